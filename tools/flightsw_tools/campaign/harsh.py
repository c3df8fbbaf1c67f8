"""Harsh tables: the random tables with an awkward balance, a slow loop, an imperfect plant and a wrong rig.

Each imperfection is cut down to what the actuators can bear, so that a sound table can still fly its day.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from flightsw.config.units import STANDARD_GRAVITY
from flightsw.maths.compile import Array
from flightsw_tools.campaign.tables import KINDS, Dice, Sizes, sized_day

RATES = (10, 15, 25, 50, 100)
#: How fast gravity swings the table, or topples it, in rad/s.
_SWINGS = {"neutral": (0.05, 0.15), "plain": (0.2, 0.6), "pendulous": (0.8, 2.0), "top-heavy": (0.04, 0.3)}
BALANCES = (*_SWINGS, "floating")
_CALIBRATION, _HOLD = 10.0, 15.0
#: The time allowed for coming to rest, in s, while the cable goes on pulling.
_TO_REST = 100.0
#: The most that an axis is off.
_ASKEW = math.radians(2.0)
#: The rates at which the momentum stored about the vertical, and that from the cable, would turn the table.
_STORED, _WOUND = math.radians(1.5), math.radians(1.2)


class Traits(NamedTuple):
    table: str
    #: One of `BALANCES`, or `level` on a single axis.
    balance: str
    rate_hz: int


def traits(number: int) -> Traits:
    dice = Dice(f"harsh traits {number}")
    kind = dice.choice(KINDS)
    return Traits(kind, "level" if kind == "single-axis" else dice.choice(BALANCES), dice.choice(RATES))


def harsh_day(number: int) -> dict[str, Any]:
    """A scenario, as plain data. The same number always gives the same one."""
    (kind, balance, rate), dice = traits(number), Dice(f"harsh {number}")
    day, sizes = sized_day(number, (kind,))
    day |= {
        "name": f"harsh-table-{number}",
        "description": f"{kind}, {balance}, {sizes.inertia:.3g} kg·m², {rate} Hz",
        "rate": rate,
        "duration": day["reference"]["duration"] + _HOLD,
    }
    day["startup"] |= {"gyro_calibration": _CALIBRATION, "air_off": dice.random() < 0.5}
    day["sim"] |= {"step": 0.004, **_imperfections(dice, rate)}
    _misdescribe(dice, day)
    if balance in _SWINGS:
        tilt, spare = _hang(dice, day, sizes, balance)
    else:
        tilt, spare = _ASKEW, _STORED * _true_moment(day)
        day["rig"]["body"]["com_offset"] = day["sim"]["truth"]["body"]["com_offset"] = [0, 0, 0]
    _mount_imu(dice, day, sizes, tilt)
    if balance == "floating":
        del day["rig"]["bearing"]
    elif dice.random() < 0.5:
        winding = day["reference"]["angle"] * (day["duration"] + _TO_REST)
        day["sim"]["cable"] = dice.random() * min(_WOUND * _true_moment(day), 0.1 * sizes.momentum) / winding
    _limit_stored(day, spare)
    return day


def _imperfections(dice: Dice, rate: int) -> dict[str, Any]:
    """Nearly every table has several, and few have all."""
    every = {
        "vibration": {"gyro": dice.uniform(0.0, 0.01), "accel": dice.uniform(0.0, 0.5)},
        "command_delay": dice.uniform(0.0, 0.03),
        "command_jitter": dice.uniform(0.0, 0.02),
        "unreported_delay": dice.uniform(0.0, 0.04),
        "dead_band": dice.uniform(0.0, 0.03),
        "hall_edges": dice.choice((12, 24, 42, 84)),
        "no_load_speed": dice.uniform(1.1, 1.6),
        "sampling": {"min": 0.85 / rate, "max": 1.15 / rate},
    }
    return {key: value for key, value in every.items() if dice.random() < 0.6}


def _misdescribe(dice: Dice, day: dict[str, Any]) -> None:
    """The random table's inertia is already off by 10%, and its friction by 30%."""
    rig, truth = day["rig"], day["sim"]["truth"]
    truth["body"]["inertia"] = (dice.off_by(0.18) * np.array(truth["body"]["inertia"])).tolist()
    for wheel, true in zip(rig["wheels"], truth["wheels"], strict=True):
        true["axis"] = (_turn(dice, _ASKEW) @ wheel["axis"]).tolist()
    truth["cmgs"] = []
    for cmg in rig["cmgs"]:
        turn = _turn(dice, _ASKEW)
        truth["cmgs"].append({key: (turn @ cmg[key]).tolist() for key in ("spin_axis", "gimbal_axis")})


