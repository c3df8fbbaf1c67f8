description: The wheels start near half of their top speed
extends: plain-cube.yaml
initial: {wheel_speeds: [2900 rpm, -3010 rpm, 2500 rpm]}
