"""The signals that a rig puts a limit on, and when each was at it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from flightsw.config.rig import Rig
from flightsw.log.reader import Block, RunLog
from flightsw.maths.compile import Array
from flightsw_tools.report.spells import extend, merge_gap

DEGREES, RPM = math.degrees(1.0), 60.0 / math.tau
AXES = ("b₁", "b₂", "b₃")
#: The guard eases an actuator in short of its limit, so one counts as saturated from this share of its reach.
_SATURATED = 0.98


class Limited(NamedTuple):
    noun: str
    unit: str
    factor: float
    #: Best known first, as the summary takes them, so that a peak has the same value everywhere.
    signals: tuple[str, ...]
    #: What the flight code goes by: the estimate or the command.
    believed: str
    parts: str  # the rig's list
    key: str | None  # of the limit, in each part

    def of(self, rig: Rig) -> list[tuple[str, float | None]]:
        """Each part's name and limit, in the unit shown."""
        parts: tuple[Any, ...] = getattr(rig, self.parts)
        limits = [getattr(part, self.key) if self.key else None for part in parts]
        return [(part.name, limit and limit * self.factor) for part, limit in zip(parts, limits, strict=True)]


def _measured(
    field: str, unit: str, factor: float, parts: str, key: str | None, believed: str = ""
) -> Limited:
    signals = (f"true_{field}", f"est_{field}")
    return Limited(field.replace("_", " "), unit, factor, signals, believed or signals[1], parts, key)


GIMBALS = (
    _measured("gimbal_angle", "deg", DEGREES, "cmgs", "max_angle"),
    _measured("gimbal_rate", "deg/s", DEGREES, "cmgs", "max_rate", believed="gimbal_rate_cmd"),
    Limited("gimbal torque", "N·m", 1.0, ("true_gimbal_torque",), "true_gimbal_torque", "cmgs", "max_torque"),
    _measured("rotor_speed", "rpm", RPM, "cmgs", None),
)
WHEELS = (
    Limited("wheel torque", "N·m", 1.0, ("wheel_torque_cmd",), "wheel_torque_cmd", "wheels", "max_torque"),
    _measured("wheel_speed", "rpm", RPM, "wheels", "max_speed"),
)
TORQUER, GYRO = "torquer torque", "gyro range"


@dataclass
class Saturated:
    """One limit of one part. `seconds` adds up its ticks at the limit, which `spells` only enclose."""

    noun: str
    part: str
    seconds: float = 0.0
    spells: list[tuple[float, float]] = field(default_factory=list)


class Saturation:
    """Call `add` with each block."""

    def __init__(self, log: RunLog, rig: Rig) -> None:
        self._watched = [
            (name, column, _SATURATED * reach, Saturated(noun, part))
            for noun, name, reaches in _reaches(rig)
            for column, (part, reach) in enumerate(reaches)
            if reach and name in log
        ]
        self._gap = merge_gap(log)

    @property
    def found(self) -> list[Saturated]:
        """Longest first."""
        return sorted((found for *_, found in self._watched if found.spells), key=lambda f: -f.seconds)

    def add(self, t: Array, block: Block, _signals: Mapping[str, Array]) -> None:
        for name, column, threshold, found in self._watched:
            held = np.abs(block[name][:, column]) >= threshold
            found.seconds += float(block["dt"][held].sum())
            extend(found.spells, t, block["dt"], held, self._gap)


def _reaches(rig: Rig) -> Iterator[tuple[str, str, list[tuple[str, float | None]]]]:
    """Each limit's noun and field, and for each column its part and how far it can go, in SI."""
    for limited in (*GIMBALS, *WHEELS):
        margin = rig.safety.stop_margin if limited.key == "max_angle" else 0.0
        reaches = [(part, limit and limit / limited.factor - margin) for part, limit in limited.of(rig)]
        yield limited.noun, limited.believed, reaches
    yield TORQUER, "torquer_cmd", [(axis, rig.torquer.max_torque if rig.torquer else None) for axis in AXES]
    yield GYRO, "gyro", [(f"axis {axis}", rig.gyro.range) for axis in "xyz"]
