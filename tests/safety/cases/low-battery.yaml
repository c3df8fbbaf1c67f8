description: A tired battery lets the yaw wheel reach only a third of its top speed
extends: plain-cube.yaml
reference: {angle: 180 deg, duration: 12 s}
sim: {truth: {wheels: {yaw: {max_speed: 2000 rpm}}}}
