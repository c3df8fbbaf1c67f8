description: A sound single-axis platter with one wheel
rig:
  body: {inertia: [0.015, 0.015, 0.025], mass: 2 kg}
  bearing: {axis: [0, 0, 1], drag: 2e-5}
  wheels:
    - {name: yaw, axis: [0, 0, 1], inertia: 1.6e-4, max_torque: 15 mN m, max_speed: 5000 rpm, friction: {static: 1.5 mN m, coulomb: 1 mN m, viscous: 1e-6}, tachometer: {noise: 0.5 rad/s, delay: 40 ms}}
  gyro: {range: 250 deg/s, resolution: 0.00763 deg/s, noise: 0.05 deg/s, turn_on_bias: 0.3 deg/s, delay: 10 ms}
  accel: {range: 2 g, noise: 4 mg, delay: 10 ms}
  safety: {response_lag: 0.15 s}
rate: 50 Hz
startup: {preflight: 0.5 s, gyro_calibration: 10 s, spin_up: true}
reference: {kind: slew, axis: [0, 0, 1], angle: 90 deg, duration: 10 s}
duration: 15 s
control: {law: shared}
spin_down: true
sim: {clamped: true}
