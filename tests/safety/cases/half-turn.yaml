description: A sound half turn
extends: plain-table.yaml
reference: {angle: 180 deg, duration: 20 s}
duration: 20 s
