description: The pitch and yaw wheels are in each other's sockets
rig:
  body:
    inertia: [0.05, 0.05, 0.06]
    mass: 5
    com_offset: [0, 0, -0.00112]
  bearing: {max_tilt: 10 deg}
  wheels:
  - name: roll
    axis: [1, 0, 0]
    inertia: 6.54e-05
    max_torque: 0.00327
    max_speed: 400 rad/s
    friction: {coulomb: 8.73e-05, static: 0.000131}
    tachometer: {noise: 0.4, delay: 20 ms}
  - name: pitch
    axis: [0, 1, 0]
    inertia: 6.54e-05
    max_torque: 0.00327
    max_speed: 400 rad/s
    friction: {coulomb: 8.73e-05, static: 0.000131}
    tachometer: {noise: 0.4, delay: 20 ms}
  - name: yaw
    axis: [0, 0, 1]
    inertia: 6.54e-05
    max_torque: 0.00327
    max_speed: 400 rad/s
    friction: {coulomb: 8.73e-05, static: 0.000131}
    tachometer: {noise: 0.4, delay: 20 ms}
  gyro: {noise: 0.05 deg/s, resolution: 0.00763 deg/s, range: 250 deg/s, turn_on_bias: 0.3 deg/s, delay: 20 ms}
  accel: {noise: 4 mg, delay: 20 ms}
rate: 10 Hz
duration: 45 s
seed: 1
startup: {preflight: 0.5 s, gyro_calibration: 15 s, air_off: true, spin_up: true}
spin_down: true
control: {law: shared}
reference:
  kind: slew
  axis: [0, 0, 1]
  angle: 60 deg
  duration: 15 s
sim:
  clamped: true
  truth:
    wheels:
      yaw:
        axis: [0, 1, 0]
      pitch:
        axis: [0, 0, 1]
