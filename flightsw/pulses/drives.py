"""The inquiry into a channel whose sensor and commands disagree. The gyro has the casting vote."""

import math
from collections import Counter

import numpy as np

from flightsw.health.conditions import DISOBEYS, FIRST_WHEEL, MISREADS, TRIPPED, UNREADABLE, Condition
from flightsw.health.monitor import Monitor
from flightsw.health.witness import MEMORY, SIGMAS, WRONG, agree, how_it_strayed
from flightsw.maths.compile import Record
from flightsw.observe.actuators import CRAWL
from flightsw.observe.readings import Readings
from flightsw.pulses import diagnosis
from flightsw.pulses.fit import CLEAR, LEAST_ANSWER, MOST_ANSWER, SOUND_FACTOR, Answer
from flightsw.pulses.pulser import BOOST, TRIES, Pulser, own_noise
from flightsw.pulses.trace import HIDDEN_DELAY, Pulse
from flightsw.stage import Context

#: Shares of a wheel's torque: the most friction that a rig may leave out, and the least that is remarked on.
_UNKNOWN_FRICTION, _NOTABLE_FRICTION = 0.25, 0.05
#: What has been found at fault is pulsed again after so many s.
RETESTS = (1.5, 3.0, 6.0, 12.0)
#: A sensor that answers again is believed only if it has not strayed by more than this many tolerances.
_STRAYED = 8.0


