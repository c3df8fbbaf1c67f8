description: The gyro is set to twice the range that its reader assumes
extends: plain-platter.yaml
sim: {truth: {gyro: {axes: [[0.5, 0, 0], [0, 0.5, 0], [0, 0, 0.5]]}}}
