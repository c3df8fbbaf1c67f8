"""Seeded random tables, each with a plain day's work: start-up, a slew, a hold and spin-down.

Every one can fly its day. None is quite what its rig says.
"""

import math
import random
from typing import Any, NamedTuple

import numpy as np

from flightsw.config.units import STANDARD_GRAVITY

WHEEL_KINDS = ("three-wheels", "four-wheels", "skewed-wheels")
KINDS = (*WHEEL_KINDS, "wheels-and-cmg", "cmg-pyramid", "cmg-pairs", "single-axis")
_RPM = math.tau / 60.0
_SKEW = math.radians(54.74)
#: The slew uses at most this share of the torque about the vertical, and this share of the momentum.
_SLEW_TORQUE, _SLEW_MOMENTUM = 0.3, 0.35
_SLEW_RATE = math.radians(7.0)
_HOLD = 20.0


class Dice(random.Random):
    def between(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def off_by(self, share: float) -> float:
        return 1.0 + self.uniform(-share, share)


class Sizes(NamedTuple):
    """A table's inertia, and the torque and momentum that its actuators have about each axis, roughly."""

    inertia: float
    torque: float
    momentum: float


def random_day(number: int, kinds: tuple[str, ...] = KINDS) -> dict[str, Any]:
    """A scenario, as plain data. The same number always gives the same one."""
    return sized_day(number, kinds)[0]


def sized_day(number: int, kinds: tuple[str, ...]) -> tuple[dict[str, Any], Sizes]:
    dice = Dice(f"table {number}")
    kind, size = dice.choice(kinds), dice.between(0.005, 100.0)
    moments = [size * dice.uniform(0.7, 1.0), size * dice.uniform(0.7, 1.0), size * dice.uniform(0.8, 1.25)]
    # Large tables are slower, as real ones are.
    accel = dice.between(0.03, 0.15) * size**-0.25
    torque, momentum = accel * size, size * dice.between(0.3, 1.2)
    mass, stop = 25.0 * size**0.6, math.radians(dice.uniform(5.0, 30.0))
    stiffness = size * dice.uniform(0.2, 0.6) ** 2
    rig: dict[str, Any] = {
        "body": {
            "inertia": moments,
            "mass": mass,
            "com_offset": [0, 0, -stiffness / mass / STANDARD_GRAVITY],
        },
        "bearing": {"max_tilt": stop, "drag": size * dice.between(1e-4, 1e-3)},
        "wheels": _wheels(dice, kind, torque, momentum),
        "cmgs": _cmgs(dice, kind, torque, momentum),
        **_sensors(dice, size),
    }

    angle = math.radians(dice.uniform(30.0, 70.0))
    peak_rate = min(_SLEW_RATE, _SLEW_MOMENTUM * momentum / moments[2])
    slew = max(2.0 * math.sqrt(angle * moments[2] / (_SLEW_TORQUE * torque)), 2.0 * angle / peak_rate)
    duration = slew + _HOLD
    # The imbalance fills up to 15% of a wheel in the run. The table would hang within half of its stop.
    imbalance = dice.random() * min(0.15 * momentum / duration, 0.5 * stop * stiffness, 0.3 * torque)
    bearing = dice.uniform(0.0, math.tau)
    offset = [imbalance * f(bearing) / (mass * STANDARD_GRAVITY) for f in (math.cos, math.sin)]
    truth = {
        "body": {
            "inertia": _true_inertia(dice, moments),
            "com_offset": [*offset, rig["body"]["com_offset"][2] * dice.off_by(0.3)],
        },
        "wheels": [{"friction": _scaled(w["friction"], dice.off_by(0.3))} for w in rig["wheels"]],
    }
    stored = [dice.uniform(-0.1, 0.1) * wheel["max_speed"] for wheel in rig["wheels"]]
    day = {
        "name": f"table-{number}",
        "description": f"{kind}, {size:.3g} kg·m², a stop at {math.degrees(stop):.0f}°",
        "rig": rig,
        "rate": dice.choice((50, 100)),
        "duration": duration,
        "initial": {"wheel_speeds": stored if dice.random() < 0.5 else None},
        "startup": {"preflight": 0.5, "gyro_calibration": 8.0, "spin_up": True},
        "reference": {"kind": "slew", "axis": [0, 0, dice.choice((-1, 1))], "angle": angle, "duration": slew},
        "control": {"law": "shared"},
        "spin_down": True,
        "sim": {"clamped": True, "step": 0.002, "truth": truth},
    }
    if kind == "single-axis":
        rig["bearing"] = {"axis": [0, 0, 1], "drag": rig["bearing"]["drag"]}
    return day, Sizes(size, torque, momentum)


def _scaled(values: dict[str, float], factor: float) -> dict[str, float]:
    return {key: factor * value for key, value in values.items()}


def _true_inertia(dice: Dice, moments: list[float]) -> list[list[float]]:
    while True:
        products = np.triu(
            [[dice.uniform(-0.02, 0.02) * min(moments) for _ in range(3)] for _ in range(3)], 1
        )
        inertia = np.diag([moment * dice.off_by(0.1) for moment in moments]) + products + products.T
        least, middle, most = np.linalg.eigvalsh(inertia)
        if least + middle > most:
            return [[float(value) for value in row] for row in inertia]


def _wheels(dice: Dice, kind: str, torque: float, momentum: float) -> list[dict[str, Any]]:
    square: list[list[float]] = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    rise = math.tan(math.radians(dice.uniform(25.0, 45.0)))
    layouts: dict[str, list[list[float]]] = {
        "three-wheels": square,
        "four-wheels": [*square, [1, 1, 1]],
        "skewed-wheels": [[1, 0, rise], [0, 1, rise], [-1, 0, rise], [0, -1, rise]],
        "wheels-and-cmg": square,
        "single-axis": square[2:],
    }
    speed, coulomb = dice.uniform(1500.0, 6000.0) * _RPM, torque * dice.between(0.01, 0.05)
    noise = speed * dice.between(1e-4, 1e-3)
    wheel = {
        "inertia": momentum / speed,
        "max_torque": torque,
        "max_speed": speed,
        "friction": {"static": 1.5 * coulomb, "coulomb": coulomb, "viscous": 2.0 * coulomb / speed},
        "tachometer": {"noise": noise, "resolution": 0.2 * noise, "delay": 0.01},
    }
    return [{**wheel, "axis": axis} for axis in layouts.get(kind, [])]


def _cmgs(dice: Dice, kind: str, torque: float, momentum: float) -> list[dict[str, Any]]:
    sin, cos = math.sin(_SKEW), math.cos(_SKEW)
    pairs = [([0, 1, 0], [0, 0, -1]), ([0, 0, 1], [-1, 0, 0]), ([1, 0, 0], [0, -1, 0])]
    layouts: dict[str, tuple[float, Any]] = {
        "wheels-and-cmg": (0.25, [([1, 0, 0], [0, 1, 0])]),
        "cmg-pyramid": (
            0.6,
            [([-y, x, 0], [sin * x, sin * y, cos]) for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))],
        ),
        "cmg-pairs": (0.6, [([s * v for v in a], [s * v for v in b]) for a, b in pairs for s in (1, -1)]),
    }
    share, layout = layouts.get(kind, (1.0, []))
    spin, speed = share * momentum, dice.uniform(2000.0, 5000.0) * _RPM
    inertia, noise = spin / speed, math.radians(dice.between(0.01, 0.05))
    cmg = {
        "rotor_inertia": inertia,
        "rotor_speed": speed,
        "rotor_torque": min(spin / 6.0, 0.6 * torque) if kind == "wheels-and-cmg" else spin / 10.0,
        "frame_inertia": {"spin": 0.3 * inertia, "transverse": inertia, "gimbal": inertia},
        "servo_bandwidth": dice.uniform(20.0, 50.0),
        "max_rate": math.radians(dice.uniform(30.0, 60.0)),
        "max_angle": math.radians(dice.uniform(60.0, 80.0)),
        "potentiometer": {"noise": noise, "resolution": noise, "delay": 0.01},
        "tachometer": {"noise": 1e-3 * speed, "resolution": 2e-4 * speed, "delay": 0.01},
    }
    return [{**cmg, "spin_axis": spin_axis, "gimbal_axis": gimbal_axis} for spin_axis, gimbal_axis in layout]


def _sensors(dice: Dice, size: float) -> dict[str, Any]:
    """Large tables tend to have the better gyros."""
    noise = math.radians(dice.between(0.01, 0.05) * min(1.0, size**-0.25))
    delay, shake = dice.uniform(0.005, 0.02), STANDARD_GRAVITY * dice.between(1e-3, 4e-3)
    gyro = {
        "noise": noise,
        "resolution": 0.15 * noise,
        "turn_on_bias": 4.0 * noise,
        "bias_drift": 1e-3 * noise,
    }
    return {
        "gyro": {**gyro, "range": math.radians(250.0), "delay": delay},
        "accel": {"noise": shake, "resolution": 0.02 * shake, "turn_on_bias": shake, "delay": delay},
    }
