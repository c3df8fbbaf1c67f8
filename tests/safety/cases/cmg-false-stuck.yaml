description: A sound pendulous table with three scissored pairs, a cable and a slow link
rig:
  body:
    inertia: [0.05162, 0.04652, 0.06005]
    mass: 4.935
    com_offset: [0, 0, -0.002719]
  cmgs:
  - name: c0
    spin_axis: [0, 1, 0]
    gimbal_axis: [1, 0, 0]
    rotor_inertia: 4.463e-05
    rotor_speed: 408.8
    rotor_torque: 0.001216
    max_angle: 1.396
    max_rate: 0.7854
    servo_bandwidth: 20
    potentiometer: {noise: 0.001745, resolution: 0.004538, delay: 0.01}
    tachometer: {noise: 1, delay: 0.01}
  - name: c1
    spin_axis: [0, -1, 0]
    gimbal_axis: [1, 0, 0]
    rotor_inertia: 4.463e-05
    rotor_speed: 408.8
    rotor_torque: 0.001216
    max_angle: 1.396
    max_rate: 0.7854
    servo_bandwidth: 20
    potentiometer: {noise: 0.001745, resolution: 0.004538, delay: 0.01}
    tachometer: {noise: 1, delay: 0.01}
  - name: c2
    spin_axis: [0, 0, 1]
    gimbal_axis: [0, 1, 0]
    rotor_inertia: 4.463e-05
    rotor_speed: 408.8
    rotor_torque: 0.001216
    max_angle: 1.396
    max_rate: 0.7854
    servo_bandwidth: 20
    potentiometer: {noise: 0.001745, resolution: 0.004538, delay: 0.01}
    tachometer: {noise: 1, delay: 0.01}
  - name: c3
    spin_axis: [0, 0, -1]
    gimbal_axis: [0, 1, 0]
    rotor_inertia: 4.463e-05
    rotor_speed: 408.8
    rotor_torque: 0.001216
    max_angle: 1.396
    max_rate: 0.7854
    servo_bandwidth: 20
    potentiometer: {noise: 0.001745, resolution: 0.004538, delay: 0.01}
    tachometer: {noise: 1, delay: 0.01}
  - name: c4
    spin_axis: [1, 0, 0]
    gimbal_axis: [0, 0, 1]
    rotor_inertia: 4.463e-05
    rotor_speed: 408.8
    rotor_torque: 0.001216
    max_angle: 1.396
    max_rate: 0.7854
    servo_bandwidth: 20
    potentiometer: {noise: 0.001745, resolution: 0.004538, delay: 0.01}
    tachometer: {noise: 1, delay: 0.01}
  - name: c5
    spin_axis: [-1, 0, 0]
    gimbal_axis: [0, 0, 1]
    rotor_inertia: 4.463e-05
    rotor_speed: 408.8
    rotor_torque: 0.001216
    max_angle: 1.396
    max_rate: 0.7854
    servo_bandwidth: 20
    potentiometer: {noise: 0.001745, resolution: 0.004538, delay: 0.01}
    tachometer: {noise: 1, delay: 0.01}
  bearing: {drag: 1.246e-05, max_tilt: 0.5236}
  gyro: {noise: 0.0008727, resolution: 0.0001332, range: 4.363, turn_on_bias: 0.01745, delay: 0.01}
  accel: {noise: 0.04, resolution: 0.0005988, range: 19.62, turn_on_bias: 0.05, delay: 0.01}
rate: 15
duration: 42.91
seed: 44
startup: {preflight: 0.5, gyro_calibration: 15, air_off: true, spin_up: true}
spin_down: true
control: {law: shared}
reference:
  kind: slew
  axis: [0, 0, 1]
  angle: -0.5915
  duration: 12.91
sim:
  clamped: true
  step: 0.002
  sampling: {min: 0.05667, max: 0.07667}
  command_delay: 0.02394
  command_jitter: 0.03192
  unreported_delay: 0.02994
  vibration: {gyro: 0.002666, accel: 0.04491}
  cable: 0.0001795
  truth:
    body:
      inertia: [0.04419, 0.03893, 0.05118]
      com_offset: [1.515e-07, 8.992e-07, -0.003028]
    gyro:
      axes:
      - [0.98, 3.172e-06, 0.003927]
      - [3.301e-06, 1.02, -0.001648]
      - [-0.004087, 0.001648, 1.02]
      bias_drift: 2.003e-05
    cmgs:
      c0:
        spin_axis: [-0.02736, 0.9989, -0.03795]
        gimbal_axis: [0.9996, 0.02736, -0.0005195]
      c1:
        spin_axis: [0.01894, -0.9991, -0.03772]
        gimbal_axis: [0.9998, 0.01894, 0.0003573]
      c2:
        spin_axis: [0.0101, 0.03674, 0.9993]
        gimbal_axis: [-0.0001857, 0.9993, -0.03674]
      c3:
        spin_axis: [-0.01741, 0.03846, -0.9991]
        gimbal_axis: [0.0003349, 0.9993, 0.03846]
      c4:
        spin_axis: [0.9991, -0.02302, -0.03497]
        gimbal_axis: [0.03497, -0.0004026, 0.9994]
      c5:
        spin_axis: [-0.9987, 0.04027, 0.03081]
        gimbal_axis: [0.03081, -0.0006206, 0.9995]
