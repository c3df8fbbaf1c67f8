"""The response check: before the first manoeuvre, pulse each actuator, and hold every sensor against the rig.

The actuators that hold the table are pulsed with no feedback, which they thus have to earn.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from flightsw.config.units import STANDARD_GRAVITY
from flightsw.health.conditions import ACCEL, Condition
from flightsw.health.monitor import Monitor
from flightsw.health.preflight import Reason
from flightsw.health.witness import agree
from flightsw.observe.actuators import CRAWL
from flightsw.observe.level import MAX_OFFSET, Level
from flightsw.observe.readings import Readings
from flightsw.pulses.findings import Heard, of_actuators, of_gravity, of_sensor
from flightsw.pulses.fit import CLEAR, MOST_ANSWER, SOUND_FACTOR, Answer
from flightsw.pulses.inquiry import Inquiry
from flightsw.pulses.pulser import BOOST, TRIES, own_noise
from flightsw.pulses.sensors import AXES
from flightsw.pulses.trace import Pulse
from flightsw.stage import Context

#: It yields once a tick.
Script = Iterator[None]
#: An accelerometer feels the table's turning too. So its answer may be out by this factor.
_SENSOR_FACTOR = 2.2
#: A sensor of attitude is right once its answer is known this well. Beyond the second, nobody can tell.
_KNOWN, _HOPELESS = 0.2, 0.6


def _in_all(answers: list[Answer]) -> Answer:
    return functools.reduce(Answer.together_with, answers)


def _is_wrong(name: str, answers: list[Answer]) -> bool:
    """Of the accelerometer it takes two that are alike, since a vibration can pass for one."""
    if len(answers) < (2 if name == "accel" else 1):
        return False
    shown, one, other = _in_all(answers), answers[-2:][0], answers[-1]
    doubt = CLEAR * shown.error
    is_alike = math.dist(one.shown, other.shown) < 0.5 + 2.0 * doubt + 0.2 * np.linalg.norm(shown.shown)
    return bool(is_alike) and (
        not 1.0 / _SENSOR_FACTOR - doubt < shown.gain < _SENSOR_FACTOR + doubt
        or (shown.across > 0.5 * shown.gain + doubt)
        or (shown.is_nil and shown.gain + doubt < 1.0 / SOUND_FACTOR)
    )


def _is_settled(name: str, answers: list[Answer]) -> bool:
    if not answers:
        return False
    shown = _in_all(answers)
    is_right = shown.within(_SENSOR_FACTOR) and shown.error < _KNOWN
    return is_right or _is_wrong(name, answers) or (shown.error > _HOPELESS and shown.gain > 0.0)


class ResponseCheck:
    """Its scripts fill `reasons`. If there are any at the end, call `distrust`."""

    def __init__(
        self, context: Context, readings: Readings, level: Level, health: Monitor, inquiry: Inquiry
    ) -> None:
        self._context, self._level, self._health, self._inquiry = context, level.state, health, inquiry
        self._inputs, self._estimate, self._pulser = (
            context.frame.inputs,
            context.frame.estimate,
            inquiry.pulser,
        )
        self._readings = readings
        self._heard: dict[int, Heard] = {}
        self._of_sensors: list[Reason] = []
        self.pulses_heard = 0
        self._is_free = not context.scenario.startup.held
        pulser, rig = self._pulser, context.scenario.rig
        #: Channels. The torquer's three axes come after the gimbals.
        self.wheels = [*range(pulser.wheels), *(range(pulser.count, pulser.count + 3) if rig.torquer else ())]
        self.gimbals = list(range(pulser.wheels, pulser.count))

    def reasons(self) -> list[Reason]:
        """Why the run cannot go on, by what has been heard so far."""
        return of_actuators(self._context.scenario.rig, list(self._heard.values())) + self._of_sensors

    def distrust(self) -> None:
        """So that the safe state uses nothing that has failed."""
        drives, sensors = self._inquiry.drives, self._inquiry.sensors
        if not any(heard.body and heard.is_right for heard in self._heard.values()):
            self._health.accounts["answers"] = 0.0
        for n, heard in self._heard.items():
            if heard.own_is_wrong:
                sensor_lies = heard.body is not None and heard.body.within(SOUND_FACTOR)
                drives.condemn(n, Condition.MISREAD if sensor_lies else Condition.STUCK)
                drives.leave_alone(n)
            elif heard.is_wrong and heard.body is not None and not heard.body.within(MOST_ANSWER):
                sensors.blind(heard.body.wrong_axes)
                self._health.verdicts["accel_steers"] *= heard.body.is_nil
        if any(heard.own_is_wrong for heard in self._heard.values()):
            self._readings.start_afresh()  # the outside torque was reckoned from those
        if any(device == "accel" for device, *_ in self._of_sensors):
            sensors.find(ACCEL, Condition.CONTRARY)
        if any(device == "tracker" for device, *_ in self._of_sensors):
            sensors.drop_tracker()

    def pulse_each(self, channels: list[int]) -> Script:
        """Whatever is not plainly right is pulsed again, harder."""
        for tries in range(TRIES):
            for n in channels:
                heard = self._heard.get(n)
                if heard is None or not (
                    heard.is_right or (heard.is_wrong and (tries > 1 or heard.is_plain))
                ):
                    yield from self._pulse_one(n, BOOST**tries)

    def _pulse_one(self, n: int, boost: float) -> Script:
        pulser, axis = self._pulser, n - self._pulser.count
        yield from self._wait_for_the_inquiry()
        pulse = pulser.on(n, boost) if axis < 0 else pulser.about(1.0 * AXES[axis], boost, only_torquer=True)
        if pulse is None or (axis >= 0 and not self._is_free):
            return
        yield from self._give(pulse)
        before, own, body = self._heard.get(n), None, None
        if axis < 0:
            channel = self._health.channels.view(np.recarray)[n]
            own = pulse.of_own_sensor(own_noise(channel))
            agree(channel, channel.reading)
        by_command = own is not None and not (own.within(SOUND_FACTOR) and own.error < _KNOWN / 2.0)
        if self._is_free and (axis >= 0 or self._turns_the_body(n)):
            body = pulse.of_gyro(pulser.noise, by_command=by_command)
        if own and n < pulser.wheels and self._is_only_coarse(pulse, own, body):
            self._estimate.wheel_crawls[n], own = 1.0, None
        if before and own and own.within(SOUND_FACTOR) == (before.own and before.own.within(SOUND_FACTOR)):
            own = own.together_with(before.own)
        body = body and body.together_with(before.body if before else None)
        self._heard[n] = heard = Heard(n, own, body, pulse.ran_off, boost < BOOST ** (TRIES - 1))
        if body and heard.is_right:
            self._health.accounts["answers"] += np.abs(body.direction) > 0.3
        self.pulses_heard += 1
        yield  # so that the mode can end the check between two pulses

    def _is_only_coarse(self, pulse: Pulse, own: Answer, body: Answer | None) -> bool:
        """A speed that is timed from a few edges a turn is late and erratic near rest. But it does move."""
        channel = self._health.channels[pulse.channel]
        is_slow = max(abs(sample.own) for sample in pulse.samples) < 2.0 * CRAWL
        is_erratic = pulse.own_swing(channel["rated"]) > max(0.2, 1.5 * abs(own.gain))
        obeyed = body is not None and body.within(SOUND_FACTOR)
        return bool(is_slow and is_erratic and obeyed and not own.within(SOUND_FACTOR))

    def _turns_the_body(self, n: int) -> bool:
        return bool(
            np.linalg.norm(self._pulser.effects()[n]) > 0.25 * self._health.channels["reach"][n] > 0.0
        )

    def _wait_for_the_inquiry(self) -> Script:
        while self._inquiry.busy and not self._inquiry.suspended:
            yield

    def _give(self, pulse: Pulse) -> Script:
        self._pulser.pulse = pulse
        while self._pulser.pulse is pulse and not self._pulser.record():
            self._inquiry.acts = True
            yield

    def tip(self) -> Script:
        """Turn the table a little about each axis, for the sensors of attitude to show."""
        sensors = self._sensors()
        for axis in range(3):
            answers: dict[str, list[Answer]] = {name: [] for name in sensors if (name, axis) != ("accel", 2)}
            for _ in range(TRIES):
                waiting = [name for name, shown in answers.items() if not _is_settled(name, shown)]
                yield from self._wait_for_the_inquiry()
                if not waiting or (pulse := self._pulser.tipping(1.0 * AXES[axis])) is None:
                    break
                yield from self._give(pulse)
                for name in waiting:
                    answers[name].append(sensors[name](pulse))
            for name in [name for name, shown in answers.items() if _is_wrong(name, shown)]:
                self._of_sensors.append(of_sensor(name, axis, _in_all(answers[name])))
                del sensors[name]

    def _sensors(self) -> dict[str, Callable[[Pulse], Answer]]:
        """Those that are steered by. On an upright single axis, the accelerometer is not."""
        scenario, level, sensors = self._context.scenario, self._level, dict[str, Callable[[Pulse], Answer]]()
        bearing, tracker = scenario.rig.bearing, scenario.rig.tracker
        if bearing and not (bearing.axis and abs(bearing.axis[2]) > 0.99) and level["samples"]:
            if level["offset_samples"] and np.linalg.norm(level["offset"]) < MAX_OFFSET * STANDARD_GRAVITY:
                sensors["accel"] = lambda pulse: pulse.of_accel(math.sqrt(level["variance"]), by_gyro=True)
            else:
                self._of_sensors.append(of_gravity(self._estimate.est_accel))
        if tracker and scenario.observer.kind == "aided" and self._inputs.tracker_valid:
            sensors["tracker"] = lambda pulse: pulse.of_tracker(tracker.mounting, tracker.noise)
        return sensors