def _hang(dice: Dice, day: dict[str, Any], sizes: Sizes, balance: str) -> tuple[float, float]:
    """Returns the tilt that each of four errors may cause, and the level momentum that may be stored."""
    body, stop = day["rig"]["body"], day["rig"]["bearing"]["max_tilt"]
    stiffness = sizes.inertia * dice.between(*_SWINGS[balance]) ** 2
    torque = min(sizes.torque, 0.3 * sizes.momentum)  # a gimbal's rate limits a CMG's torque
    if balance == "top-heavy":  # it can be lifted off its stop
        stiffness = min(stiffness, 0.4 * torque / stop)
    # Gravity may fill a quarter of the actuators, and no more than a minute's lean drains again.
    spare = min(0.25 * sizes.momentum, 60.0 * stiffness * 0.3 * stop)
    held = min(0.3 * torque, spare / (day["duration"] + _CALIBRATION))
    tilt = min(0.25 * held / (1.3 * stiffness), 0.1 * stop, _ASKEW)
    weight, sign = body["mass"] * STANDARD_GRAVITY, 1.0 if balance == "top-heavy" else -1.0
    body["com_offset"] = [0, 0, sign * stiffness / weight]
    depth = body["com_offset"][2] * dice.off_by(0.3)
    day["sim"]["truth"]["body"]["com_offset"] = [*_level(dice, tilt * abs(depth)), depth]
    day["sim"]["lean"] = _level(dice, tilt)
    return tilt, 0.5 * spare


def _mount_imu(dice: Dice, day: dict[str, Any], sizes: Sizes, tilt: float) -> None:
    """A crooked mounting, and a bias that is not known, each make the table fly off level."""
    gyro, span = day["rig"]["gyro"], day["duration"] + _CALIBRATION
    # Half of the tilt is for what the calibration leaves of the noise, and half for the warm-up.
    drift = 0.5 * span * gyro["noise"] / math.sqrt(_CALIBRATION * day["rate"])
    for key in ("noise", "resolution", "bias_drift"):
        gyro[key] *= min(1.0, 0.5 * tilt / drift)
    time = dice.between(30.0, 300.0)
    warming = dice.random() * min(math.radians(0.05), 3.0 * tilt * time / span**2)
    day["sim"]["warm_up"] = {"bias": warming, "time": time}
    turn, reach = _turn(dice, tilt), 0.15 * sizes.inertia**0.2
    day["sim"]["truth"] |= {
        "gyro": {"axes": (np.diag([dice.off_by(0.02) for _ in range(3)]) @ turn).tolist()},
        "accel": {"axes": turn.tolist(), "position": [dice.uniform(-reach, reach) for _ in range(3)]},
    }


def _limit_stored(day: dict[str, Any], level: float) -> None:
    """Nothing drains momentum about the vertical, so it ends as a turn of the table."""
    if speeds := day["initial"]["wheel_speeds"]:
        axes = np.array([wheel["axis"] for wheel in day["sim"]["truth"]["wheels"]])
        inertias = np.array([wheel["inertia"] for wheel in day["rig"]["wheels"]])
        x, y, z = (inertias * speeds / np.linalg.norm(axes, axis=1)) @ axes
        excess = max(1.0, math.hypot(x, y) / level, abs(z) / (_STORED * _true_moment(day)))
        day["initial"]["wheel_speeds"] = [float(speed / excess) for speed in speeds]


def _true_moment(day: dict[str, Any]) -> float:
    return float(day["sim"]["truth"]["body"]["inertia"][2][2])


def _level(dice: Dice, most: float) -> list[float]:
    length, bearing = dice.uniform(0.0, most), dice.uniform(0.0, math.tau)
    return [length * math.cos(bearing), length * math.sin(bearing)]


def _turn(dice: Dice, most: float) -> Array:
    """The matrix of a rotation about any axis, by up to this angle."""
    axis, angle = np.array([dice.gauss(0.0, 1.0) for _ in range(3)]), dice.uniform(0.0, most)
    cross = np.cross(np.eye(3), axis / np.linalg.norm(axis))
    return np.asarray(np.eye(3) + math.sin(angle) * cross + (1.0 - math.cos(angle)) * cross @ cross)
