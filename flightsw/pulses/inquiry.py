"""When witnesses disagree, or feedback has spent its credit, this asks the table and acts on its answer.

With no credit left, the commands take back what was given while the question is open. An axis that does not
answer goes blind: no sensor is used there, and the holder goes on taking it back.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from flightsw.config.units import STANDARD_GRAVITY
from flightsw.health.body import NEAR_THE_STOP
from flightsw.health.conditions import BODY, Condition
from flightsw.health.credit import renew
from flightsw.health.monitor import Monitor
from flightsw.health.witness import MEMORY, SIGMAS, WELL_AGREED, WRONG
from flightsw.observe.level import Level
from flightsw.observe.readings import Readings
from flightsw.pulses import diagnosis
from flightsw.pulses.drives import Drives
from flightsw.pulses.fit import CLEAR, LEAST_ANSWER, MOST_ANSWER, SOUND_FACTOR, Answer
from flightsw.pulses.overdraft import VOUCHES, Overdraft
from flightsw.pulses.pulser import BOOST, TRIES, Pulser
from flightsw.pulses.sensors import AT_A_STOP, AXES, RECENT, Sensors
from flightsw.pulses.trace import Pulse
from flightsw.scales import free_axes, free_mobility
from flightsw.stage import Context

#: How often a clamped table is looked at, in s.
_LOOK_EVERY = 0.1
#: A first pulse is smaller by this factor during a push, since it takes torque from the fight.
_DURING_A_PUSH = 0.5
#: An answer is vague if its error is larger than this.
_VAGUE = 0.3


class Why(Enum):
    CREDIT = auto()
    TILT = auto()  # the accelerometer and the gyro disagree
    CLAMP = auto()  # another axis gave no answer at all
    RETEST = auto()  # of a blind axis
    STAND_IN = auto()  # whether the accelerometer may steer a blind axis


@dataclass(frozen=True)
class Question:
    axis: int
    why: Why
    tries: int = 0
    #: For `CLAMP`, the axis that gave no answer, and what it gave.
    earlier: tuple[int, Answer] | None = None


class Inquiry:
    """Call `look` when health has news, and from `due` on. If `acts`, call `act` after the commands."""

    def __init__(self, context: Context, readings: Readings, level: Level, health: Monitor) -> None:
        self._context, self._readings, self._level, self._health = context, readings, level.state, health
        self._inputs, self._estimate, self._accounts = (
            context.frame.inputs,
            context.frame.estimate,
            health.accounts,
        )
        self.pulser = Pulser(context, readings, health)
        self.drives = Drives(context, readings, health, self.pulser)
        self.sensors = Sensors(context, readings, health)
        self._ease = free_mobility(context.scenario.rig)
        self._question: Question | None = None
        self._pulse: Pulse | None = None
        self._overdraft = Overdraft(context, level, health, self.pulser)
        self._answered_at = np.full(3, -math.inf)
        #: A blind axis about which the accelerometer has yet to be tried.
        self._untried: int | None = None
        self._answers: list[Answer | None] = [None] * 3
        self.due, self.acts = math.inf, False
        #: Whether something holds the table. Feedback against it would only wind the actuators up.
        self.clamped = False
        self._was_propped = self._seems_held = False
        # Set by the modes
        #: Whether anything may be pulsed; and whether the response check has the actuators, with no feedback.
        self.may_pulse = self.suspended = False
        #: Whether a law is flying, and whether the operator has been asked to clamp the table.
        self.flying = self.expects_clamp = False

    @property
    def moving(self) -> bool:
        least = 0.3 * self._context.scenario.rig.safety.rest_rate + SIGMAS * self.pulser.noise
        return bool(np.abs(self._readings.gyro["rate"]).max() > least)

    @property
    def busy(self) -> bool:
        asks = self._accounts["asks"].any() or (self._untried is not None and self.may_pulse)
        return bool(self.pulser.pulse or self._question or self.drives.busy or asks)

    def look(self, *, feedback: bool) -> None:
        """`feedback` is whether anything is steering by the sensors."""
        t, accounts = self._inputs.t, self._accounts
        caught = (
            self._context.scenario.startup.held
            and math.hypot(*self._estimate.est_accel) > 0.5 * STANDARD_GRAVITY
        )
        self.clamped = not self.flying and (caught or (self.clamped and not self.moving))
        if self.clamped or self.suspended or not (feedback and self.may_pulse):
            self._forgive(accounts["asks"] != 0.0)
            self._overdraft.axes[:] = False
        if t < self._health.setting["free_from"]:
            self._question = None
        self._note_end_of_push()
        self._overdraft.review(self._open_axes(), self._pulse, pushed=self._pushed_since(t - RECENT))
        if self._overdraft.axes.any() and self._context.scenario.rig.bearing is None:
            self._judge_afloat()
        disputed = None if caught and self.clamped else self.sensors.review(flying=self.flying)
        if not self.suspended:
            others = self.pulser.pulse if self.pulser.pulse is not self._pulse else None
            self.drives.review(may_pulse=self.may_pulse, spared=others.channel if others else None)
            self._take_turn(disputed)
        self._overdraft.axes &= self._open_axes()
        self.acts = bool(self.pulser.pulse or self.drives.undoing or self._overdraft.axes.any())
        waits = [self.drives.due, *self.sensors.retests[:1], t + _LOOK_EVERY if self.clamped else math.inf]
        self.due = -math.inf if self.busy or self.sensors.busy else min(waits)

    def act(self) -> None:
        if self._overdraft.axes.any():
            self._overdraft.undo()
        self.pulser.apply()
        self.drives.undo()

    def clear(self, keep: list[int]) -> None:
        """Take back every verdict, but for those on these devices."""
        self.sensors.clear()
        for n in range(len(self._health.channels)):
            if self.drives.device(n) not in keep:
                self.drives.acquit(n)
        self._health.forget(set(range(len(self._health.devices))) - set(keep))

    def _open_axes(self) -> NDArray[np.bool_]:
        asked = self._question.axis if self._question and self._question.why is Why.CREDIT else -1
        return np.array((self._accounts["asks"] != 0.0) | (np.arange(3) == asked))

    def _note_end_of_push(self) -> None:
        """The torque that was booked at an answer just now is going. That needs no question."""
        accounts, outside = self._accounts, self._ease @ self._readings.observers[0]["unexplained"]
        just = (self._inputs.t - self._answered_at < RECENT) & (
            self._answered_at < accounts["pushed_at"] + RECENT
        )
        fallen = np.abs(outside) < 0.7 * np.abs(accounts["booked"])
        self._forgive(just & fallen & (accounts["asks"] != 0.0))

    def _has_credit(self, axis: int) -> bool:
        return bool(self._estimate.credit_spent[axis] < 2.0 and not self._overdraft.axes.any())

    def _pushed_since(self, t: float) -> bool:
        """A gyro that steps looks like a push."""
        return bool(self._accounts["pushed_at"].max() > max(t, self.sensors.stepped_at.max() + RECENT))

    def _judge_afloat(self) -> None:
        """A floating body has seconds, and nothing should touch it. So its debt is judged as it stands."""
        axis, accounts = int(np.argmax(self._overdraft.axes * self._estimate.credit_spent)), self._accounts
        shown = (accounts["caused"] - accounts["pending"] - accounts["owed"]) / (
            accounts["caused"][axis] or math.inf
        )
        is_backward = shown[axis] < -LEAST_ANSWER and abs(accounts["caused"][axis]) > accounts["ask"][axis]
        if is_backward and not self._pushed_since(self._health.setting["free_from"]):
            self._go_blind(axis, Answer(1.0 * AXES[axis], shown * AXES[axis], 0.0))
            self.sensors.blind(self._overdraft.axes)

    # Asking

    def _take_turn(self, disputed: int | None) -> None:
        """One pulse at a time. Unless credit is out, a channel's is first: a false sensor spoils answers."""
        pulser, urgent = self.pulser, self._overdraft.axes.any()
        gives_way = (
            self._pulse
            and urgent
            and not (self._question and self._question.why in (Why.CREDIT, Why.STAND_IN))
        )
        if self._pulse and self._pulse is pulser.pulse and (gives_way or not self.may_pulse):
            pulser.stop()
            self._question = None
        self._pulse = self._pulse if self._pulse is pulser.pulse else None
        if self._pulse and (done := pulser.record()):
            self._pulse = None
            if done.channel is not None:
                self.drives.hear(done)
            elif self._question and (urgent or not self.drives.busy):
                self._hear(self._question, done)
            return
        if disputed is not None and (self.clamped or not self.may_pulse):
            self.sensors.blame_gyro(disputed) if self.clamped else self.sensors.settle()
        if pulser.pulse is None and self.may_pulse:
            pulse = None if urgent else self.drives.next_pulse()
            self._pulse = pulser.pulse = pulse or self._next_pulse(disputed)
            if self._pulse:
                pulser.record()

    def _next_question(self, disputed: int | None) -> Question | None:
        asks, retests = self._accounts["asks"], self.sensors.retests
        axis = int(np.argmax(asks * (1.0 + self._estimate.credit_spent + self._overdraft.axes)))
        if asks.any() and (disputed is None or self._estimate.credit_spent[axis] > 0.0):
            return Question(axis, Why.STAND_IN if self._readings.gyro["out"][axis] else Why.CREDIT)
        if disputed is not None and not self.clamped:
            return Question(disputed, Why.TILT)
        if self._untried is not None:
            axis, self._untried = self._untried, None
            return Question(axis, Why.STAND_IN)
        if retests and self._inputs.t >= retests[0]:
            retests.pop(0)
            blind = np.flatnonzero(self._health.verdicts["blind"])
            return Question(int(blind[len(retests) % len(blind)]), Why.RETEST)
        return None

    def _next_pulse(self, disputed: int | None) -> Pulse | None:
        if self._question and self._question.why is Why.CREDIT and self._overdraft.axes.any():
            self._question = self._question if self._overdraft.axes[self._question.axis] else None
        self._question = question = self._question or self._next_question(disputed)
        if question is None or self.drives.undoing:
            return None
        axis, owed = question.axis, self._accounts["owed"]
        direction = -math.copysign(1.0, owed[axis]) * AXES[axis]  # first back, against what is owed
        is_again = question.why is Why.CREDIT and self._inputs.t - self._answered_at.max() < 2.0 * RECENT
        if is_again and abs(owed[axis]) > 0.4 * np.linalg.norm(owed) and self._estimate.gyro_trust:
            direction = -owed / np.linalg.norm(
                owed
            )  # each axis may answer, though a direction between does not
        is_pushed = not question.tries and self._pushed_since(self._inputs.t - MEMORY)
        boost = _DURING_A_PUSH if is_pushed else BOOST**question.tries
        is_slow = question.why is Why.STAND_IN
        pulse = self.pulser.tipping(direction) if is_slow else self.pulser.about(direction, boost)
        if pulse is None:
            self._cannot_ask(question)
        return pulse

    def _cannot_ask(self, question: Question) -> None:
        self._question = None
        if question.why is Why.TILT:
            self.sensors.settle()
        elif question.why is Why.CLAMP:
            self.clamped = True
        else:  # nothing acts about that axis, so no feedback does
            self._forgive(AXES[question.axis])

    # Hearing

    def _hear(self, question: Question, pulse: Pulse) -> None:
        axis, self._question = question.axis, None
        if question.why is Why.STAND_IN:
            self._hear_stand_in(axis, pulse.of_accel(math.sqrt(self._level["variance"]), by_gyro=False))
            return
        if self._readings.gyro["out"][axis] and question.why is not Why.RETEST:
            return
        answer = self._answer_to(pulse)
        # An answer that is only askew does harm slowly, and may be a wobble. So it is asked again.
        is_forward = LEAST_ANSWER < answer.gain < MOST_ANSWER
        is_none = answer.is_clearly_beyond(MOST_ANSWER) and (question.tries > 0 or not is_forward)
        # A push may drown the small first pulse. The undo guards the table while it is asked again.
        is_none &= question.tries > 0 or answer.is_nil or not self._pushed_since(self._inputs.t - RECENT)
        is_none |= question.tries > 0 and bool(np.linalg.norm(answer.shown) > 2.0 * MOST_ANSWER)
        if answer.size < 0.05 * pulse.peak_rate:  # the actuators have no more to give
            self._cannot_ask(question)
        elif question.why is Why.RETEST:
            if answer.is_clearly_sound and answer.within(SOUND_FACTOR):
                self.sensors.see_again(axis)
            elif answer.is_clearly_beyond(MOST_ANSWER) and not answer.is_nil:
                self.sensors.retests = []  # it is alive and wrong, so it could pass only by chance
        elif answer.error > _VAGUE and not is_none and question.why is Why.CREDIT and self._has_credit(axis):
            again = replace(question, tries=min(question.tries + 1, TRIES - 1))  # there is time to ask again
            self._question = again if self._accounts["asks"].any() else None
        elif not (answer.is_clearly_sound or is_none) and question.tries + 1 < TRIES:
            self._question = replace(question, tries=question.tries + 1)
        elif question.earlier:
            self.clamped = answer.is_nil
            if not self.clamped:
                self._go_blind(*question.earlier)
        elif is_forward and not is_none:
            self._accept(question, answer)
        elif (
            question.why is Why.CREDIT
            and self._may_be_held(axis)
            and (answer.is_nil or self._is_propped(answer))
        ):
            self._find_what_holds(axis, answer)
        elif answer.is_nil or not self.drives.blame_misread(pulse):
            self._go_blind(axis, answer)

    def _answer_to(self, pulse: Pulse) -> Answer:
        """The gyro's, to the actuators' sensors. If it follows only the commands, those are in doubt."""
        answer, told = (pulse.of_gyro(self.pulser.noise, by_command=by) for by in (False, True))
        is_unsensed = answer.size < 0.05 * pulse.peak_rate
        if not (told.within(SOUND_FACTOR) and told.error < _VAGUE):
            return told if is_unsensed else answer
        if is_unsensed or (answer.is_clearly_beyond(2.0) and told.within(1.0 + WRONG)):
            self._health.channels["disputed"][self.pulser.used_by(pulse)] = 1.0
            return told
        is_clear = answer.is_clearly_sound or answer.is_clearly_beyond(2.0)
        return told if told.error < answer.error and not is_clear else answer

    def _hear_stand_in(self, axis: int, answer: Answer) -> None:
        """One that is too noisy to tell is too noisy to do much."""
        steers = not answer.is_clearly_beyond(MOST_ANSWER) and (
            answer.gain > LEAST_ANSWER or answer.error > 0.5
        )
        steers &= not self._seems_held or answer.gain > CLEAR * answer.error
        if steers:
            self._forgive(AXES[axis])
        self._health.verdicts["accel_steers"] = steers
        self._accounts["asks"][axis] = 0.0

    def _accept(self, question: Question, answer: Answer) -> None:
        axis, axes, accounts = question.axis, np.abs(answer.direction) > 0.3, self._accounts
        self._forgive(axes)
        accounts["answers"] += axes
        if self._inputs.t - self._answered_at[axis] < 2.0 * RECENT:  # it has been asked too readily
            accounts["ask"][axis] = min(0.8 * accounts["credit"][axis], 1.2 * accounts["ask"][axis])
        self._answered_at[axis] = self._inputs.t
        whole = Answer(1.0 * AXES[axis], answer.gain * AXES[axis], answer.error).together_with(
            self._answers[axis]
        )
        self._answers[axis], beyond = whole, abs(math.log(whole.gain)) - math.log(SOUND_FACTOR)
        if beyond > CLEAR * whole.error / whole.gain:
            if question.why is Why.TILT:  # the accelerometer says that it is the gyro's scale
                self._go_blind(axis, whole)
            else:
                accounts["reads"][axes] = min(1.0, whole.gain)
                self.sensors.find(BODY, Condition.RESPONSE, diagnosis.of_scale(axis, whole))
        elif beyond > 0.0 and question.tries + 1 < TRIES:
            self._question = replace(question, tries=question.tries + 1)
        elif question.why is Why.TILT:
            self.sensors.settle()

    def _forgive(self, axes: NDArray[np.bool_]) -> None:
        """Renew the credit. What was unexplained came from outside, and the torque that did it is booked."""
        for k in np.flatnonzero(axes):
            account = self._accounts.view(np.recarray)[k]
            outside = self._ease[k] @ self._readings.observers[0]["unexplained"]
            leeway = (
                2.0 * MEMORY * abs(outside - account.booked) * self._pushed_since(self._inputs.t - RECENT)
            )  # it may end as it began
            account.steady = account.booked = outside
            if self._readings.gyro["out"][k]:
                self._estimate.reckoned_rate[k] = account.rate = self._estimate.est_rate[k]
                account.owed = 0.0
            self._estimate.reckoned_rate[k] = renew(account, self._estimate.reckoned_rate[k], leeway)

    def _may_be_held(self, axis: int) -> bool:
        """A table that does not answer may be held, unless the accelerometer sees it move."""
        is_alive = (
            self._health.noises["repeats"][axis] < diagnosis.REPEATS and not self._estimate.gyro_blind.any()
        )
        return bool(is_alive and np.abs(self._estimate.witness_level).max() < VOUCHES)

    def _is_propped(self, answer: Answer) -> bool:
        """Whether the table leans, and has answered all but the part of the pulse that would change that."""
        x, y, _ = self._estimate.est_up.tolist()
        motion, lean, about = (
            self._health.motion,
            math.hypot(x, y),
            np.array([y, -x, 0.0]) / (math.hypot(x, y) or 1.0),
        )
        asked, shown = answer.direction @ about, answer.shown @ about
        leans = lean > AT_A_STOP or motion["worst_tilt"] > NEAR_THE_STOP * motion["stop"]
        rest = answer.shown - shown * about, answer.direction - asked * about
        return bool(leans and abs(asked) > 0.3 and -0.3 < shown / asked < 0.5 and math.dist(*rest) < 0.6)

    def _find_what_holds(self, axis: int, answer: Answer) -> None:
        motion, lean = self._health.motion, math.hypot(*self._estimate.est_up[:2])
        if self._is_propped(answer) and not self.expects_clamp and not self._was_propped:
            self.sensors.stopped_at, self._was_propped = lean, True
            self._forgive(np.array([True, True, False]))
            if motion["worst_tilt"] > NEAR_THE_STOP * motion["stop"]:
                self.sensors.find(
                    BODY, Condition.TOUCH, "it does not answer, so it is resting on its stop. Look it over."
                )
            else:
                self.sensors.find(BODY, Condition.HELD_LEANING, diagnosis.of_a_lean(lean))
        elif self._is_propped(answer) and not self.flying:
            self.clamped = True
        elif self.flying:
            self._go_blind(axis, answer)
        elif len(free_axes(self._context.scenario.rig)) > 1:  # a clamp holds every axis
            self._question = Question((axis + 1) % 3, Why.CLAMP, earlier=(axis, answer))
        else:
            self.clamped = True

    def _go_blind(self, axis: int, answer: Answer) -> None:
        """About each axis where the answer was not the rig's."""
        wrong = AXES[axis] | answer.wrong_axes
        contradicted = bool(wrong[:2].any()) and self.sensors.contradicts_the_gyro
        seconded = bool(wrong[:2].any() and self._level["in_use"] and not (contradicted or answer.is_nil))
        verdict = diagnosis.of_no_answer(
            self._context,
            self._health,
            axis,
            answer,
            seconded=seconded,
            contradicted=contradicted,
            stepped=self.sensors.stepped_at.max() > -math.inf,
        )
        is_dead = answer.is_nil and (  # rather than clamped
            self._health.noises["repeats"][axis] >= diagnosis.REPEATS or not self._estimate.gyro_blind.any()
        )
        self.sensors.blind(wrong, verdict)
        if answer.is_nil and self._level["stands_in"] and self._may_be_held(axis) and axis < 2:
            # The accelerometer would have shown the debt, so something took it.
            self._estimate.reckoned_rate[axis] = self._estimate.est_rate[axis]
        # The accelerometer may be turned with the gyro, or the wiring may be at fault. So it is asked first.
        self._seems_held = answer.is_nil and not is_dead
        has_followed = np.abs(self._estimate.witness_level).max() < WELL_AGREED
        if seconded and has_followed and math.hypot(*self._estimate.est_up[:2]) > 0.5 * AT_A_STOP:
            self._health.verdicts["accel_steers"] = 0.0  # it has shown all that the gyro did
        if wrong[:2].any() and self._health.verdicts["accel_steers"]:
            self._health.verdicts["accel_steers"] = is_dead
            self._untried = int(np.argmax(wrong[:2]))
