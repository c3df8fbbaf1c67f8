"""The verdicts on the gyro and the accelerometer. Between the two, the actuators have the casting vote."""

import math

import numpy as np
from numpy.typing import NDArray

from flightsw.health.conditions import ACCEL, BODY, GYRO, Condition
from flightsw.health.monitor import Monitor
from flightsw.health.witness import WELL_AGREED, agree
from flightsw.observe.level import MAX_OFFSET
from flightsw.observe.readings import Readings
from flightsw.pulses import diagnosis
from flightsw.pulses.drives import RETESTS
from flightsw.pulses.fit import LEAST_ANSWER
from flightsw.scales import free_axes
from flightsw.stage import Context

#: For so many s, a push is the likely cause of what follows. A doubt that lasts so long is no shaking.
RECENT = 3.0
#: A step of the gyro within so many s of a jolt is a knock.
_FELT_WITHIN = 0.4
#: A gyro that drops to zero twice within this time, in s, is zeroing itself.
_ZEROING_WITHIN = 30.0
#: No stop is nearer to level than this, in rad.
AT_A_STOP = math.radians(1.5)
_BLINDING = Condition.FROZEN | Condition.CONTRARY | Condition.UNANSWERED
AXES = np.eye(3, dtype=bool)


class Sensors:
    """Call `review` on each tick while it is `busy`, and whenever health has news."""

    def __init__(self, context: Context, readings: Readings, health: Monitor) -> None:
        self._context, self._gyro, self._health = context, readings.gyro, health
        self._inputs, self._estimate, self._verdicts = (
            context.frame.inputs,
            context.frame.estimate,
            health.verdicts,
        )
        self._pairs, self._one_axis = (
            health.level_pairs.view(np.recarray),
            len(free_axes(context.scenario.rig)) == 1,
        )
        self._readings, scenario = readings, context.scenario
        self._has_tracker = scenario.rig.tracker is not None and scenario.observer.kind == "aided"
        self._began_at_rest = scenario.startup.gyro_calibration > 0.0 and not scenario.startup.held
        self._has_drifted = False
        #: The lean at which something has been found to stop the table.
        self.stopped_at = math.inf
        #: When each axis of the gyro last stepped by itself.
        self.stepped_at = np.full(3, -math.inf)
        #: When the blind axes are next to be pulsed.
        self.retests: list[float] = []
        self._zeroed_at, self._disputed_at, self._has_recovered = -math.inf, math.inf, False
        #: Of the two's present dispute: the component of up, its gap, and whether the accelerometer jumped.
        self._disputed, self._gap, self._jumped = 0, 0.0, False

    @property
    def busy(self) -> bool:
        return self._disputed_at < math.inf

    @property
    def contradicts_the_gyro(self) -> bool:
        """Whether the accelerometer does, and has given no cause for doubt itself."""
        return bool(
            np.abs(self._estimate.witness_level).max() >= 1.0
            and self._estimate.accel_trust
            and not self._jumped
        )

    def find(self, device: int, condition: Condition, message: str = "") -> None:
        self._verdicts["conditions"][device] = int(self._verdicts["conditions"][device]) | condition
        if message:
            self._health.messages[device, condition] = message

    def blind(self, axes: NDArray[np.bool_], verdict: tuple[int, Condition, str] | None = None) -> None:
        """No sensor is used about these axes. The others must earn their credit again."""
        accounts = self._health.accounts
        if verdict and not self._verdicts["blind"].any():
            self.find(*verdict)
            self.retests = [] if self._has_recovered else [self._inputs.t + after for after in RETESTS]
            accounts["asks"] = 1.0
        if self._began_at_rest and not accounts["answers"].any():  # so all that it has read is in doubt
            never = axes & (self._verdicts["blind"] == 0.0)
            self._estimate.reckoned_rate[never] = accounts["ever_handed"][never]
            self._estimate.agreed_torque[never] = accounts["steady"][never] = 0.0
        self._verdicts["blind"] = np.maximum(self._verdicts["blind"], axes | self._one_axis)
        accounts["asks"] *= 1.0 - self._verdicts["blind"]

    def see_again(self, axis: int) -> None:
        """It has answered a pulse. That would not show an offset, so it must also read what was reckoned."""
        account = self._health.accounts[axis]
        strayed = abs(self._gyro["rate"][axis] - self._estimate.est_rate[axis])
        if strayed < account["noise"] + 2.0 * account["ask"] * (self.stepped_at[axis] == -math.inf):
            self._verdicts["blind"][slice(None) if self._one_axis else axis] = 0.0
            self.retests.insert(0, self._inputs.t)
        if not self._verdicts["blind"].any():
            self.retests, self._has_recovered = [], True
            self._verdicts["conditions"][[GYRO, BODY]] = (
                self._verdicts["conditions"][[GYRO, BODY]].astype(int) & ~_BLINDING
            )
            self._acquit()

    def clear(self) -> None:
        self._verdicts["blind"], self._verdicts["conditions"][[GYRO, BODY]] = 0.0, 0.0
        self._estimate.tracker_false, self._has_drifted = 0.0, False
        self.retests, self._zeroed_at, self._has_recovered = [], -math.inf, False

    def review(self, *, flying: bool) -> int | None:
        """Returns the axis about which the gyro must be asked, to settle a dispute. Then call `settle`."""
        self._judge_step(flying)
        self._has_drifted |= self._health.holds(GYRO, Condition.DRIFT) and not self._has_tracker
        if self._has_tracker and self._health.holds(GYRO, Condition.DRIFT):
            self.drop_tracker()
        t, pairs = self._inputs.t, self._health.level_pairs
        if not pairs["disputed"].any():
            self._disputed_at, self._jumped, self._verdicts["accel_doubted"] = math.inf, False, 0.0
            return None
        if not self.busy:
            self._disputed_at, self._disputed = t, int(np.argmax(np.abs(pairs["score"])))
            self._gap, span = float(pairs["gap"][self._disputed]), t - self._health.inertial["agreed_at"]
            # It has jumped if the two parted faster than the gyro has parted from the actuators.
            astray = (
                np.abs(self._gyro["rate"] - self._estimate.reckoned_rate).max()
                + 2.0 * self._health.accounts["ask"][0]
            )
            self._verdicts["accel_doubted"] = self._jumped = (
                self._disputed == 2 or 0.5 * abs(self._gap) > astray * span
            )
        axis, pair = abs(1 - self._disputed), self._pairs[self._disputed]
        if pair.score * math.copysign(1.0, self._gap) < WELL_AGREED:  # it was a knock, or a shaking
            self._acquit(wanders=True)
        elif self._verdicts["accel_doubted"]:
            if t - self._disputed_at > (_FELT_WITHIN if abs(pair.gap) > MAX_OFFSET else RECENT):
                self.find(ACCEL, Condition.CONTRARY, diagnosis.of_tilt(self._health, self._disputed, "accel"))
        elif self._estimate.gyro_blind[axis]:
            pass
        elif self.stepped_at[axis] > -math.inf:
            self.blame_gyro(axis)
        else:
            return axis
        return None

    def drop_tracker(self) -> None:
        if not self._estimate.tracker_false:
            self._estimate.tracker_false = 1.0
            self._readings.forget_learnt_bias()

    def blame_gyro(self, axis: int) -> None:
        self.blind(AXES[axis], (GYRO, Condition.CONTRARY, diagnosis.of_tilt(self._health, 1 - axis, "gyro")))

    def settle(self) -> None:
        """The gyro agrees with the actuators. Unless it is only biased, the accelerometer is in doubt."""
        pair = self._pairs[self._disputed]
        if self.busy and self._has_drifted and self._disputed < 2:  # a pulse does not show a false zero
            self.blame_gyro(1 - self._disputed)
        elif self.busy and abs(pair.asked) > LEAST_ANSWER * abs(pair.gap):
            self._verdicts["accel_doubted"] = 1.0
        elif self.busy:
            self._acquit(wanders=True)

    def _acquit(self, *, wanders: bool = False) -> None:
        self._health.inertial["wander"] += LEAST_ANSWER * min(abs(self._gap), 0.2 * MAX_OFFSET) * wanders
        self._disputed_at, self._jumped, self._verdicts["accel_doubted"] = math.inf, False, 0.0
        for pair in self._pairs:
            agree(pair, pair.expected + pair.gap * (0.5 if wanders else 1.0))

    def _judge_step(self, flying: bool) -> None:
        """The gyro's reading stepped, and the accelerometer felt no knock."""
        step, t, rate = self._health.inertial["step"], self._inputs.t, self._gyro["rate"]
        felt = t - self._health.motion["jolted_at"] < _FELT_WITHIN or self._health.holds(
            BODY, Condition.TOUCH
        )
        if felt or not step.any():
            return
        x, y, _ = self._estimate.est_up.tolist()
        lean, outward = math.hypot(x, y), np.array([y, -x, 0.0])
        before, change = (rate - step) @ outward, step @ outward
        if (
            lean > AT_A_STOP
            and 0.7 * before < -change < 2.2 * before
            and -change > 0.7 * lean * math.hypot(*step)
        ):
            self.find(BODY, Condition.HELD_LEANING, diagnosis.of_a_lean(lean))  # it has bounced
            self.stopped_at = lean
        self.stepped_at[step != 0.0] = t
        if flying and np.linalg.norm(rate) < 0.5 * np.linalg.norm(rate - step):
            if t - self._zeroed_at < _ZEROING_WITHIN:
                self._has_recovered = True  # so that it is not tried again
                self.blind(np.full(3, True), (GYRO, Condition.ZEROING, ""))
            self._zeroed_at = t
        if np.linalg.norm(step) > self._context.scenario.rig.safety.rate_jump:
            self.blind(step != 0.0, (GYRO, Condition.CONTRARY, diagnosis.of_a_step(step, believed=False)))
        else:
            self._health.accounts["asks"][step != 0.0] = 1.0
            self.find(GYRO, Condition.STEPPED, diagnosis.of_a_step(step, believed=True))
