"""Drains level momentum into the floor, by leaning.

Where gravity's torque is zero the table hangs, and can be let go. To either side of there, that torque can be
set against the stored momentum. Level vectors are complex numbers here: x + i y, in body axes. Momentum and
torque are over the table's moment, so they are a rate and an acceleration.
"""

import cmath
import math

import numpy as np

from flightsw.health.body import GUARDED, tilt_limit, tilt_stop
from flightsw.maths.compile import Array
from flightsw.rest.gravity import Gravity
from flightsw.stage import Context

#: Shares of the tilt limit. The usual lean; for a table that is known to hang far over, how much further it
#: leans, and the most; and the furthest hang that is of use.
_FIRST_LEAN, _BEYOND_THE_HANG, _FULL_LEAN, _REACHABLE = 0.45, 0.2, 0.85, 0.75
#: The most that a tilt limit counts for, and what stands in for one that is not given.
_FURTHEST, _UNKNOWN_ROOM = math.radians(40.0), math.radians(10.0)
_LEAN_RATE = math.radians(3.0)
#: The shares of the actuators' torque and momentum that moving the lean may take, and that gravity may.
_MOVING_SHARE, _DRAINING_SHARE = 0.25, 0.4
#: k / J, in 1/s²: the least that can drain anything. A table within this of neutral is not top-heavy.
_LEAST_STIFFNESS = 2e-3
#: The sign of k is known once it is this many standard deviations from zero.
_SURE = 2.5
#: To find it, the table leans by this share of the room, and by up to twice that in the time allowed, in s.
_TRIAL_LEAN, _TRIAL_TIME = 0.2, 24.0
#: How long leaning must seem futile, in s.
_SETTLING = 3.0
#: How long after being let go the table must stay clear of its stop, in s.
_HORIZON = 15.0


def _level(vector: Array) -> complex:
    return complex(vector[0], vector[1])


def _pair(vector: complex) -> Array:
    return np.array([vector.real, vector.imag])


def _at_most(value: complex, most: float) -> complex:
    return value if abs(value) <= most else value * most / abs(value)


