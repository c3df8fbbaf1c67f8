description: A small platter whose wheel is mounted backwards
rig:
  body:
    inertia: [0.002149, 0.002583, 0.002587]
    mass: 1.163
    com_offset: [0, 0, 0]
  wheels:
  - name: w0
    axis: [0, 0, 1]
    inertia: 4.683e-06
    max_torque: 0.0001434
    max_speed: 328.5
    friction: {coulomb: 4.301e-06, static: 6.452e-06, viscous: 1.309e-08}
    tachometer: {noise: 0.3285, resolution: 0.1643, delay: 0.01}
  bearing:
    drag: 9.0e-07
    axis: [0, 0, 1]
  gyro: {noise: 0.0008727, resolution: 0.0001332, range: 4.363, turn_on_bias: 0.01745, delay: 0.01}
  accel: {noise: 0.04, resolution: 0.0005988, range: 19.62, turn_on_bias: 0.05, delay: 0.01}
rate: 50
duration: 52.02
seed: 4066
startup: {preflight: 0.5, gyro_calibration: 15, air_off: true, spin_up: true}
spin_down: true
control: {law: shared}
reference:
  kind: slew
  axis: [0, 0, 1]
  angle: 1.027
  duration: 22.02
sim:
  clamped: true
  step: 0.002
  sampling: {min: 0.017, max: 0.023}
  command_delay: 0.02196
  command_jitter: 0.02928
  unreported_delay: 0.02663
  vibration: {gyro: 0.001807, accel: 0.1489}
  dead_band: 0.02948
  truth:
    body:
      inertia: [0.002958, 0.003379, 0.00364]
      com_offset: [-3.194e-09, 9.64e-08, 0]
    gyro:
      axes:
      - [0.98, -3.182e-06, 0.001925]
      - [-3.182e-06, 0.98, 0.00324]
      - [-0.001925, -0.00324, 0.98]
      bias_drift: 5.457e-06
    wheels:
      w0:
        axis: [0.02562, -0.03969, 0.9989]
        friction: {coulomb: 5.017e-06, static: 1.088e-05, viscous: 1.527e-08}
faults:
- {clock: run, device: w0, signal: both, kind: negated}
