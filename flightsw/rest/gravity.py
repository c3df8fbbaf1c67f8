"""Finds how gravity acts on the table, from how its level momentum changes as it leans.

At a lean θ, gravity gives the torque τ₀ − k θ. A rig seldom gives either well, so a Kalman filter finds them.
It also finds the error in the rig's inertia, which would otherwise pass for k whenever the lean moves.
"""

import math
from collections import deque

import numpy as np

from flightsw.config.units import STANDARD_GRAVITY
from flightsw.health.witness import SIGMAS, WRONG
from flightsw.maths.compile import Array
from flightsw.stage import Context

#: Level momentum, τ₀ and k, over the table's moment; and the share by which each moment is wrong.
_MOMENTUM, _TORQUE, _STIFFNESS, _INERTIA = slice(0, 2), slice(2, 4), 4, slice(5, 7)
#: What a rig's depth of the centre of mass may be wrong by, in m; and k / J, in 1/s², if it gives no depth.
_DEPTH_DOUBT, _GUESSED_STIFFNESS = 3e-4, 0.1
#: The estimate of the lean wanders by this, in rad, each root second; and the momentum by this, in rad/s.
_LEAN_WANDER, _MOMENTUM_WANDER = math.radians(0.02), math.radians(0.002)
#: By how much the gyro and the actuators' sensors may be out of step, in s.
_OUT_OF_STEP = 0.1
#: The scatter of the momentum is learnt over so many s. It holds what no rig gives, such as a wobble.
_SCATTER_MEMORY = 2.0
#: Beyond the gyro's noise, no wobble is larger than this, in rad/s.
_MOST_WOBBLE = math.radians(0.05)
#: A torque that is out by this share of the actuators' is a push. So many looks before it are taken back.
_JOLT, _TAKEN_BACK = 0.25, 20


class Gravity:
    """Call `learn` about ten times a second. Vectors are level, in body axes, and over the table's moment."""

    def __init__(self, context: Context, moment: float, lean: Array) -> None:
        rig, self._estimate, self._moment = context.scenario.rig, context.frame.estimate, moment
        #: k / J, as the rig has it.
        self.by_the_rig = -float(context.model.body["weight_moment"][2]) / moment
        self._guess = self.by_the_rig or _GUESSED_STIFFNESS
        by_depth = STANDARD_GRAVITY * (rig.body.mass or 0.0) * _DEPTH_DOUBT / moment
        doubt = math.hypot(max(by_depth, 0.0 if self.by_the_rig else 3.0 * self._guess), WRONG * self._guess)
        self._state, self._spread = np.zeros(7), np.diag([0.0] * 4 + [doubt**2] + [(0.5 * WRONG) ** 2] * 2)
        self._state[_STIFFNESS], self._strong = self._guess, context.model.scales.accel
        self._rate = self._estimate.est_smooth_rate[:2].copy()
        self._scatter, self._quickness = 0.0, 0.1 * context.model.scales.frequency
        self.start_afresh(lean)

    @property
    def momentum(self) -> Array:
        return self._state[_MOMENTUM]

    @property
    def stiffness(self) -> float:
        return float(self._state[_STIFFNESS])

    @property
    def doubt(self) -> float:
        """The standard deviation of `stiffness`."""
        return math.sqrt(self._spread[_STIFFNESS, _STIFFNESS])

    def torque_at(self, lean: Array) -> Array:
        return self._state[_TORQUE] - self.stiffness * (lean - self._origin)

    def start_afresh(self, lean: Array) -> None:
        """Forget the momentum and τ₀, as after a push. What is known of k and the inertia stays."""
        self._origin, self._lean = lean, lean
        self._state[_MOMENTUM] = self._estimate.est_momentum[:2] / self._moment
        self._state[_TORQUE] = self._estimate.est_outside_torque[:2] / self._moment
        self._spread[:4], self._spread[:, :4] = 0.0, 0.0
        self._spread[range(4), range(4)] = np.repeat([math.radians(1.0), 0.3 * self._strong], 2) ** 2
        self._earlier = deque([(self._state.copy(), self._spread.copy())], _TAKEN_BACK)

    def learn(self, dt: float, lean: Array, noise: float) -> bool:
        """`noise` is that of the gyro against the actuators. Returns whether the table has been pushed."""
        estimate, step = self._estimate, np.eye(7)
        rate, momentum = estimate.est_smooth_rate, estimate.est_momentum / self._moment
        step[0, 2] = step[1, 3] = dt
        step[_MOMENTUM, _STIFFNESS] = -dt * (0.5 * (lean + self._lean) - self._origin)
        self._state = step @ self._state
        self._state[_MOMENTUM] -= dt * np.cross(rate, momentum)[:2]
        self._spread = step @ self._spread @ step.T
        wander = (
            _MOMENTUM_WANDER
            + 0.1 * abs(rate[2]) * math.hypot(*momentum[:2])
            + 0.1 * abs(momentum[2]) * math.hypot(*rate[:2])
        )
        self._spread[range(4), range(4)] += dt * np.repeat([wander, _LEAN_WANDER * self.stiffness], 2) ** 2

        sees = np.zeros((2, 7))
        sees[:, _MOMENTUM], sees[:, _INERTIA] = np.eye(2), np.diag(rate[:2])
        speeding = math.dist(rate[:2], self._rate) / max(dt, 1e-3)
        self._lean, self._rate = lean, rate[:2].copy()
        surprise = momentum[:2] - sees @ self._state
        most_scatter = (2.0 * noise + _MOST_WOBBLE) ** 2
        noise = 2.0 * max(noise, math.sqrt(self._scatter)) + _OUT_OF_STEP * speeding + _MOMENTUM_WANDER
        doubt = sees @ self._spread @ sees.T + noise**2 * np.eye(2)
        weights = np.linalg.inv(doubt)
        sample = min(0.5 * float(surprise @ surprise), noise**2, most_scatter)
        self._scatter += min(1.0, dt / _SCATTER_MEMORY) * (sample - self._scatter)
        astray = math.dist(estimate.est_outside_torque[:2] / self._moment, self.torque_at(lean))
        astray -= 2.0 * self.doubt * math.dist(lean, self._origin) + SIGMAS * self._quickness * noise
        if surprise @ weights @ surprise > SIGMAS**2 or astray > _JOLT * self._strong:
            self._state, self._spread = self._earlier[0]  # it has been learning from the push
            self.start_afresh(lean)
            return True
        self._earlier.append((self._state.copy(), self._spread.copy()))
        gain = self._spread @ sees.T @ weights
        self._state += gain @ surprise
        self._spread -= gain @ doubt @ gain.T
        return False
