"""Whether feedback has run out of credit, and the undo that has the actuators until the table answers."""

import math

import numpy as np
from numpy.typing import NDArray

from flightsw.health.conditions import ACCEL
from flightsw.health.credit import MOST_GAIN
from flightsw.health.monitor import Monitor
from flightsw.observe.level import Level
from flightsw.pulses.pulser import Pulser
from flightsw.pulses.trace import Pulse
from flightsw.scales import free_mobility
from flightsw.stage import Context

#: The share of the rate limit that is staked on a seeming push being one.
_ON_A_PUSH = 0.7
#: The accelerometer seconds the gyro below this score.
VOUCHES = 0.7
#: No more than this many credits are taken back before the answer is in.
_MOST_DEBT = 3.0


class Overdraft:
    """Call `review` on each tick of an inquiry. If any of `axes` is set, call `undo` after the commands."""

    def __init__(self, context: Context, level: Level, health: Monitor, pulser: Pulser) -> None:
        self._level, self._health, self._accounts, self._pulser = level.state, health, health.accounts, pulser
        self._estimate, self._model = context.frame.estimate, context.model
        self._ease = free_mobility(context.scenario.rig)
        self.axes = np.full(3, False)
        #: What is still to be taken back, as a body rate; and the outside acceleration when credit ran out.
        self._debt, self._known = np.zeros(3), np.zeros(3)

    def review(self, asked: NDArray[np.bool_], pulse: Pulse | None, *, pushed: bool) -> None:
        """An axis stays overdrawn for as long as it is being `asked` about."""
        was, accounts = self.axes.any(), self._accounts
        self.axes = (self.axes | self._is_out_of_credit(pulse, pushed)) & asked
        if self.axes.any() and not was:
            owed, caused = accounts["owed"] + accounts["caused"] - accounts["due"], accounts["caused"]
            most = np.minimum(np.abs(caused), _MOST_DEBT * accounts["credit"])
            self._debt = np.clip(owed, -most, most) * (owed * caused > 0.0)
            gravity = self._ease @ np.cross(self._estimate.est_up, self._model.body["weight_moment"])
            self._known = gravity + accounts["steady"]

    def undo(self) -> None:
        """It uses no sensor: it takes back the debt, and holds against only what was known."""
        dt = self._estimate.dt
        got = self._pulser.accelerate(-self._debt / max(self._model.scales.delay, dt) - self._known)
        self._debt += dt * (got + self._known) * (self._debt * (got + self._known) < 0.0)

    def _is_out_of_credit(self, pulse: Pulse | None, pushed: bool) -> NDArray[np.bool_]:
        estimate, accounts, has_gyro = self._estimate, self._accounts, bool(self._estimate.gyro_trust)
        is_sound = not (self._health.conditions[ACCEL] or estimate.gyro_blind.any())
        is_slow = math.hypot(*accounts["rate"]) < _ON_A_PUSH * self._health.motion["max_rate"]
        if pushed and is_sound and is_slow:  # it is fought while the question is open
            return np.full(3, False)
        # Nor can feedback have done much harm to a table that the accelerometer sees keep still.
        vouched = self._level["stands_in"] and (
            not has_gyro or np.abs(estimate.witness_level).max() < VOUCHES
        )
        most = accounts["credit"][0] * (0.5 if has_gyro else 1.0) + 2.0 * self._pulser.noise
        if pulse and pulse.samples and math.hypot(*pulse.samples[0].gyro) < 0.5 * most:
            most += MOST_GAIN * pulse.peak_rate  # its own motion does not count
        is_still = vouched and math.hypot(*estimate.est_smooth_rate[:2]) < most
        # Noise makes the question late, and the answer still needs its time.
        grace = np.maximum(0.0, accounts["noise"] - accounts["ask"]) / accounts["credit"]
        return np.array((estimate.credit_spent > 1.0 + grace) & [not is_still, not is_still, True])
