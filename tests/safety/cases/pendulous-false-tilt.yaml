description: A sound small table at 10 Hz, whose centre of mass is 0.7 mm lower than its rig says
rig:
  body:
    inertia: [0.0042, 0.003838, 0.004552]
    mass: 1.163
    com_offset: [0, 0, 0]
  wheels:
  - name: w0
    axis: [1, 0, 0]
    inertia: 4.719e-06
    max_torque: 0.0003015
    max_speed: 369.9
    friction: {coulomb: 9.045e-06, static: 1.357e-05, viscous: 2.445e-08}
    tachometer: {noise: 0.3699, resolution: 0.1849, delay: 0.01}
  - name: w1
    axis: [0, 1, 0]
    inertia: 4.719e-06
    max_torque: 0.0003015
    max_speed: 369.9
    friction: {coulomb: 9.045e-06, static: 1.357e-05, viscous: 2.445e-08}
    tachometer: {noise: 0.3699, resolution: 0.1849, delay: 0.01}
  - name: w2
    axis: [0, 0, 1]
    inertia: 4.719e-06
    max_torque: 0.0003015
    max_speed: 369.9
    friction: {coulomb: 9.045e-06, static: 1.357e-05, viscous: 2.445e-08}
    tachometer: {noise: 0.3699, resolution: 0.1849, delay: 0.01}
  bearing: {drag: 9.0e-07, max_tilt: 0.08727}
  gyro: {noise: 0.0008727, resolution: 0.0001332, range: 4.363, turn_on_bias: 0.01745, delay: 0.01}
  accel: {noise: 0.04, resolution: 0.0005988, range: 19.62, turn_on_bias: 0.05, delay: 0.01}
rate: 10
duration: 46.76
seed: 8
startup: {preflight: 0.5, gyro_calibration: 15, air_off: true, spin_up: true}
spin_down: true
control: {law: shared}
reference:
  kind: slew
  axis: [0, 0, 1]
  angle: -1.141
  duration: 16.76
sim:
  clamped: true
  step: 0.002
  sampling: {min: 0.085, max: 0.115}
  command_delay: 0.01093
  command_jitter: 0.01457
  unreported_delay: 0.008236
  vibration: {gyro: 0.001269, accel: 0.07284}
  dead_band: 0.01664
  truth:
    body:
      inertia: [0.003281, 0.003085, 0.003632]
      com_offset: [-2.661e-07, -6.657e-10, -0.000736]
    gyro:
      axes:
      - [0.98, -7.371e-06, 0.003295]
      - [-7.672e-06, 1.02, 0.004563]
      - [-0.00343, -0.004563, 1.02]
      bias_drift: 2.285e-05
    wheels:
      w0:
        axis: [0.9989, 0.03361, -0.03135]
        friction: {coulomb: 1.217e-05, static: 2.925e-05, viscous: 3.289e-08}
      w1:
        axis: [-0.04953, 0.9988, 0.003735]
        friction: {coulomb: 9.861e-06, static: 1.739e-05, viscous: 2.666e-08}
      w2:
        axis: [0.03222, -0.03175, 0.999]
        friction: {coulomb: 9.63e-06, static: 2.079e-05, viscous: 2.603e-08}
