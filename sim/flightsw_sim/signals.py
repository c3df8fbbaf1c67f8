"""Which numbers of a frame a fault spoils, and by what rules."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flightsw.config.rig import Rig
from flightsw.config.scenario import Scenario
from flightsw.config.simulation import AXES, SPOILS, Fault
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.frame import Frame
from flightsw.maths.compile import Array, Record, record
from flightsw.model import limit
from flightsw_sim.spoiling import FREEZE, LATE, MIX, RULE, SPIKE, WRAP, Spoiler

#: The frame's fields behind each `signal`. A moved plug takes the motor's own count with it.
_WHEEL = {
    "reading": ("wheel_speed",),
    "command": ("wheel_torque_cmd",),
    "both": ("wheel_speed", "wheel_torque_cmd"),
}
_CMG = {
    "reading": ("gimbal_angle",),
    "command": ("gimbal_rate_cmd",),
    "both": ("gimbal_angle", "gimbal_motor_angle", "gimbal_rate_cmd"),
    "rotor-reading": ("rotor_speed",),
    "rotor-command": ("rotor_speed_cmd",),
}
_FIELDS: dict[str, dict[str, tuple[str, ...]]] = {
    **dict.fromkeys(("wheel", "wheels"), _WHEEL),
    **dict.fromkeys(("cmg", "cmgs"), _CMG),
    "gyro": {"reading": ("gyro",)},
    "accel": {"reading": ("accel",)},
    "imu": {"reading": ("gyro", "accel")},
    "torquer": {"command": ("torquer_cmd",)},
}
_ACTIONS = {"frozen": FREEZE, "stuck": FREEZE, "late": LATE, "spiked": SPIKE, "wrapped": WRAP}
#: What `size` is when a fault leaves it out: in SI for any signal, in SI for these two, or else as a share.
_SIZES = {"scaled": 2.0, "turned": math.pi / 2.0, "late": 0.2}
_IMU_SIZES = {
    "gyro": {"offset": math.radians(2.0), "spiked": math.radians(40.0), "wrapped": math.radians(5.0)},
    "accel": {"offset": 0.5, "spiked": STANDARD_GRAVITY, "wrapped": 8.0},
}
_SHARES = {"offset": 0.1, "spiked": 0.5, "wrapped": 0.25}


class Spoilers(NamedTuple):
    """None where no fault touches them, so that a sound run pays nothing."""

    readings: Spoiler | None
    commands: Spoiler | None

    def afflict(self, active: Sequence[Fault]) -> None:
        for spoiler in self:
            if spoiler:
                spoiler.afflict(active)


def spoilers(
    scenario: Scenario,
    faults: Sequence[Fault],
    frame: Frame,
    clock: Array,
    min_interval: float,
    fresh: Array | None = None,
) -> Spoilers:
    """For those of `faults` that spoil a signal. `fresh` is about the readings, as `Spoiler` has it."""
    found: dict[bool, list[tuple[Fault, list[Record]]]] = {False: [], True: []}
    for fault in faults:
        for field in fields_of(fault, scenario.rig):
            rules = list(_rules(fault, scenario, field, frame.index[field].tolist()))
            found[field.endswith("_cmd")].append((fault, rules))
    return Spoilers(
        Spoiler(found[False], frame.buffer, clock, min_interval, fresh) if found[False] else None,
        Spoiler(found[True], frame.buffer, clock, min_interval) if found[True] else None,
    )


def fields_of(fault: Fault, rig: Rig) -> tuple[str, ...]:
    """Empty for a fault that is no spoiling."""
    target = fault.target(rig)
    if target not in _FIELDS or not (fault.kind in SPOILS or (target, fault.kind) == ("gyro", "stuck")):
        return ()
    return _FIELDS[target][fault.signal or next(iter(_FIELDS[target]))]


def spoiled_by_host(fault: Fault, rig: Rig) -> bool:
    """Whether `emulated` spoils it between the drivers and the flight code.

    Behind the drivers, a spoiled command would be inside a drive's own loop, and a spoiled reading would be
    bent by the protocol. But a frozen sensor is one that a driver may notice.
    """
    fields = fields_of(fault, rig)
    return bool(fields) and (_ACTIONS.get(fault.kind) != FREEZE or fields[-1].endswith("_cmd"))


def _rules(fault: Fault, scenario: Scenario, field: str, places: list[int]) -> Iterator[Record]:
    rig, kind, target = scenario.rig, fault.kind, fault.target(scenario.rig)
    parts = rig.wheels if target.startswith("wheel") else rig.cmgs if target.startswith("cmg") else ()
    names = [part.name for part in parts] or list(AXES)
    one = fault.device if target in ("wheel", "cmg") else fault.axis
    chosen = [names.index(one)] if one else list(range(len(names)))
    # Wheels and gimbals have their limits in the plant.
    torquer = scenario.true_rig.torquer if field == "torquer_cmd" else None
    most = limit(torquer.max_torque if torquer else None)

    def rule(i: int, partner: int = 0, **values: float) -> Record:
        action = _ACTIONS.get(kind, MIX)
        return record(RULE, action=action, place=places[i], partner=places[partner], most=most, **values)

    if kind == "swapped":
        moves = [(i, names.index(fault.other) if fault.other else (i + 1) % len(names)) for i in chosen]
        for i, j in [*moves, moves[0][::-1]] if one else moves:
            # The plug of i is in j: it hears j's sensor, and drives j's motor.
            yield rule(j, i, share=1.0) if field.endswith("_cmd") else rule(i, j, share=1.0)
    elif kind == "turned":
        about, angle = AXES.index(fault.axis or "z"), _size(fault, rig, field, 0)
        i, j = (about + 1) % 3, (about + 2) % 3
        yield rule(i, j, own=math.cos(angle), share=-math.sin(angle))
        yield rule(j, i, own=math.cos(angle), share=math.sin(angle))
    else:
        for i in chosen:
            size = _size(fault, rig, field, i)
            own = {"zero": 0.0, "negated": -1.0, "scaled": size}.get(kind, 1.0)
            yield rule(i, own=own, size=0.0 if kind == "scaled" else size)


def _size(fault: Fault, rig: Rig, field: str, i: int) -> float:
    if fault.size is not None:
        return fault.size
    if fault.kind not in _SHARES:
        return _SIZES.get(fault.kind, 0.0)
    if field in _IMU_SIZES:
        return _IMU_SIZES[field][fault.kind]
    return _SHARES[fault.kind] * _full_scale(rig, field, i)


def _full_scale(rig: Rig, field: str, i: int) -> float:
    """Its limit, or a round number in SI where the rig gives none."""
    match field:
        case "wheel_speed":
            return rig.wheels[i].max_speed or 100.0
        case "wheel_torque_cmd":
            return rig.wheels[i].max_torque or 1.0
        case "gimbal_rate_cmd":
            return rig.cmgs[i].max_rate or 1.0
        case "rotor_speed" | "rotor_speed_cmd":
            return abs(rig.cmgs[i].rotor_speed) or 100.0
        case "torquer_cmd":
            return (rig.torquer.max_torque if rig.torquer else None) or 1.0
    return 1.0  # a gimbal's angle
