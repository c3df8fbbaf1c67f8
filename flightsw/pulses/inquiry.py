"""When witnesses disagree, or feedback has spent its credit, this asks the table and acts on its answer.

An axis that does not answer goes blind: no sensor is used there, and the holder takes back what it was given.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from flightsw.health.body import NEAR_THE_STOP
from flightsw.health.conditions import ACCEL, BODY, FIRST_WHEEL, GYRO, Condition
from flightsw.health.credit import renew
from flightsw.health.monitor import Monitor
from flightsw.health.witness import SIGMAS, WELL_AGREED, agree
from flightsw.observe.level import Level
from flightsw.observe.readings import Readings
from flightsw.pulses import diagnosis
from flightsw.pulses.drives import RETESTS, Drives
from flightsw.pulses.fit import CLEAR, LEAST_ANSWER, SOUND_FACTOR, Answer
from flightsw.pulses.pulser import BOOST, TRIES, Pulse, Pulser
from flightsw.scales import free_axes, free_mobility
from flightsw.stage import Context

#: For so many s after a push or a step of the gyro, that is the likely cause of what follows.
_RECENT = 3.0
#: A change within so many s is sudden.
_SUDDEN = 0.4
#: A gyro that drops to zero twice within this time, in s, is zeroing itself.
_ZEROING_WITHIN = 30.0
#: A table that is held at a larger lean than this, in rad, may be on its stop.
_LEANING = math.radians(2.0)
#: How often a clamped table is looked at, in s.
_LOOK_EVERY = 0.1
_BLINDING = Condition.FROZEN | Condition.CONTRARY | Condition.UNANSWERED


class Why(Enum):
    CREDIT = auto()
    TILT = auto()  # the accelerometer and the gyro disagree
    CLAMP = auto()  # another axis gave no answer at all
    RETEST = auto()


@dataclass
class Question:
    axis: int
    why: Why
    tries: int = 0
    #: For `CLAMP`, the question that had no answer.
    earlier: "tuple[Question, Answer] | None" = None


class Inquiry:
    """Call `look` when health has news, and from `due` on. If `acts`, call `act` once the commands are set."""

    def __init__(self, context: Context, readings: Readings, level: Level, health: Monitor) -> None:
        self._context, self._readings, self._level, self._health = context, readings, level.state, health
        self._inputs, self._estimate = context.frame.inputs, context.frame.estimate
        self._accounts, self._pairs = health.accounts.view(np.recarray), health.level_pairs.view(np.recarray)
        self.pulser = Pulser(context, readings, health)
        self.drives = Drives(context, readings, health, self.pulser)
        self._ease, self._one_axis = (
            free_mobility(context.scenario.rig),
            len(free_axes(context.scenario.rig)) == 1,
        )
        self._question: Question | None = None
        self._pulse: Pulse | None = None
        self._retests: list[float] = []
        self._overdrawn, self._stepped_at, self._answered_at = np.zeros(3), *np.full((2, 3), -math.inf)
        self._zeroed_at, self._disputed_at = -math.inf, math.inf
        self._tilt_axis, self._tilt_gap, self._was_sudden = 0, 0.0, False
        self._answers: list[Answer | None] = [None] * 3
        self.due, self.acts = math.inf, False
        # Set by the modes
        #: Whether anything may be pulsed; and whether the response check has the actuators, with no feedback.
        self.may_pulse = self.suspended = False
        #: Whether a law is flying, and whether the operator has been asked to clamp the table.
        self.flying = self.expects_clamp = False
        #: Whether something holds the table. Feedback against it would only wind the actuators up.
        self.clamped = False

    @property
    def moving(self) -> bool:
        least = (
            0.3 * self._context.scenario.rig.safety.rest_rate + SIGMAS * self._health.accounts["sigma"].max()
        )
        return bool(np.abs(self._readings.gyro["rate"]).max() > least)

    @property
    def busy(self) -> bool:
        return self.pulser.pulse is not None or self._question is not None or self.drives.busy

    def look(self, *, feedback: bool) -> None:
        """`feedback` is whether anything is steering by the sensors."""
        t, pulser, accounts = self._inputs.t, self.pulser, self._health.accounts
        self._judge_step()
        self.clamped &= not (self.flying or self.moving)
        if self.clamped or self.suspended or not (feedback and self.may_pulse):
            self._forgive(np.flatnonzero(accounts["asks"]).tolist())
        if t < self._health.setting["free_from"]:
            self._question = None
        if not self.suspended:
            others = pulser.pulse if pulser.pulse is not self._pulse else None
            self.drives.review(may_pulse=self.may_pulse, spared=others.channel if others else None)
            self._take_turn()
        pushed = t - accounts["pushed_at"].max() < _RECENT
        overdrawn = (self._estimate.credit_spent > 1.0) * (not pushed) * accounts["asks"]
        self._overdrawn = np.sign(accounts["owed"]) * overdrawn
        self.acts = bool(pulser.pulse or self.drives.undoing or self._overdrawn.any())
        if self.busy or accounts["asks"].any() or self._disputed_at < math.inf:
            self.due = -math.inf
        else:
            self.due = min(
                [self.drives.due, *self._retests[:1], t + _LOOK_EVERY if self.clamped else math.inf]
            )

    def act(self) -> None:
        if self._overdrawn.any():  # it may still hold the table against a torque that is known
            gravity = np.cross(self._estimate.est_up, self._context.model.body["weight_moment"])
            known = self._ease @ gravity + self._health.accounts["steady"]
            self.pulser.withhold(self._overdrawn, np.maximum(0.0, -self._overdrawn * known))
        self.pulser.apply()
        for n, change in list(self.drives.undoing.items()):
            self.drives.undoing[n] = self.pulser.command(n, change)
            if not self.drives.undoing[n]:
                del self.drives.undoing[n]

    def wind_up(self) -> bool:
        """The manoeuvre is ending. If the body will now be caught, a debt must be judged as it stands."""
        if not self._overdrawn.any() or self._context.scenario.rig.bearing is not None:
            return False
        axis = int(np.argmax(self._estimate.credit_spent))
        account, direction = self._accounts[axis], np.eye(3)[axis]
        shown = (self._accounts.caused - self._accounts.owed) / (account.caused or math.inf)
        self._go_blind(axis, Answer(direction, shown, 0.0))
        return True

    def clear(self, keep: list[int]) -> None:
        """Take back every verdict, but for those on these devices. Feedback has its credit again."""
        verdicts = self._health.verdicts
        verdicts["blind"], verdicts["conditions"][[GYRO, BODY]] = 0.0, 0.0
        self._retests, self._zeroed_at = [], -math.inf
        for n in range(len(self._health.channels)):
            if self.drives.device(n) not in keep:
                self.drives.acquit(n)
        self._health.forget(set(range(len(self._health.devices))) - set(keep))

    def _take_turn(self) -> None:
        """One pulse at a time. A channel's comes first, since a false sensor spoils every other answer."""
        pulser = self.pulser
        if self._pulse is not pulser.pulse or not self.may_pulse:
            if self._pulse is pulser.pulse:
                pulser.stop()
            self._pulse = None
        if self._pulse and (done := pulser.record()):
            self._pulse = None
            if done.channel is not None:
                self.drives.hear(done)
            elif self._question and not self.drives.busy:
                self._hear(self._question, pulser.body_answer(done), done)
        self._review_tilt()
        if pulser.pulse is None and self.may_pulse:
            self._pulse = pulser.pulse = self.drives.next_pulse() or self._next_pulse()
            if self._pulse:
                pulser.record()

    def _next_pulse(self) -> Pulse | None:
        accounts, blind = self._health.accounts, self._health.verdicts["blind"]
        if self._question is None and accounts["asks"].any():
            self._question = Question(
                int(np.argmax(self._estimate.credit_spent + 10 * accounts["asks"])), Why.CREDIT
            )
        if self._question is None and self._retests and self._inputs.t >= self._retests[0]:
            self._question = Question(
                int(np.argmax(np.roll(blind, len(self._retests))) - len(self._retests)) % 3, Why.RETEST
            )
            self._retests.pop(0)
        if (question := self._question) is None or self.drives.undoing:
            return None
        way = -math.copysign(1.0, accounts["owed"][question.axis])  # first back, against what is owed
        if pulse := self.pulser.about(question.axis, way, BOOST**question.tries):
            return pulse
        self._cannot_ask(question)
        return None

    def _cannot_ask(self, question: Question) -> None:
        self._question = None
        if question.why is Why.CREDIT:  # nothing acts about that axis, so no feedback does
            self._forgive([question.axis])
        elif question.why is Why.TILT:
            self._settle_tilt(question.axis)
        elif question.why is Why.CLAMP:
            self.clamped = True

    def _hear(self, question: Question, answer: Answer, pulse: Pulse) -> None:
        axis, limit = question.axis, 1.0 / LEAST_ANSWER
        self._question = None
        # An answer that is only askew does harm slowly, and may be a wobble of the gyro. So it is asked again.
        is_clearly_none = answer.is_clearly_beyond(limit) and (
            question.tries or not LEAST_ANSWER < answer.gain < limit
        )
        if answer.size < 0.05 * pulse.peak_rate:  # the actuators have no more to give
            self._cannot_ask(question)
        elif question.why is Why.RETEST:
            self._retest(axis, answer)
        elif not (answer.is_clearly_sound or is_clearly_none) and question.tries + 1 < TRIES:
            self._question = Question(axis, question.why, question.tries + 1, question.earlier)
        elif question.earlier:
            self.clamped = answer.is_nil
            if not self.clamped:
                self._go_blind(question.earlier[0].axis, question.earlier[1])
        elif answer.within(limit) or (LEAST_ANSWER < answer.gain < limit and not is_clearly_none):
            self._accept(question, answer)
        elif answer.is_nil and question.why is Why.CREDIT and self._may_be_held(axis):
            self._find_what_holds(question, answer)
        else:
            self._go_blind(axis, answer)

    def _accept(self, question: Question, answer: Answer) -> None:
        axis, axes = question.axis, np.flatnonzero(np.abs(answer.direction) > 0.3).tolist()
        self._forgive(axes)
        self._accounts.answers[axes] += 1.0
        if self._inputs.t - self._answered_at[axis] < 2.0 * _RECENT:  # it has been asked too readily
            self._accounts.ask[axis] = min(0.8 * self._accounts.credit[axis], 1.2 * self._accounts.ask[axis])
        self._answered_at[axis] = self._inputs.t
        forward = math.copysign(1.0, answer.direction[axis])
        whole = Answer(forward * answer.direction, forward * answer.shown, answer.error)
        self._answers[axis] = whole = whole.together_with(self._answers[axis])
        if 1.0 / SOUND_FACTOR < whole.gain < SOUND_FACTOR or self._health.holds(BODY, Condition.RESPONSE):
            if question.why is Why.TILT:
                self._settle_tilt(axis)
        elif abs(math.log(whole.gain)) - math.log(SOUND_FACTOR) < CLEAR * whole.error / whole.gain:
            if question.tries + 1 < TRIES:
                self._question = Question(axis, question.why, question.tries + 1)
            elif question.why is Why.TILT:
                self._settle_tilt(axis)
        elif question.why is Why.TILT:  # the accelerometer says that it is the gyro's scale
            self._go_blind(axis, whole)
        else:
            self._accounts.reads[axes] = min(1.0, whole.gain)
            self._find(BODY, Condition.RESPONSE, diagnosis.of_scale(axis, whole))

    def _forgive(self, axes: list[int]) -> None:
        """Renew the credit. What was unexplained came from outside, and the torque that did it is booked."""
        outside = self._ease @ self._readings.observers[0]["unexplained"]
        for k in axes:
            account = self._accounts[k]
            account.steady = account.booked = outside[k]
            self._estimate.reckoned_rate[k] = renew(account, self._estimate.reckoned_rate[k], 0.0)

    def _may_be_held(self, axis: int) -> bool:
        """A table that does not answer may be held, unless the accelerometer sees it move."""
        return bool(
            np.abs(self._estimate.witness_level).max() < 0.7 and self._health.noises["repeats"][axis] < 20
        )

    def _find_what_holds(self, question: Question, answer: Answer) -> None:
        motion, up = self._health.motion, self._estimate.est_up
        lean = math.hypot(up[0], up[1]) if question.axis < 2 and abs(up[1 - question.axis]) > 0.01 else 0.0
        if lean and motion["worst_tilt"] > NEAR_THE_STOP * motion["stop"]:
            self._find(
                BODY, Condition.TOUCH, "it does not answer, so it is resting on its stop. Look it over."
            )
        elif lean > _LEANING and not self.expects_clamp:
            self._find(BODY, Condition.HELD_LEANING, diagnosis.of_a_lean(lean))
        elif self.flying:
            self._go_blind(question.axis, answer)
            return
        elif not self._one_axis:  # a clamp holds every axis
            self._question = Question((question.axis + 1) % 3, Why.CLAMP, earlier=(question, answer))
            return
        self.clamped = True

    def _go_blind(self, axis: int, answer: Answer) -> None:
        """On each axis where the answer was not the rig's."""
        wrong = np.abs(answer.shown - answer.direction) > max(LEAST_ANSWER, CLEAR * answer.error)
        wrong[axis] = True
        health, gap = self._health, float(np.abs(self._estimate.witness_level).max())
        # A gyro that moves the wrong way, with the accelerometer beside it, may be right.
        seconded = bool(wrong[:2].any() and self._level["in_use"] and gap < 1.0 and not answer.is_nil)
        device, kind, message = diagnosis.of_no_answer(
            self._context,
            health,
            axis,
            answer,
            seconded=seconded,
            contradicted=bool(wrong[:2].any() and gap >= 1.0),
        )
        if seconded:
            health.verdicts["accel_steers"] = 0.0
        self.blind(wrong, device, kind, message)

    def blind(self, axes: np.ndarray, device: int, kind: Condition | None, message: str = "") -> None:
        verdicts = self._health.verdicts
        if kind and not verdicts["blind"].any():
            self._find(device, kind, message)
            self._retests = [self._inputs.t + after for after in RETESTS]
        verdicts["blind"] = np.maximum(verdicts["blind"], axes | self._one_axis)
        self._health.accounts["asks"][axes] = 0.0

    def _retest(self, axis: int, answer: Answer) -> None:
        verdicts, account = self._health.verdicts, self._accounts[axis]
        strayed = abs(self._readings.gyro["rate"][axis] - self._estimate.est_rate[axis])
        if (
            answer.is_clearly_sound
            and answer.within(SOUND_FACTOR)
            and strayed < 3.0 * account.ask + account.noise
        ):
            verdicts["blind"][slice(None) if self._one_axis else axis] = 0.0
            self._retests = [self._inputs.t, *self._retests]
        if not verdicts["blind"].any():
            self._retests = []
            for device in (GYRO, BODY):
                verdicts["conditions"][device] = int(verdicts["conditions"][device]) & ~_BLINDING

    def _review_tilt(self) -> None:
        """Between the accelerometer and the gyro. The actuators have the casting vote."""
        t, pairs, verdicts = self._inputs.t, self._health.level_pairs, self._health.verdicts
        if not pairs["disputed"].any() or self._estimate.gyro_blind[:2].any():
            if pairs["disputed"].any() and not self._health.holds(BODY, Condition.TOUCH):
                verdicts["accel_steers"] = 1.0  # it is no party to the gyro's lie
            self._disputed_at, verdicts["accel_doubted"] = math.inf, 0.0
            return
        if self._disputed_at == math.inf:
            self._disputed_at, self._was_sudden = t, t - self._health.inertial["agreed_at"] < _SUDDEN
            self._tilt_axis = 1 - int(np.argmax(np.abs(pairs["score"])))
            self._tilt_gap = float(pairs["gap"][1 - self._tilt_axis])
        axis = self._tilt_axis
        if (
            pairs["score"][1 - axis] * math.copysign(1.0, self._tilt_gap) < WELL_AGREED
        ):  # a knock or a shaking
            self._acquit_tilt()
        elif verdicts["accel_doubted"]:
            if t - self._disputed_at > _RECENT:
                self._find(ACCEL, Condition.CONTRARY, diagnosis.of_tilt(self._health, axis, "accel"))
        elif t - self._stepped_at[axis] < _RECENT or self.clamped:
            self.blind(
                np.arange(3) == axis, GYRO, Condition.CONTRARY, diagnosis.of_tilt(self._health, axis, "gyro")
            )
        elif (
            self._was_sudden
            and np.abs(self._estimate.witness_body).max() < 1.0
            and not self._health.accounts["asks"].any()
        ):
            verdicts["accel_doubted"] = 1.0
        elif self._question is None:
            self._question = Question(axis, Why.TILT)
            if not self.may_pulse:
                self._cannot_ask(self._question)

    def _settle_tilt(self, axis: int) -> None:
        """The gyro agrees with the actuators. Unless all that it has is a bias, the accelerometer is in doubt."""
        pair = self._pairs[1 - axis]
        if self._was_sudden or abs(pair.asked) > LEAST_ANSWER * abs(pair.gap):
            self._health.verdicts["accel_doubted"] = pair.disputed or self._pairs[axis].disputed
        elif self._disputed_at < math.inf:
            self._acquit_tilt()

    def _acquit_tilt(self) -> None:
        self._health.inertial["wander"] += LEAST_ANSWER * abs(self._tilt_gap)
        self._disputed_at, self._health.verdicts["accel_doubted"] = math.inf, 0.0
        for pair in self._pairs:
            agree(pair, pair.expected + 0.5 * pair.gap)

    def _judge_step(self) -> None:
        """The gyro's reading stepped, and the accelerometer felt no knock."""
        step, t, motion = self._health.inertial["step"], self._inputs.t, self._health.motion
        if not step.any() or t - motion["jolted_at"] < _SUDDEN or self._health.holds(BODY, Condition.TOUCH):
            return
        size, rate = float(np.linalg.norm(step)), self._readings.gyro["rate"]
        self._stepped_at[step != 0.0] = t
        if self.flying and np.linalg.norm(rate) < 0.5 * np.linalg.norm(rate - step):
            if t - self._zeroed_at < _ZEROING_WITHIN:
                self.blind(np.full(3, True), GYRO, Condition.ZEROING)
                self._retests = []
            self._zeroed_at = t
        if size > self._context.scenario.rig.safety.rate_jump:
            self.blind(step != 0.0, GYRO, Condition.CONTRARY, diagnosis.of_a_step(step, believed=False))
        else:
            self._find(GYRO, Condition.STEPPED, diagnosis.of_a_step(step, believed=True))

    def _find(self, device: int, condition: Condition, message: str) -> None:
        assert device < FIRST_WHEEL
        conditions = self._health.verdicts["conditions"]
        conditions[device] = int(conditions[device]) | condition
        if message:
            self._health.messages[device, condition] = message
