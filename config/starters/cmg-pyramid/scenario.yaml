description: The W-Z line-of-sight law tips the z axis by 10°, and holds it there
rig: rig.yaml
rate: 25 Hz
startup: {preflight: 0.5 s, gyro_calibration: 10 s, spin_up: true, response_check: true}
reference: {kind: slew, axis: [1, 0, 0], angle: 10 deg, duration: 5 s}
duration: 10 s                      # the slew, and then a hold
control: {law: line-of-sight, gains: auto}
spin_down: true                     # end with every motor stopped
sim: {clamped: true}                # the air is off while the gyro is calibrated
