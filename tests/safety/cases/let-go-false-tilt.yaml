description: A sound heavy table with a roof of CMGs, which starts at a lean and is more pendulous than its rig says
rig:
  body:
    inertia: [71.84, 60.2, 72.02]
    mass: 244.1
    com_offset: [0, 0, 0]
  cmgs:
  - name: c0
    spin_axis: [0.7071, 0.5, -0.5]
    gimbal_axis: [0, 0.7071, 0.7071]
    rotor_inertia: 0.02483
    rotor_speed: 647.7
    rotor_torque: 1.072
    max_angle: 1.396
    max_rate: 0.7854
    servo_bandwidth: 20
    potentiometer: {noise: 0.001745, resolution: 0.004538, delay: 0.01}
    tachometer: {noise: 1, delay: 0.01}
  - name: c1
    spin_axis: [0.7071, -0.5, 0.5]
    gimbal_axis: [0, 0.7071, 0.7071]
    rotor_inertia: 0.02483
    rotor_speed: 647.7
    rotor_torque: 1.072
    max_angle: 1.396
    max_rate: 0.7854
    servo_bandwidth: 20
    potentiometer: {noise: 0.001745, resolution: 0.004538, delay: 0.01}
    tachometer: {noise: 1, delay: 0.01}
  - name: c2
    spin_axis: [-0.7071, 0.5, 0.5]
    gimbal_axis: [0, -0.7071, 0.7071]
    rotor_inertia: 0.02483
    rotor_speed: 647.7
    rotor_torque: 1.072
    max_angle: 1.396
    max_rate: 0.7854
    servo_bandwidth: 20
    potentiometer: {noise: 0.001745, resolution: 0.004538, delay: 0.01}
    tachometer: {noise: 1, delay: 0.01}
  - name: c3
    spin_axis: [-0.7071, -0.5, -0.5]
    gimbal_axis: [0, -0.7071, 0.7071]
    rotor_inertia: 0.02483
    rotor_speed: 647.7
    rotor_torque: 1.072
    max_angle: 1.396
    max_rate: 0.7854
    servo_bandwidth: 20
    potentiometer: {noise: 0.001745, resolution: 0.004538, delay: 0.01}
    tachometer: {noise: 1, delay: 0.01}
  bearing: {drag: 0.015, max_tilt: 0.08727}
  gyro: {noise: 0.0008727, resolution: 0.0001332, range: 4.363, turn_on_bias: 0.01745, delay: 0.01}
  accel: {noise: 0.04, resolution: 0.0005988, range: 19.62, turn_on_bias: 0.05, delay: 0.01}
rate: 10
duration: 111.6
seed: 513
startup: {preflight: 0.5, gyro_calibration: 15, air_off: true, spin_up: true}
spin_down: true
control: {law: shared}
reference:
  kind: slew
  axis: [0, 0, 1]
  angle: 0.641
  duration: 21.64
sim:
  clamped: true
  step: 0.002
  sampling: {min: 0.085, max: 0.115}
  command_delay: 0.02185
  command_jitter: 0.02914
  unreported_delay: 0.02646
  vibration: {gyro: 0.003075, accel: 0.1637}
  lean: [-0.003587, -0.00451]
  truth:
    body:
      inertia: [55.62, 50.35, 57.6]
      com_offset: [1.212e-06, 2.659e-06, -0.0006105]
    gyro:
      axes:
      - [0.98, 9.081e-08, -0.0006223]
      - [9.081e-08, 0.98, 0.000286]
      - [0.0006477, -0.0002977, 1.02]
      bias_drift: 1.851e-05
    cmgs:
      c0:
        spin_axis: [0.7301, 0.4672, -0.4987]
        gimbal_axis: [0.01605, 0.7179, 0.696]
      c1:
        spin_axis: [0.6992, -0.4799, 0.5298]
        gimbal_axis: [-0.02483, 0.7244, 0.6889]
      c2:
        spin_axis: [-0.6821, 0.5094, 0.5247]
        gimbal_axis: [0.007537, -0.7126, 0.7015]
      c3:
        spin_axis: [-0.7323, -0.481, -0.482]
        gimbal_axis: [-0.0005372, -0.7075, 0.7067]
