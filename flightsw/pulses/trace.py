"""What the witnesses said during one pulse, and how each of them answered it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flightsw.config.units import STANDARD_GRAVITY
from flightsw.maths.attitude import from_rotvec, quat, relative, to_inertial, to_rotvec
from flightsw.maths.compile import Array
from flightsw.maths.vectors import vec
from flightsw.pulses.fit import Answer, answer

#: The delay, in s, that a sensor or a drive may have beyond what the rig says.
HIDDEN_DELAY = 0.08
_LEVEL = np.array([1.0, 1.0, 0.0])


class Sample(NamedTuple):
    """One tick. Each reading has the time at which it was measured."""

    t: float
    #: The change of the body's rate so far: by the actuators' sensors, and by their commands.
    sensed_at: float
    sensed: Array
    told: Array
    gyro_at: float
    gyro: Array
    #: Of the channel that is pulsed, if one is: what it has been told in all, and what it reads.
    own_at: float
    own_told: float
    own: float
    accel_at: float
    accel: Array
    tracker_at: float
    tracker: Array


@dataclass
class Pulse:
    #: Added to the commands in the first quarter: wheels, gimbals, and the torquer's three.
    lever: Array
    quarter: float
    #: Of the body's rate, in the first quarter; and the rate that it reaches.
    direction: Array
    peak_rate: float
    #: The longest that a drive may take to obey.
    lag: float
    #: A gimbal's estimate blends its commands with a later reading, which would distort a pulse.
    only_gimbals: bool
    #: The one actuator that it drives; None if it is about an axis.
    channel: int | None = None
    samples: list[Sample] = field(default_factory=list)

    def _of(self, when: str, what: str) -> tuple[Array, Array]:
        times, rows = ([getattr(sample, name) for sample in self.samples] for name in (when, what))
        return np.array(times), np.array(rows).reshape(len(times), -1)

    @property
    def lost_pace(self) -> float:
        """How fast its channel fell behind its commands."""
        first, last = self.samples[0], self.samples[-1]
        return abs(last.own_told - first.own_told - last.own + first.own) / (last.t - first.t)

    @property
    def ran_off(self) -> bool:
        """Whether its channel went one way throughout, and about as fast as it was pulsed either way."""
        (t, own), told = self._of("own_at", "own"), self._of("t", "own_told")[1][:, 0]
        ends = self.samples[0].t + 0.5 * self.lag + self.quarter * np.arange(5)
        moves = np.diff(np.interp(ends, t, own[:, 0])) * math.copysign(1.0, own[-1, 0])
        return bool(moves.min() > 0.25 * max(moves.max(), 0.5 * np.ptp(told)))

    def own_swing(self, noise: float) -> float:
        """How far its channel's reading ranged, beyond the noise, as a share of what was asked."""
        own, told = self._of("own_at", "own")[1], self._of("t", "own_told")[1]
        return float((np.ptp(own) - 5.0 * noise) / np.ptp(told)) if np.ptp(told) else 0.0

    def of_own_sensor(self, noise: float) -> Answer:
        told, own = self._of("t", "own_told"), self._of("own_at", "own")
        noise = min(noise, 0.2 * float(np.ptp(told[1])))  # a false sensor may have spoilt that figure
        return answer(told, own, np.ones(1), lags=(0.0, self.lag), noise=noise)

    def of_gyro(self, noise: float, *, by_command: bool = False) -> Answer:
        """To what the actuators' sensors say, or to what the actuators were told."""
        if by_command or self.only_gimbals:
            cause, lags = self._of("t", "told"), (0.0, self.lag)
        else:
            cause, lags = self._of("sensed_at", "sensed"), (-HIDDEN_DELAY, HIDDEN_DELAY)
        noise = min(noise, 0.2 * self.peak_rate) if by_command else noise
        return answer(cause, self._of("gyro_at", "gyro"), self.direction, lags=lags, noise=noise)

    def of_accel(self, noise: float, *, by_gyro: bool) -> Answer:
        """To the turn that the gyro saw, or to that which the actuators account for."""
        t, force = self._of("accel_at", "accel")
        tipped = np.cross(force, np.nanmean(force, axis=0)) / STANDARD_GRAVITY**2
        return self._of_turn((t, tipped * _LEVEL), _LEVEL, noise / STANDARD_GRAVITY, by_gyro)

    def of_tracker(self, mounting: tuple[float, float, float], noise: float) -> Answer:
        t, attitudes = self._of("tracker_at", "tracker")
        first, to_body = quat(attitudes[0].tolist()), from_rotvec(vec(mounting))
        turns = [to_inertial(to_body, to_rotvec(relative(quat(q), first))) for q in attitudes.tolist()]
        return self._of_turn((t, np.array(turns)), np.ones(3), noise, True)

    def _of_turn(self, effect: tuple[Array, Array], shows: Array, noise: float, by_gyro: bool) -> Answer:
        t, rate = self._of("gyro_at", "gyro") if by_gyro else self._of("sensed_at", "sensed")
        turn = np.cumsum(rate * np.gradient(t)[:, None], axis=0) * shows
        # The actuators know nothing of an outside torque.
        lags, order = (-2.0 * HIDDEN_DELAY, 2.0 * HIDDEN_DELAY), 1 if by_gyro else 2
        direction = self.direction * shows / max(math.hypot(*self.direction * shows), 1e-9)
        return answer((t, turn), effect, direction, lags=lags, noise=noise, order=order)
