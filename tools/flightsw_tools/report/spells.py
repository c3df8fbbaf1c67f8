"""The stretches of a run in which something held: a limit, a pulse, a sensor that was not believed."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from flightsw.frame import Trust
from flightsw.log.reader import Block, RunLog
from flightsw.maths.compile import Array

PULSE, GYRO_BLIND, ACCEL_FALSE = "pulse", "gyro blind", "accelerometer false"
#: Spells nearer than this share of the run are drawn as one.
_MERGE_WITHIN = 0.002


def merge_gap(log: RunLog) -> float:
    return float(_MERGE_WITHIN * log.summary.get("duration_s", 0.0))


def extend(
    spells: list[tuple[float, float]], t: Array, dt: Array, held: NDArray[np.bool_], gap: float
) -> None:
    """Add the ticks of one block at which something `held`."""
    rows = np.flatnonzero(held)
    if not len(rows):
        return
    starts, ends = t[rows], t[rows] + dt[rows]
    breaks = np.flatnonzero((np.diff(rows) > 1) & (starts[1:] - ends[:-1] > gap))
    for start, end in zip(starts[np.r_[0, breaks + 1]], ends[np.r_[breaks, -1]], strict=True):
        if spells and start - spells[-1][1] <= gap:
            start = spells.pop()[0]
        spells.append((float(start), float(end)))


class Doubts:
    """When the flight code gave a pulse, or did without a sensor. Call `add` with each block."""

    def __init__(self, log: RunLog) -> None:
        self.spells: dict[str, list[tuple[float, float]]] = {PULSE: [], GYRO_BLIND: [], ACCEL_FALSE: []}
        self._is_logged = all(name in log for name in ("test_pulse", "gyro_blind", "accel_false"))
        self._gap = merge_gap(log)

    def add(self, t: Array, block: Block, _signals: Mapping[str, Array]) -> None:
        if not self._is_logged:  # by release 0.2.0 or before
            return
        for name, held in (
            (PULSE, block["test_pulse"] > 0.0),
            (GYRO_BLIND, block["gyro_blind"].any(axis=1) | (block["gyro_trust"] == Trust.NONE)),
            (ACCEL_FALSE, block["accel_false"] > 0.0),
        ):
            extend(self.spells[name], t, block["dt"], held, self._gap)
