"""One log as the report holds it: read once, and thinned so that a long run fits and loses no peak."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.errors import InputError
from flightsw.frame import Mode
from flightsw.log.reader import Block, RunLog
from flightsw.maths.compile import Array
from flightsw_tools.report.course import Course
from flightsw_tools.report.limits import Saturation
from flightsw_tools.report.signals import Signals
from flightsw_tools.report.spells import Doubts

#: It is shown each block: the times, the block, and its signals.
Watcher: TypeAlias = Callable[[Array, Block, Mapping[str, Array]], None]
#: Thinning keeps two values and their two times, so it saves nothing on fewer ticks than this.
_LEAST_STRETCH = 5


@dataclass(frozen=True)
class Trace:
    """Each column has times of its own, since its extremes fall at times of their own."""

    t: Array
    values: Array
    #: Of a mean over runs: their standard deviation.
    spread: Array | None = None

    @property
    def peaks(self) -> Array:
        return np.asarray(np.abs(np.nan_to_num(self.values)).max(axis=0))


class Series:
    """What gets a line in a plot: one run, or the mean of several."""

    label: str
    runs: "Sequence[Run]"
    traces: dict[str, Trace]

    @property
    def scenario(self) -> Scenario:
        return self.runs[0].flown

    @property
    def has_reference(self) -> bool:
        """A replay with no scenario has readings and an attitude, but no reference and no rig of its own."""
        return bool(self.runs[0].log.summary.get("has_reference", True))

    def moves(self, name: str) -> bool:
        """Whether the signal is there, and is ever anything but zero."""
        return name in self.traces and bool(self.traces[name].peaks.any())

    def first_of(self, *names: str) -> str:
        """The first of these signals that it has, or else the last."""
        return next((name for name in names if name in self.traces), names[-1])


class Run(Series):
    """With `aligned`, time counts from the start of the first manoeuvre, so that runs can be overlaid.

    A long run keeps the least and the greatest value in each of its `stretches`.
    """

    def __init__(
        self,
        log: RunLog,
        label: str,
        *,
        aligned: bool,
        stretches: int = 2000,
        watchers: Sequence[Watcher] = (),
    ) -> None:
        if not len(log):
            raise InputError(f"{log.path}: it holds no ticks, so there is nothing to plot.")
        self.log, self.label, self.runs = log, label, [self]
        self.flown = log.scenario(as_flown=False)
        self.modes = [event for event in log.events if event.device == "mode"]
        self.origin = manoeuvre_start(log) if aligned else 0.0
        self.course, self.saturation = Course(log), Saturation(log, self.flown.rig)
        self.doubts = Doubts(log)
        self.start, self.end = math.inf, -math.inf
        signals_of, size = Signals(log, self.flown.rig), math.ceil(len(log) / stretches)
        self.thinned = size >= _LEAST_STRETCH
        pieces: dict[str, list[tuple[Array, Array]]] = {}
        for block in log.blocks():
            t, signals = block["t"] - self.origin, signals_of(block)
            for watch in (self.course.add, self.saturation.add, self.doubts.add, *watchers):
                watch(t, block, signals)
            for name, values in signals.items():
                pieces.setdefault(name, []).append(_thin(t, values, min(size, len(t))))
            self.start, self.end = min(self.start, float(t.min())), max(self.end, float(t.max()))
        self.traces = {
            name: Trace(*map(np.concatenate, zip(*parts, strict=True))) for name, parts in pieces.items()
        }


def manoeuvre_start(log: RunLog) -> float:
    return next((e.t for e in log.events if (e.device, e.kind) == ("mode", Mode.MANOEUVRE.label)), 0.0)


def _thin(t: Array, values: Array, size: int) -> tuple[Array, Array]:
    if size < _LEAST_STRETCH:
        return np.broadcast_to(t[:, None], values.shape), values
    starts = np.arange(0, len(t), size)
    rows = np.minimum(starts[:, None] + np.arange(size), len(t) - 1)
    low = np.nan_to_num(values, nan=np.inf)[rows].argmin(axis=1)
    high = np.nan_to_num(values, nan=-np.inf)[rows].argmax(axis=1)
    picked = np.sort(np.stack([low, high], axis=1), axis=1) + starts[:, None, None]
    picked = np.minimum(picked.reshape(-1, values.shape[1]), len(t) - 1)
    return t[picked], np.take_along_axis(values, picked, axis=0)