class Drives:
    """Call `review` on each tick while it is `busy`. Give it `next_pulse`, and hand that back to `hear`."""

    def __init__(self, context: Context, readings: Readings, health: Monitor, pulser: Pulser) -> None:
        self._context, self._gyro, self._health, self._pulser = context, readings.gyro, health, pulser
        self._channels = health.channels.view(np.recarray)
        self._retests: dict[int, list[float]] = {}
        self._tries: Counter[int] = Counter()
        #: For each channel, the change of it that is still to be commanded, to take back what it was given.
        self.undoing: dict[int, float] = {}

    @property
    def busy(self) -> bool:
        return bool(self.undoing or self._open())

    @property
    def due(self) -> float:
        return min((times[0] for times in self._retests.values() if times), default=math.inf)

    def _open(self) -> list[int]:
        channels = self._health.channels
        return [
            int(n) for n in np.flatnonzero(channels["disputed"]) if not int(channels["verdict"][n]) & MISREADS
        ]

    def review(self, *, may_pulse: bool, spared: int | None) -> None:
        """Judge at once what is plain, or cannot be pulsed."""
        disputed = [n for n in self._open() if n != spared]
        vote = self._vote(disputed) if disputed else math.nan
        for n in disputed:
            c, kind = self._channels[n], self._kind(n)
            if int(c.verdict) & DISOBEYS or self._is_given_up(n):
                if kind is Condition.RUNAWAY and n not in self.undoing and not self._is_pulsed(n):
                    self.condemn(n, kind)  # it gets no commands, so only that is news
                agree(c, c.reading)
            elif self._is_plain(n, kind, really_moved=vote < 0.3):
                self.condemn(n, self._misreading(n) if vote > 0.5 else kind)
            elif not may_pulse or int(c.felt) & TRIPPED:
                if kind is Condition.STUCK and n < self._pulser.wheels:
                    self._allow_for(n, abs(c.gap) / c.memory)
                else:
                    self.condemn(n, kind)

    def next_pulse(self) -> Pulse | None:
        t = self._context.frame.inputs.t
        for n in self._open():
            return (
                self._pulser.on(n, BOOST ** self._tries[n], for_the_gyro=self._tries[n] > 0)
                if n < self._pulser.count
                else None
            )
        for n, times in self._retests.items():
            if times and t >= times[0] and n not in self.undoing:
                times.pop(0)
                if not int(self._channels[n].felt) & (UNREADABLE | TRIPPED) and not self._is_given_up(n):
                    return self._pulser.on(n)
        return None

    def hear(self, pulse: Pulse) -> None:
        assert pulse.channel is not None
        n, c, own = (
            pulse.channel,
            self._channels[pulse.channel],
            pulse.of_own_sensor(own_noise(self._channels[pulse.channel])),
        )
        at_fault = int(c.verdict) & (DISOBEYS | MISREADS)
        if int(c.felt) & UNREADABLE or not (at_fault or c.disputed):
            return
        if at_fault and (pulse.ran_off or not (own.is_nil or own.within(2.0) or own.error > 0.5)):
            self.leave_alone(n)  # it is alive and wrong, so it could pass only by chance
        body = pulse.of_gyro(self._pulser.noise, by_command=True) if self._has_gyro() else None
        crawls = self._crawls(n) and not at_fault
        obeyed = body is not None and body.gain > max(LEAST_ANSWER, CLEAR * body.error)
        crawling = self._context.frame.estimate.wheel_crawls
        if crawls and obeyed and not crawling[n] and not (own.within(SOUND_FACTOR) and own.error < 0.1):
            crawling[:] = 1.0  # they are likely to be of one make
            for channel in self._channels[: self._pulser.wheels]:
                channel.disputed = channel.disputed and channel.verdict
            if pulse.own_swing(c.rated) < 0.2:  # it did not move at all, so it is asked to turn faster
                c.disputed, self._tries[n] = 1.0, 1
            return
        is_clear = own.is_clearly_sound or (own.is_clearly_beyond(MOST_ANSWER) and not crawls)
        is_clear |= (
            own.is_clearly_beyond(MOST_ANSWER) and body is not None and not obeyed and body.error < 0.2
        )
        if not is_clear and self._tries[n] + 1 < TRIES and not at_fault:
            self._tries[n] += 1
            return
        self._tries[n] = 0
        if own.within(MOST_ANSWER) and not at_fault:
            self._allow_for(n, pulse.lost_pace * (own.error < 0.15))
        elif own.within(2.0):
            if abs(c.reading - self._pulser.estimates()[n]) < _STRAYED * c.noise and own.is_clearly_sound:
                self.acquit(n)
        elif obeyed:
            self.condemn(n, self._misreading(n), own)
        elif not at_fault or (
            at_fault & MISREADS
            and body
            and body.is_clearly_beyond(MOST_ANSWER)
            and abs(own.gain - body.gain) < 0.5
        ):
            kind = Condition.REVERSED if own.gain < -LEAST_ANSWER else self._kind(n)
            self.condemn(n, Condition.STUCK if kind is Condition.REVERSED and own.is_nil else kind, own)

    def condemn(self, n: int, kind: Condition, own: Answer | None = None) -> None:
        c, model = self._channels[n], self._context.model
        is_new = not int(c.verdict) & (DISOBEYS | MISREADS)
        if n >= self._pulser.count and kind is Condition.STUCK:
            kind = Condition.ROTOR_LOSS
        c.verdict = int(c.verdict) & ~(MISREADS if kind & DISOBEYS else DISOBEYS) | kind
        self._health.messages[self.device(n), kind] = diagnosis.of_channel(self._context, n, c, kind, own)
        if is_new and (n < self._pulser.wheels or (n < self._pulser.count and model.body["gimbals_hold"])):
            self._retests[n] = [self._context.frame.inputs.t + after for after in RETESTS]
            if kind & DISOBEYS:  # whatever those commands really moved, their opposite moves it back
                self.undoing[n] = c.agreed_command - c.commanded
        if kind & DISOBEYS:
            agree(c, c.reading)
        else:
            c.disputed = 1.0
        if kind & MISREADS and is_new:  # it is still driven, so the table must show that it obeys
            self._health.accounts["steady"] = self._health.accounts["booked"] = (
                0.0  # it was learnt from a lie
            )
            self._health.accounts["asks"][np.argmax(np.abs(self._pulser.effects()[n]))] = 1.0
        if self._is_pulsed(n) and is_new:
            self._pulser.stop()

    def blame_misread(self, pulse: Pulse) -> bool:
        """The table gave this pulse a wrong answer. If it went by a false sensor's channel, that is why."""
        blamed = [n for n in self._pulser.used_by(pulse) if int(self._channels[n].verdict) & MISREADS]
        for n in blamed:
            self._channels[n].verdict = int(self._channels[n].verdict) | Condition.REVERSED
            self._health.messages[self.device(n), Condition.REVERSED] = diagnosis.OF_A_MOVED_PLUG
            self._retests.pop(n, None)
        return bool(blamed)

    def undo(self) -> None:
        self.undoing = {
            n: left for n, change in self.undoing.items() if (left := self._pulser.command(n, change))
        }

    def leave_alone(self, n: int) -> None:
        """No more is undone, and it is not tried again."""
        self._retests.pop(n, None)
        self.undoing.pop(n, None)

    def acquit(self, n: int) -> None:
        c = self._channels[n]
        c.verdict = int(c.verdict) & Condition.FRICTION
        self.leave_alone(n)
        agree(c, c.reading)

    def device(self, n: int) -> int:
        """The channel's position among the devices."""
        return FIRST_WHEEL + (n if n < self._pulser.count else n - (self._pulser.count - self._pulser.wheels))

    def _is_given_up(self, n: int) -> bool:
        estimate = self._context.frame.estimate
        return bool(np.r_[estimate.wheel_lost, estimate.cmg_lost, estimate.cmg_lost][n])

    def _is_pulsed(self, n: int) -> bool:
        return self._pulser.pulse is not None and self._pulser.pulse.channel == n

    def _is_plain(self, n: int, kind: Condition, *, really_moved: bool) -> bool:
        """Friction that the rig leaves out looks like a dead motor, and a delay like a slow one."""
        c, t = self._channels[n], self._context.frame.inputs.t
        if n >= self._pulser.count:
            return True
        if n >= self._pulser.wheels:
            is_chatter = abs(c.asked) < c.lag * c.pace and kind is Condition.STUCK
            if is_chatter or (kind is Condition.REVERSED and abs(c.gap) < c.allowed + HIDDEN_DELAY * c.pace):
                return False
            is_far = abs(c.score) > 2.0 and abs(c.gap) > 2.0 * WRONG * abs(c.asked)
            return bool(is_far or (abs(c.score) > 1.0 and t - c.moved_at > c.lag))
        if really_moved and kind is not Condition.STUCK and abs(c.reading) > abs(c.agreed_reading) + c.noise:
            return bool(abs(c.score) > 1.5)  # friction speeds nothing up
        friction = _UNKNOWN_FRICTION * self._pulser.top_pace(n) * min(c.memory, max(0.2, t - c.agreed_at))
        return bool(abs(c.gap) - c.allowed > max(friction, CRAWL * (self._crawls(n) and not really_moved)))

    def _crawls(self, n: int) -> bool:
        c = self._channels[n]
        return n < self._pulser.wheels and max(abs(c.reading), abs(c.expected)) < 2.0 * CRAWL

    def _has_gyro(self) -> bool:
        setting = self._health.setting
        free = self._context.frame.inputs.t >= setting["free_from"] and setting["signs_known"]
        return bool(free and not self._gyro["out"].any())

    def _vote(self, disputed: list[int]) -> float:
        """The share of what the sensors claim that the body has not done. NaN if it cannot tell."""
        channels, accounts = self._health.channels[disputed], self._health.accounts
        effects = self._pulser.effects()[disputed]
        claimed = channels["gap"] @ effects
        left_out = (channels["reading"] - self._pulser.estimates()[disputed]) @ effects
        missing = accounts["expected"] + accounts["pending"] + left_out - self._gyro["rate"]
        rated = self._health.noises[:3]
        noise = max(rated["rated"].max(), math.sqrt(rated["variance"].max()))
        shows = np.linalg.norm(claimed) > 0.5 * SIGMAS * noise + 1e-6
        return float(missing @ claimed / (claimed @ claimed)) if shows and self._has_gyro() else math.nan

    def _misreading(self, n: int) -> Condition:
        return Condition.FROZEN if self._channels[n].repeats >= 3.0 else Condition.MISREAD

    def _kind(self, n: int) -> Condition:
        c = self._channels[n]
        asked, moved = c.commanded - c.pending - c.agreed_command, c.reading - c.agreed_reading
        kind, is_gimbal = (
            Condition(how_it_strayed(asked, moved, c.noise)),
            self._pulser.wheels <= n < self._pulser.count,
        )
        if kind is Condition.RUNAWAY:  # friction only slows
            return kind if is_gimbal or moved * c.reading > 0.0 else Condition.STUCK
        return kind if n < self._pulser.count else Condition.STUCK

    def _allow_for(self, n: int, lost_pace: float) -> None:
        """It answers, so the rig's figures are wrong."""
        c: Record = self._channels[n]
        span = min(MEMORY, max(0.2, self._context.frame.inputs.t - c.agreed_at))
        if n < self._pulser.wheels:
            top = self._pulser.top_pace(n)
            c.drift = min(_UNKNOWN_FRICTION * top, 1.5 * c.drift + 0.5 * c.noise / span)
            if lost_pace > _NOTABLE_FRICTION * top + c.noise / MEMORY and not self._crawls(n):
                c.verdict = Condition.FRICTION
                message = diagnosis.of_channel(self._context, n, c, Condition.FRICTION, None)
                self._health.messages[self.device(n), Condition.FRICTION] = message
        else:
            c.drift += 0.5 * c.noise / MEMORY
        agree(c, c.reading)
