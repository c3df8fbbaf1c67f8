"""What a scenario's reference asks of the table, found before anything flies."""

import math
from dataclasses import dataclass

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.guide.guidance import Guidance
from flightsw.maths.compile import Array
from flightsw.model import initial_attitude
from flightsw.scales import free_axes
from flightsw.stage import Context

_SAMPLES = 240


@dataclass(frozen=True)
class Survey:
    peak_rate: float
    #: The largest angle by which it jumps. The error at the start counts as a jump.
    largest_step: float
    peak_tilt: float
    peak_tilt_at: float
    #: The sine of half of the furthest that it turns about the vertical.
    half_turn_sine: float
    #: How far it leaves the attitudes that a single-axis bearing can reach.
    off_axis: float

    @classmethod
    def of(cls, scenario: Scenario, guidance: Guidance | None = None) -> "Survey":
        """It leaves the frame of `guidance` at the start of the manoeuvre."""
        guidance = guidance or scenario.reference.plugin(Guidance)(Context(scenario), scenario.reference)
        reference, start = guidance.context.frame.reference, initial_attitude(scenario.initial)
        end = min(scenario.duration, guidance.end)
        times = np.unique(
            np.clip([*np.linspace(0.0, end, _SAMPLES if end else 1), *guidance.landmarks()], 0.0, end)
        )
        q, rate = np.empty((len(times) + 1, 4)), np.zeros((len(times) + 1, 3))
        q[0] = start.w, *start.v
        for k in range(len(times), 0, -1):
            reference.manoeuvre_t = times[k - 1]
            guidance.step()
            q[k], rate[k] = reference.ref_q, reference.ref_rate
        speed = np.linalg.norm(rate, axis=1)
        moved = 2.0 * np.arccos(np.minimum(1.0, np.abs(np.sum(q[1:] * q[:-1], axis=1))))
        tilt = 2.0 * np.arcsin(np.minimum(1.0, np.hypot(q[1:, 1], q[1:, 2])))
        return cls(
            peak_rate=float(speed.max()),
            largest_step=max(
                0.0, float((moved - np.maximum(speed[1:], speed[:-1]) * np.diff(times, prepend=0.0)).max())
            ),
            peak_tilt=float(tilt.max()),
            peak_tilt_at=float(times[np.argmax(tilt > tilt.max() - 1e-9)]),
            half_turn_sine=float(np.abs(q[0, 0] * q[:, 3] - q[:, 0] * q[0, 3]).max()),
            off_axis=_off_axis(q, free_axes(scenario.rig)),
        )


def _off_axis(q: Array, axes: Array) -> float:
    """The largest part of the turn from the first attitude that is not about these axes."""
    turn = q[0, 0] * q[:, 1:] - q[:, :1] * q[0, 1:] - np.cross(q[0, 1:], q[:, 1:])
    return 2.0 * math.asin(min(1.0, float(np.linalg.norm(turn - turn @ axes.T @ axes, axis=1).max())))
