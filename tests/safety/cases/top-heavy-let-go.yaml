description: A top-heavy table, a little out of balance
rig:
  body:
    inertia: [1, 1, 1.3]
    mass: 28
    com_offset: [0, 0, 2.33e-05]
  bearing: {max_tilt: 30 deg}
  wheels:
  - name: roll
    axis: [1, 0, 0]
    inertia: 0.00142
    max_torque: 0.0709
    max_speed: 400 rad/s
    friction: {coulomb: 0.00189, static: 0.00284}
    tachometer: {noise: 0.4, delay: 20 ms}
  - name: pitch
    axis: [0, 1, 0]
    inertia: 0.00142
    max_torque: 0.0709
    max_speed: 400 rad/s
    friction: {coulomb: 0.00189, static: 0.00284}
    tachometer: {noise: 0.4, delay: 20 ms}
  - name: yaw
    axis: [0, 0, 1]
    inertia: 0.00142
    max_torque: 0.0709
    max_speed: 400 rad/s
    friction: {coulomb: 0.00189, static: 0.00284}
    tachometer: {noise: 0.4, delay: 20 ms}
  gyro: {noise: 0.05 deg/s, resolution: 0.00763 deg/s, range: 250 deg/s, turn_on_bias: 0.3 deg/s, delay: 20 ms}
  accel: {noise: 4 mg, delay: 20 ms}
rate: 25 Hz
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
    body:
      com_offset: [4.66e-07, 0, 2.33e-05]
