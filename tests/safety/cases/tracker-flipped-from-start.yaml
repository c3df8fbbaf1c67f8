description: The markers are matched half a turn out from the first frame
extends: plain-table.yaml
observer: aided
rig: {tracker: {noise: 0.05 deg, sample_rate: 30, delay: 40 ms, zero: start}}
faults: [{at: 0 s, clock: run, device: tracker, kind: flipped}]
