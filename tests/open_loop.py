"""A simulated backend with scripted commands and no flight code."""

import time
from contextlib import closing

import numpy as np

from flightsw.config.load import load_scenario
from flightsw.frame import Frame, Mode
from flightsw_sim.backend import SimBackend


def drive(scenario, kind=SimBackend, **commands):
    """Each field of the frame and of the truth, by tick. A command is a value, or a function of the time."""
    scenario = load_scenario(scenario)
    frame = Frame(scenario.rig.counts)
    backend, rows = kind(scenario, frame), []
    frame.commands.mode = Mode.MANOEUVRE
    frame.commands.rotor_speed_cmd = [cmg.rotor_speed for cmg in scenario.rig.cmgs]
    with closing(backend):
        backend.open()
        for _ in range(round(scenario.duration * scenario.rate) + 1):
            backend.read()
            for name, command in commands.items():
                frame.buffer[frame.index[name]] = command(frame.inputs.t) if callable(command) else command
            backend.write()
            rows.append((frame.buffer.copy(), backend.truth.buffer.copy()))
            if kind.realtime:
                time.sleep(scenario.period)
    found = {}
    for sheet, table in zip((frame, backend.truth), zip(*rows, strict=True), strict=True):
        found |= {name: np.array(table)[:, places] for name, places in sheet.index.items()}
    return found | {"t": found["t"][:, 0]}
