description: Each motor, with its sensor, is plugged into the next socket
extends: plain-table.yaml
sim: {truth: {wheels: {roll: {axis: [0, 0, 1]}, pitch: {axis: [1, 0, 0]}, yaw: {axis: [0, 1, 0]}}}}
