description: A quarter turn, from start-up to spin-down
rig: rig.yaml
rate: 50 Hz
startup: {preflight: 0.5 s, gyro_calibration: 10 s, spin_up: true, response_check: true}
reference: {kind: slew, axis: [0, 0, 1], angle: 90 deg, duration: 10 s}
duration: 15 s                      # the slew, and then a hold
control: {law: shared}              # its gains follow from the rig
spin_down: true                     # end with every motor stopped
sim: {clamped: true}                # the air is off while the gyro is calibrated
