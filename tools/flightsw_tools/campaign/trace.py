"""Flies in `sim` with no log, and keeps in memory the few fields by which a run is judged."""

from typing import Any

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.executive.console import Console
from flightsw.executive.loop import Loop
from flightsw.executive.run import prepare
from flightsw.executive.signals import Signals
from flightsw.frame import Commands, Event, Frame, Truth
from flightsw.log.recorder import Recorder
from flightsw.maths.compile import Array

_TRUE = ("true_rate", "true_tilt_stop", "true_wheel_speed")
_FLOWN = ("ref_rate", *(field.name for field in Commands.fields()))


class Trace:
    """`trace["true_rate"]` is as a log would give it."""

    def __init__(self, frame: Frame, truth: Truth) -> None:
        self._parts = [
            (sheet, names, np.concatenate([sheet.index[name] for name in names]), bytearray())
            for sheet, names in ((frame, _FLOWN), (truth, _TRUE))
        ]

    def add(self) -> None:
        for sheet, _, places, rows in self._parts:
            rows += sheet.buffer[places].tobytes()

    def __getitem__(self, name: str) -> Array:
        for sheet, names, places, rows in self._parts:
            if name in names:
                return np.frombuffer(rows).reshape(-1, len(places))[:, np.isin(places, sheet.index[name])]
        raise KeyError(name)


def fly_traced(scenario: Scenario) -> tuple[dict[str, Any], list[Event], Trace]:
    """The summary and the events are those that `run` gives."""
    flight, plant = prepare(scenario, "sim")
    assert plant.truth is not None
    trace, axis = Trace(flight.frame, plant.truth), flight.law.pointing_axis
    recorder = Recorder(scenario, flight.frame, plant.truth, path=None, backend="sim", pointing_axis=axis)
    score = recorder.add

    def add() -> None:
        score()
        trace.add()

    recorder.add = add
    plant.open()
    status = Loop(flight, plant, recorder, Console(), Signals(), None).fly()
    plant.close()
    return (
        recorder.close(status, {"ending": flight.ending} if flight.ending else None),
        recorder.events,
        trace,
    )
