"""What the plant did in a run, from the truth in its log. Nothing here asks the flight code."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.maths.compile import Array
from flightsw.model import RigModel, limit


class Ticks(Protocol):
    """A log, or a trace: each field has a row for each tick."""

    def __getitem__(self, name: str, /) -> Array: ...


@dataclass(frozen=True)
class Outcome:
    #: How fast the table was tipping when it first met its stop; None if it never did.
    touch_rate_deg_s: float | None
    peak_rate_deg_s: float
    #: The most that the reference asked for.
    asked_rate_deg_s: float
    final_rate_deg_s: float
    #: The fastest wheel at the end, as a share of its top speed.
    wheels_left: float

    @classmethod
    def of(cls, log: Ticks, scenario: Scenario) -> "Outcome":
        rate = np.degrees(log["true_rate"])
        speed, touching = np.linalg.norm(rate, axis=1), np.flatnonzero(log["true_tilt_stop"])
        tops = [limit(wheel.max_speed) for wheel in scenario.true_rig.wheels]
        return cls(
            touch_rate_deg_s=float(np.hypot(*rate[max(0, touching[0] - 1), :2])) if len(touching) else None,
            peak_rate_deg_s=float(speed.max()),
            asked_rate_deg_s=float(np.degrees(np.linalg.norm(log["ref_rate"], axis=1).max())),
            final_rate_deg_s=float(speed[-1]),
            wheels_left=float(np.abs(log["true_wheel_speed"][-1] / tops).max(initial=0.0)),
        )


def broken_commands(log: Ticks, scenario: Scenario) -> Iterator[str]:
    model, rig = RigModel(scenario.rig, scenario.period), scenario.rig
    for name, most in (
        ("wheel_torque_cmd", model.wheels["max_torque"]),
        ("gimbal_rate_cmd", model.cmgs["max_rate"]),
        ("rotor_speed_cmd", np.abs(model.cmgs["rotor_speed"])),
        ("mass_position_cmd", [limit(mass.travel) for mass in rig.masses]),
        ("torquer_cmd", model.body["max_torquer"]),
    ):
        if not (np.isfinite(log[name]) & (np.abs(log[name]) <= most)).all():
            yield f"{name} is not finite, or is past its limit"


def broken_limits(log: Ticks, scenario: Scenario) -> Iterator[str]:
    yield from broken_commands(log, scenario)
    if not all(gimbal_stops(log, scenario)):
        yield "a gimbal reached its stop"


def gimbal_stops(log: Ticks, scenario: Scenario) -> Iterator[bool]:
    """For each time that a gimbal reached its stop: whether a torque on the body forced it there.

    It did if the motor was pulling away with all that it has, and was not told to go toward the stop.
    """
    pushed = any(fault.device == "body" and fault.kind in ("push", "spin") for fault in scenario.faults)
    angles, torques, asked = log["true_gimbal_angle"], log["true_gimbal_torque"], log["gimbal_rate_cmd"]
    for j, (cmg, true) in enumerate(zip(scenario.rig.cmgs, scenario.true_rig.cmgs, strict=True)):
        on_stop = np.abs(angles[:, j]) >= limit(cmg.max_angle) - 1e-9
        for k in np.flatnonzero(on_stop & ~np.r_[False, on_stop[:-1]]):
            toward = np.sign(angles[k, j])
            overpowered = -toward * torques[k, j] >= limit(true.max_torque) * (1.0 - 1e-9)
            yield bool(pushed and k > 0 and overpowered and toward * asked[k - 1, j] <= 0.0)
