"""Drains level momentum into the floor, by leaning.

At a lean θ, gravity gives a torque τ₀ − k θ. Where that is zero the table hangs, and can be let go. To either
side of there, the torque can be set against the stored momentum. Both τ₀ and k are found while leaning,
since a rig seldom gives them well. Level vectors are complex numbers here: x + i y, in body axes.
"""

import cmath
import math

import numpy as np

from flightsw.health.body import tilt_limit, tilt_stop
from flightsw.maths.compile import Array
from flightsw.observe.readings import Readings
from flightsw.stage import Context

#: Shares of the tilt limit. The usual lean; for a table that is known to hang far over, how much further it
#: leans, and the most; and the furthest hang that is of use.
_FIRST_LEAN, _BEYOND_THE_HANG, _FULL_LEAN, _REACHABLE = 0.45, 0.2, 0.85, 0.75
#: The most that a tilt limit counts for, and what stands in for one that is not given.
_FURTHEST, _UNKNOWN_ROOM = math.radians(40.0), math.radians(10.0)
_LEAN_RATE = math.radians(3.0)
#: The shares of the actuators' torque and momentum that moving the lean may take, and that gravity may.
_MOVING_SHARE, _DRAINING_SHARE = 0.25, 0.4
#: k / J, in 1/s²: the guess for a rig that gives none, and the least that can drain anything.
_GUESSED_STIFFNESS, _LEAST_STIFFNESS = 0.1, 1e-3
#: Below minus this, the table is top-heavy.
_TOP_HEAVY = 1e-2
#: In rad²·s: the guess of k counts as much as this much leaning.
_PRIOR = math.radians(0.3) ** 2 * 2.0
#: In s: the smoothing of the torque, the memory of the fit, and how long leaning must seem futile.
_SMOOTHING, _MEMORY, _SETTLING = 1.0, 60.0, 3.0
#: A sudden change of the torque by this share of the actuators' starts the fit afresh.
_JOLT = 0.3
#: How long after being let go the table must stay clear of its stop, in s.
_HORIZON = 15.0


def _level(vector: Array) -> complex:
    return complex(vector[0], vector[1])


def _at_most(value: complex, most: float) -> complex:
    return value if abs(value) <= most else value * most / abs(value)


