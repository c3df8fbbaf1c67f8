description: A sound 90 kg table with three wheels, and its stop at 5°
rig:
  body: {inertia: [6, 5, 10], mass: 90 kg, com_offset: [0, 0, -1 mm]}
  bearing: {max_tilt: 5 deg, drag: 0.002}
  wheels:
    - &w {name: roll, axis: [1, 0, 0], inertia: 0.075, max_torque: 1, max_speed: 133.3, friction: {static: 0.02, coulomb: 0.01, viscous: 1e-4}, tachometer: {noise: 0.02, delay: 10 ms}}
    - {<<: *w, name: pitch, axis: [0, 1, 0]}
    - {<<: *w, name: yaw, axis: [0, 0, 1]}
  gyro: {range: 75 deg/s, resolution: 0.061 deg/s, noise: 0.05 deg/s, turn_on_bias: 0.1 deg/s, delay: 15 ms}
  accel: {range: 1.5 g, noise: 2 mg, delay: 15 ms}
  safety: {response_lag: 0.1 s, ramp_torque: 0.1}
rate: 50 Hz
startup: {preflight: 0.5 s, gyro_calibration: 10 s, spin_up: true}
reference: {kind: slew, axis: [0, 0, 1], angle: 90 deg, duration: 15 s}
duration: 25 s
control: {law: shared}
spin_down: true
sim: {clamped: true}
