description: A slow 30° slew about the vertical, which nearly any table can fly
rig: rig.yaml
rate: 50 Hz
startup: {preflight: 0.5 s, gyro_calibration: 10 s, spin_up: true, response_check: true}
reference: {kind: slew, axis: [0, 0, 1], angle: 30 deg, duration: 35 s}
duration: 40 s                      # the slew, and then a hold
control: {law: shared}              # its gains follow from the rig
spin_down: true                     # end with every motor stopped
sim: {clamped: true}                # the air is off while the gyro is calibrated