class Leaning:
    """Call `plan` about ten times a second, and hold the table at `lean`, moving at `rate`."""

    def __init__(self, context: Context, readings: Readings, frequency: float) -> None:
        body, scales = context.model.body, context.model.scales
        self._estimate, self._observer, self._scales = context.frame.estimate, readings.observers[0], scales
        self._limit = min(tilt_limit(context.scenario), tilt_stop(context.scenario))
        self._limit -= min(self._estimate.level_doubt, 0.6 * self._limit)
        self._reach = min(self._limit, _FURTHEST)
        # A rig that gives no stop may still have one, so it leans little further than it must.
        self._room = self._reach if math.isfinite(self._limit) else _UNKNOWN_ROOM
        self._axis = _level(body["axis"]) / abs(_level(body["axis"])) if body["single_axis"] else None
        self.moment = float(0.5 * (body["inertia"][0, 0] + body["inertia"][1, 1]))
        # The rig's own gravity, which the observer leaves out of what it has to explain.
        self._rig_torque, self._rig_stiffness = (
            1j * _level(body["weight_moment"]),
            -float(body["weight_moment"][2]),
        )
        self._guess = self.stiffness = self._rig_stiffness or _GUESSED_STIFFNESS * self.moment
        self._timeout = context.scenario.rig.safety.settle_timeout
        self._accel = _MOVING_SHARE * scales.accel
        self._moving_time = max(1.5, 2.5 / frequency, 0.5 * math.sqrt(_FIRST_LEAN * self._room / self._accel))
        #: The time constant with which the momentum drains, in s.
        self.draining_time = 3.5 * self._moving_time

        self.lean = self._late_lean = self._smooth_lean = self._mean_lean = self.tilt()
        self._torque = self._mean_torque = self._torque_at(self.lean)
        self.rate, self.momentum = 0j, self._free(_level(self._estimate.est_momentum))
        self._lean_squares = self._products = self._age = self._weight = self._futile_for = 0.0

    def tilt(self) -> complex:
        x, y, z = self._estimate.est_up.tolist()
        return math.atan2(math.hypot(x, y), z) * cmath.exp(1j * math.atan2(-x, y))

    @property
    def futile(self) -> bool:
        """Whether the table has nowhere to hang inside its stop, or gravity is too weak to drain anything."""
        return self._futile_for > _SETTLING

    @property
    def jolted(self) -> bool:
        """Whether something has just pushed the table."""
        return self._age < 0.0

    @property
    def may_be_top_heavy(self) -> bool:
        """It has been seen to be. Or its rig says so, and it has not been seen to be otherwise."""
        if not self._is_known:
            return self._rig_stiffness < 0.0
        return self.stiffness < (_TOP_HEAVY if self._rig_stiffness < 0.0 else -_TOP_HEAVY) * self.moment

    @property
    def _is_known(self) -> bool:
        return self._lean_squares > 3.0 * _PRIOR

    def unrest(self) -> float:
        """The rate at which it would swing if let go now. Once leaning is futile, its way from level."""
        if self.futile:
            return abs(self.lean) / self._moving_time
        swing = abs(self._torque) / math.sqrt(
            self.moment * max(abs(self.stiffness), _LEAST_STIFFNESS * self.moment)
        )
        return math.hypot(abs(self.momentum) / self.moment, swing)

    def would_touch(self, momentum: Array) -> bool:
        """If it were let go now, with this momentum."""
        if math.isinf(self._limit):
            return False
        frequency = cmath.sqrt(self.stiffness / self.moment) or 1e-6
        t = np.linspace(0.0, min(_HORIZON, 2.0 * math.tau / abs(frequency)), 40)
        pushed = self._torque / self.moment * ((1.0 - np.cos(frequency * t)) / frequency**2).real
        thrown = self._free(_level(momentum)) / self.moment * (np.sin(frequency * t) / frequency).real
        return bool(np.abs(self._smooth_lean + pushed + thrown).max() > self._limit)

    def plan(self, dt: float, *, drains: bool) -> None:
        """Unless it `drains`, the table is only brought level."""
        self._learn(dt, fits=drains)
        self.lean += self.rate * dt
        least = _LEAST_STIFFNESS * self.moment
        stiffness = (
            self.stiffness if self.stiffness < -_TOP_HEAVY * self.moment else max(self.stiffness, least)
        )
        hang = self._smooth_lean + self._torque / stiffness
        known = self._is_known
        too_weak = stiffness == least or abs(stiffness) * self._reach * self._timeout < abs(self.momentum)
        is_futile = known and (too_weak or abs(hang) > _REACHABLE * self._reach)
        self._futile_for = self._futile_for + dt if is_futile else self._futile_for * self.futile
        torque = _at_most(-self.momentum / self.draining_time, _DRAINING_SHARE * self._scales.torque)
        most = _FIRST_LEAN * self._room
        # Close to the hang, it hardly matters whether k is right.
        is_near = abs(hang - self._smooth_lean) < 0.5 * _BEYOND_THE_HANG * self._room
        is_near = is_near and (self._rig_stiffness > 0.0 or known)
        if (is_near or self._lean_squares > 10.0 * _PRIOR) and not is_futile:
            most = max(most, min(abs(hang) + _BEYOND_THE_HANG * self._room, _FULL_LEAN * self._reach))
        goal = 0j if self.futile or not drains else self._toward(hang, -torque / stiffness, most)

        way = self._free(goal - self.lean)
        most = min(_LEAN_RATE, _MOVING_SHARE * self._scales.top_rate, math.sqrt(self._accel * abs(way)))
        self.rate += _at_most(_at_most(way / self._moving_time, most) - self.rate, self._accel * dt)

    def stand_still(self) -> None:
        """While nothing shows the tilt."""
        self.lean, self.rate = self.tilt(), 0j
        self.momentum = self._free(_level(self._estimate.est_momentum))

    @staticmethod
    def _toward(hang: complex, offset: complex, most: float) -> complex:
        """As much of the offset as fits. It keeps its direction, or it would store momentum sideways."""
        if abs(hang + offset) <= most or abs(hang) >= most:
            return _at_most(hang + offset, most)
        along = (hang.conjugate() * offset).real / abs(offset)
        return hang + _at_most(offset, math.sqrt(along**2 + most**2 - abs(hang) ** 2) - along)

    def _free(self, vector: complex) -> complex:
        return vector if self._axis is None else self._axis * (vector * self._axis.conjugate()).real

    def _torque_at(self, lean: complex) -> complex:
        unexplained = _level(self._observer["unexplained"])
        return self._free(unexplained + self._rig_torque - self._rig_stiffness * lean)

    def _learn(self, dt: float, *, fits: bool) -> None:
        """A running straight-line fit of the torque to the lean, which is made as late as the torque is."""
        share = min(1.0, dt / _SMOOTHING)
        self._late_lean += min(1.0, 0.5 * dt * float(self._observer["frequency"])) * (
            self.tilt() - self._late_lean
        )
        self._smooth_lean += share * (self._late_lean - self._smooth_lean)
        self._torque += share * (self._torque_at(self._late_lean) - self._torque)
        self.momentum += min(1.0, 3.0 * share) * (
            self._free(_level(self._estimate.est_momentum)) - self.momentum
        )
        self._age += dt
        if abs(self._torque_at(self._late_lean) - self._torque) > _JOLT * self._scales.torque:
            # A push has begun or ended, or the stop has been met. None of that is gravity.
            self._age, self.stiffness = -2.0 * _SMOOTHING, self._guess
            self._lean_squares = self._products = self._weight = self._futile_for = 0.0
        if not fits or self._age < _SMOOTHING + 4.0 / float(self._observer["frequency"]):
            return
        kept = 1.0 - dt / _MEMORY
        self._weight = kept * self._weight + dt
        self._mean_lean += dt / self._weight * (self._smooth_lean - self._mean_lean)
        self._mean_torque += dt / self._weight * (self._torque - self._mean_torque)
        lean, torque = self._smooth_lean - self._mean_lean, self._torque - self._mean_torque
        self._lean_squares = kept * self._lean_squares + dt * abs(lean) ** 2
        self._products = kept * self._products + dt * (lean.conjugate() * torque).real
        self.stiffness = (_PRIOR * self._guess - self._products) / (_PRIOR + self._lean_squares)