class Leaning:
    """Call `plan` about ten times a second, and hold the table at `lean`, moving at `rate`."""

    def __init__(self, context: Context, frequency: float, propped_at: float) -> None:
        """`propped_at` is the lean at which the table has been found to rest on something."""
        body, scales = context.model.body, context.model.scales
        self._estimate, self._scales = context.frame.estimate, scales
        self._limit = min(tilt_limit(context.scenario), tilt_stop(context.scenario), GUARDED * propped_at)
        self._limit -= min(self._estimate.level_doubt, 0.6 * self._limit)
        self._reach = min(self._limit, _FURTHEST)
        # A rig that gives no stop may still have one, so it leans little further than it must.
        self._room = self._reach if math.isfinite(self._limit) else _UNKNOWN_ROOM
        self._axis = _level(body["axis"]) / abs(_level(body["axis"])) if body["single_axis"] else None
        moments = np.diagonal(body["inertia"])[:2]
        self._moment = float(moments @ body["axis"][:2] ** 2 if self._axis else moments.mean())
        self._timeout = context.scenario.rig.safety.settle_timeout
        self._accel = _MOVING_SHARE * scales.accel
        self._moving_time = max(1.5, 2.5 / frequency, 0.5 * math.sqrt(_FIRST_LEAN * self._room / self._accel))
        #: The time constant with which the momentum drains, in s.
        self.draining_time = 3.5 * self._moving_time
        self.lean, self.rate, self._trial_way = self.tilt(), 0j, 0j
        self._gravity = Gravity(context, self._moment, _pair(self.lean))
        self._tried_for = self._futile_for = self._calm_for = 0.0

    def tilt(self) -> complex:
        x, y, z = self._estimate.est_up.tolist()
        return math.atan2(math.hypot(x, y), z) * cmath.exp(1j * math.atan2(-x, y))

    @property
    def futile(self) -> bool:
        """Whether the table has nowhere to hang inside its stop, or gravity is too weak to drain anything."""
        return self._futile_for > _SETTLING

    @property
    def is_learning(self) -> bool:
        """Whether it has yet to find the torque, as after a push, or which way up the table is stable."""
        return self._calm_for < self._moving_time or self._on_trial

    @property
    def _on_trial(self) -> bool:
        gravity = self._gravity
        unsure = max(abs(gravity.stiffness), _LEAST_STIFFNESS) < _SURE * gravity.doubt
        return unsure and self._tried_for < _TRIAL_TIME + 4.0 * self._moving_time

    @property
    def may_be_top_heavy(self) -> bool:
        """It has been seen to be. Or its rig says so, and it has not been seen to be otherwise."""
        gravity = self._gravity
        if gravity.by_the_rig < 0.0:
            return gravity.stiffness < _SURE * gravity.doubt
        return gravity.stiffness < -max(_LEAST_STIFFNESS, _SURE * gravity.doubt)

    def unrest(self) -> float:
        """The rate at which it would swing if let go now. Once leaning is futile, its way from level."""
        if self.futile:
            return abs(self.lean) / self._moving_time
        swing = abs(self._torque()) / math.sqrt(max(abs(self._gravity.stiffness), _LEAST_STIFFNESS))
        return math.hypot(abs(self._momentum()), swing)

    def may_swing_far(self, rate: float) -> bool:
        """If it were let go at this rate."""
        return rate > 0.5 * self._limit * math.sqrt(max(self._gravity.stiffness, 1.0 / _HORIZON**2))

    def would_touch(self, momentum: Array) -> bool:
        """If it were let go now, with this momentum."""
        if math.isinf(self._limit):
            return False
        frequency = cmath.sqrt(self._gravity.stiffness) or 1e-6
        t = np.linspace(0.0, min(_HORIZON, 2.0 * math.tau / abs(frequency)), 40)
        pushed = self._torque() * ((1.0 - np.cos(frequency * t)) / frequency**2).real
        rate = self._momentum() + self._free(_level(momentum - self._estimate.est_momentum)) / self._moment
        thrown = rate * (np.sin(frequency * t) / frequency).real
        return bool(np.abs(self.tilt() + pushed + thrown).max() > self._limit)

    def plan(self, dt: float, noise: float, *, drains: bool) -> None:
        """Unless it `drains`, the table is only brought level. `noise` is that of the rate."""
        self.lean += self.rate * dt
        jolted = drains and self._gravity.learn(dt, _pair(self.tilt()), noise)
        if not drains:
            self._gravity.start_afresh(_pair(self.tilt()))
        self._futile_for *= not jolted
        self._calm_for = 0.0 if jolted or not drains else self._calm_for + dt
        way = self._free((self._goal(dt) if drains else 0j) - self.lean)
        most = min(_LEAN_RATE, _MOVING_SHARE * self._scales.top_rate, math.sqrt(self._accel * abs(way)))
        self.rate += _at_most(_at_most(way / self._moving_time, most) - self.rate, self._accel * dt)

    def stand_still(self) -> None:
        """While nothing shows the tilt."""
        self.lean, self.rate = self.tilt(), 0j
        self._gravity.start_afresh(_pair(self.lean))

    def _momentum(self) -> complex:
        return self._free(_level(self._gravity.momentum))

    def _torque(self) -> complex:
        return self._free(_level(self._gravity.torque_at(_pair(self.tilt()))))

    def _goal(self, dt: float) -> complex:
        stiffness, momentum = self._gravity.stiffness, self._momentum()
        if self._calm_for < self._moving_time:  # the torque is not known yet
            return _at_most(self.lean, _FIRST_LEAN * self._room)
        if self._on_trial:  # to one side and the other, the way that drains first
            self._tried_for += dt
            way = self._free(momentum + self._torque() * self.draining_time) or self._axis or 1.0
            self._trial_way = self._trial_way or way / abs(way)
            share = self._tried_for / _TRIAL_TIME
            return (
                self._trial_way
                * _TRIAL_LEAN
                * self._room
                * (1.0 if share < 0.25 else 2.0 if share < 0.5 else -1.0)
            )
        too_weak = abs(stiffness) < max(_LEAST_STIFFNESS, abs(momentum) / (self._reach * self._timeout))
        hang = self.tilt() + self._torque() / (stiffness or 1e-9)
        is_futile = too_weak or abs(hang) > _REACHABLE * self._reach
        self._futile_for = (
            self._futile_for + dt if is_futile else 0.0 if self._futile_for < _SETTLING else self._futile_for
        )
        if self.futile or too_weak:
            return 0j
        # It is no use to lean faster than gravity can swing the table.
        draining_time = max(self.draining_time, 0.5 / math.sqrt(abs(stiffness)))
        torque = _at_most(-momentum / draining_time, _DRAINING_SHARE * self._scales.torque / self._moment)
        most = _FIRST_LEAN * self._room
        # Close to the hang, it hardly matters whether k is right.
        is_near = abs(hang - self.tilt()) < 0.5 * _BEYOND_THE_HANG * self._room
        if (is_near or self._gravity.doubt < 0.2 * abs(stiffness)) and not is_futile:
            most = max(most, min(abs(hang) + _BEYOND_THE_HANG * self._room, _FULL_LEAN * self._reach))
        return self._toward(hang, -torque / stiffness, most)

    @staticmethod
    def _toward(hang: complex, offset: complex, most: float) -> complex:
        """As much of the offset as fits. It keeps its direction, or it would store momentum sideways."""
        if abs(hang + offset) <= most or abs(hang) >= most:
            return _at_most(hang + offset, most)
        along = (hang.conjugate() * offset).real / abs(offset)
        return hang + _at_most(offset, math.sqrt(along**2 + most**2 - abs(hang) ** 2) - along)

    def _free(self, vector: complex) -> complex:
        return vector if self._axis is None else self._axis * (vector * self._axis.conjugate()).real
