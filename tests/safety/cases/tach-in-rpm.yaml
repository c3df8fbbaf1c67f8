description: A top-heavy table whose four wheel speeds come in rpm, and are taken for rad/s
rig:
  body:
    inertia: [3.955, 3.667, 3.84]
    mass: 49.31
    com_offset: [0, 0, 5.752e-05]
  wheels:
  - name: w0
    axis: [0.8192, 0, 0.5735]
    inertia: 0.005074
    max_torque: 0.3064
    max_speed: 485.7
    friction: {coulomb: 0.009191, static: 0.01379, viscous: 1.892e-05}
    tachometer: {noise: 0.4857, resolution: 0.2428, delay: 0.01}
  - name: w1
    axis: [5.016e-17, 0.8192, 0.5735]
    inertia: 0.005074
    max_torque: 0.3064
    max_speed: 485.7
    friction: {coulomb: 0.009191, static: 0.01379, viscous: 1.892e-05}
    tachometer: {noise: 0.4857, resolution: 0.2428, delay: 0.01}
  - name: w2
    axis: [-0.8192, 1.003e-16, 0.5735]
    inertia: 0.005074
    max_torque: 0.3064
    max_speed: 485.7
    friction: {coulomb: 0.009191, static: 0.01379, viscous: 1.892e-05}
    tachometer: {noise: 0.4857, resolution: 0.2428, delay: 0.01}
  - name: w3
    axis: [-1.505e-16, -0.8192, 0.5735]
    inertia: 0.005074
    max_torque: 0.3064
    max_speed: 485.7
    friction: {coulomb: 0.009191, static: 0.01379, viscous: 1.892e-05}
    tachometer: {noise: 0.4857, resolution: 0.2428, delay: 0.01}
  bearing: {drag: 0.0008188, max_tilt: 0.5236}
  gyro: {noise: 0.0008727, resolution: 0.0001332, range: 4.363, turn_on_bias: 0.01745, delay: 0.01}
  accel: {noise: 0.04, resolution: 0.0005988, range: 19.62, turn_on_bias: 0.05, delay: 0.01}
rate: 25
duration: 45.14
seed: 19
startup: {preflight: 0.5, gyro_calibration: 15, air_off: true, spin_up: true}
spin_down: true
control: {law: shared}
reference:
  kind: slew
  axis: [0, 0, 1]
  angle: 1.448
  duration: 15.14
sim:
  clamped: true
  step: 0.002
  sampling: {min: 0.034, max: 0.046}
  command_delay: 0.01033
  command_jitter: 0.01377
  unreported_delay: 0.007234
  vibration: {gyro: 0.003442, accel: 0.04477}
  dead_band: 0.02039
  cable: 0.005638
  truth:
    body:
      inertia: [3.002, 2.752, 3.091]
      com_offset: [4.284e-06, -3.64e-06, 5.994e-05]
    gyro:
      axes:
      - [0.98, 6.755e-06, 0.00238]
      - [7.03e-06, 1.02, -0.005789]
      - [-0.00238, 0.005562, 0.98]
      bias_drift: 7.379e-06
    wheels:
      w0:
        axis: [0.7923, -0.002892, 0.6101]
        friction: {coulomb: 0.008861, static: 0.02167, viscous: 1.824e-05}
      w1:
        axis: [-0.03541, 0.8055, 0.5915]
        friction: {coulomb: 0.01295, static: 0.02073, viscous: 2.666e-05}
      w2:
        axis: [-0.7966, -0.02218, 0.604]
        friction: {coulomb: 0.0121, static: 0.02432, viscous: 2.491e-05}
      w3:
        axis: [-0.01264, -0.8439, 0.5364]
        friction: {coulomb: 0.01404, static: 0.02465, viscous: 2.891e-05}
faults:
- {clock: run, device: wheels, kind: scaled, size: 9.549}
