description: The IMU sits 2.6° off level. A bias stands in for the tipped accelerometer
extends: half-turn.yaml
sim:
  truth:
    gyro: {axes: [[1, 0, 0], [0, 0.99897, 0.04536], [0, -0.04536, 0.99897]]}
    accel: {bias: [0, 0.4449, 0]}
