"""Generates a fault: any signal that a rig uses, spoiled in any way, by as much as a real mistake would."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from flightsw.config.rig import Rig
from flightsw.config.simulation import AXES
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.model import limit
from flightsw_tools.campaign.tables import Dice

MISWIRINGS = ("zero", "negated", "scaled", "swapped", "turned")
#: A wrong range or gear, and a mix-up of degrees and radians, of rpm and rad/s, or of g and m/s².
_WRONG_RANGE = (0.1, 0.25, 0.5, 2.0, 4.0, 10.0)
_DEGREES, _RPM, _G = ((unit, 1.0 / unit) for unit in (57.3, 9.55, 9.81))
#: The sizes that are in a signal's own unit, as shares of its span.
_SHARES = {"offset": (0.01, 1.0), "spiked": (0.3, 10.0), "wrapped": (0.03, 0.5)}
#: About the rate of a slew. A gyro's range is far beyond anything that these tables do.
_GYRO_SPAN = math.radians(10.0)


class _Signal(NamedTuple):
    name: str
    #: As a fault's `signal` has it.
    key: str
    #: What a fault can give as its `device`: these, or their group.
    devices: Sequence[str]
    group: str | None
    #: None for two signals with different units.
    span: float | None
    wrong_units: tuple[float, ...]


def _signals(rig: Rig) -> Iterator[_Signal]:
    yield _Signal("gyro", "reading", ["gyro"], None, _GYRO_SPAN, _DEGREES)
    if rig.bearing and not rig.bearing.axis:  # only a table that can tilt has a use for its accelerometer
        yield _Signal("accel", "reading", ["accel"], None, STANDARD_GRAVITY, _G)
        yield _Signal("imu", "reading", ["imu"], None, None, ())
    if rig.wheels:
        wheel, wheels = rig.wheels[0], ([part.name for part in rig.wheels], "wheels")
        yield _Signal("wheel reading", "reading", *wheels, limit(wheel.max_speed), _RPM + _DEGREES)
        yield _Signal("wheel command", "command", *wheels, limit(wheel.max_torque), _G)
        yield _Signal("wheel both", "both", *wheels, None, ())
    if rig.cmgs:
        cmg, cmgs = rig.cmgs[0], ([part.name for part in rig.cmgs], "cmgs")
        yield _Signal("gimbal reading", "reading", *cmgs, limit(cmg.max_angle), _DEGREES)
        yield _Signal("gimbal command", "command", *cmgs, limit(cmg.max_rate), _RPM + _DEGREES)
        yield _Signal("gimbal both", "both", *cmgs, None, _DEGREES)
        yield _Signal("rotor reading", "rotor-reading", *cmgs, abs(cmg.rotor_speed), _RPM)
        yield _Signal("rotor command", "rotor-command", *cmgs, abs(cmg.rotor_speed), _RPM)


def _suits(kind: str, signal: _Signal) -> bool:
    if signal.group and kind in ("turned", "swapped"):
        # Every rotor has the same speed, so to swap two would change nothing.
        return kind == "swapped" and len(signal.devices) > 1 and not signal.key.startswith("rotor")
    return kind not in _SHARES or signal.span is not None


def spoil(rig: Rig, kinds: Sequence[str], dice: Dice) -> tuple[str, dict[str, Any]]:
    """The name of a signal, and a fault of it that lacks only its time."""
    signal, kind = dice.choice([(s, kind) for s in _signals(rig) for kind in kinds if _suits(kind, s)])
    where = _parts(signal, kind, dice) if signal.group else _axes(rig, signal, kind, dice)
    size = _size(signal, kind, dice)
    return signal.name, {**where, "kind": kind, **({} if size is None else {"size": float(f"{size:.4g}")})}


def _parts(signal: _Signal, kind: str, dice: Dice) -> dict[str, Any]:
    if len(signal.devices) > 1 and dice.random() < 0.3:
        return {"device": signal.group, "signal": signal.key}
    names = dice.sample(signal.devices, 2 if kind == "swapped" else 1)
    return dict(zip(("device", "other"), names, strict=False)) | {"signal": signal.key}


def _axes(rig: Rig, signal: _Signal, kind: str, dice: Dice) -> dict[str, Any]:
    """A table on a single axis uses only z, and a turn about z leaves that as it was."""
    single = bool(rig.bearing and rig.bearing.axis)
    where = {"device": signal.devices[0]}
    if kind == "turned":
        return where | {"axis": dice.choice(AXES[:2] if single else AXES)}
    if dice.random() < 0.3:
        return where
    axis = "z" if single else dice.choice(AXES)
    other = {"other": dice.choice([a for a in AXES if a != axis])} if kind == "swapped" else {}
    return where | {"axis": axis} | other


def _size(signal: _Signal, kind: str, dice: Dice) -> float | None:
    sign = 1.0 if kind == "wrapped" else dice.choice((-1.0, 1.0))
    if kind in _SHARES and signal.span:
        return sign * signal.span * dice.between(*_SHARES[kind])
    if kind == "scaled":
        return dice.choice(_WRONG_RANGE + signal.wrong_units)
    if kind == "turned":
        return sign * math.radians(dice.choice((90.0, 180.0, dice.uniform(30.0, 45.0))))
    return dice.between(0.1, 1.0) if kind == "late" else None


def is_runaway(fault: dict[str, Any]) -> bool:
    """Whether it leaves a motor that no command can stop."""
    commanded = fault.get("signal") in ("command", "both", "rotor-command")
    return commanded and fault["kind"] in ("frozen", "offset")
