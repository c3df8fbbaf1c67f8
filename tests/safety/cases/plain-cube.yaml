description: A sound CubeSat with three wheels
rig:
  body: {inertia: [0.018, 0.02, 0.014], mass: 2.8 kg, com_offset: [0, 0, -0.08 mm]}
  bearing: {max_tilt: 30 deg, drag: 2e-5}
  wheels:
    - &w {name: roll, axis: [1, 0, 0], inertia: 2.4e-5, max_torque: 4 mN m, max_speed: 6000 rpm, friction: {static: 0.08 mN m, coulomb: 0.05 mN m, viscous: 1e-7}, tachometer: {noise: 0.5 rad/s, delay: 40 ms}}
    - {<<: *w, name: pitch, axis: [0, 1, 0]}
    - {<<: *w, name: yaw, axis: [0, 0, 1]}
  gyro: {range: 250 deg/s, resolution: 0.00763 deg/s, noise: 0.05 deg/s, turn_on_bias: 0.2 deg/s, delay: 10 ms}
  accel: {range: 2 g, noise: 4 mg, delay: 10 ms}
  safety: {response_lag: 0.15 s}
rate: 50 Hz
startup: {preflight: 0.5 s, gyro_calibration: 10 s, spin_up: true}
reference: {kind: slew, axis: [0, 0, 1], angle: 45 deg, duration: 10 s}
duration: 20 s
control: {law: shared}
spin_down: true
sim: {clamped: true}
