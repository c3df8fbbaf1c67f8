"""The response check: before the first manoeuvre, pulse each actuator, and hold every sensor against the rig.

The actuators that hold the table are pulsed with no feedback, which they thus have to earn.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from flightsw.config.units import STANDARD_GRAVITY
from flightsw.health.body import tilt_limit
from flightsw.health.conditions import Condition
from flightsw.health.monitor import Monitor
from flightsw.health.preflight import Reason
from flightsw.health.witness import agree
from flightsw.maths.attitude import from_rotvec, quat, relative, to_inertial, to_rotvec
from flightsw.maths.compile import Array
from flightsw.maths.vectors import vec
from flightsw.observe.level import MAX_OFFSET, Level
from flightsw.pulses.fit import CLEAR, LEAST_ANSWER, SOUND_FACTOR, Answer, answer
from flightsw.pulses.findings import Heard, of_actuators, of_gravity, of_sensor
from flightsw.pulses.inquiry import Inquiry
from flightsw.pulses.pulser import BOOST, HIDDEN_DELAY, TRIES, Pulse
from flightsw.stage import Context

#: It yields once a tick.
Script = Iterator[None]
#: The table is tipped by this angle, or by this share of its limit, in a pulse with a quarter of so many s.
_TIP, _OF_THE_LIMIT, _TIP_QUARTER = math.radians(1.0), 0.2, 0.7
#: An accelerometer feels the table's turning too. So its answer may be out by this factor.
_SENSOR_FACTOR = 2.2
#: The weight that it feels may be out by this share.
_WEIGHT = 0.25


@dataclass
class _Sightings:
    """Of a sensor of attitude, over a pulse: each row is a time and a turn, in body axes."""

    name: str
    read: Callable[[], tuple[float, Array]]
    noise: Callable[[], float]
    axes: tuple[int, ...]


class ResponseCheck:
    """Its scripts fill `reasons`. If there are any at the end, call `distrust`."""

    def __init__(self, context: Context, level: Level, health: Monitor, inquiry: Inquiry) -> None:
        self._context, self._level, self._health, self._inquiry = context, level.state, health, inquiry
        self._inputs, self._estimate, self._pulser = (
            context.frame.inputs,
            context.frame.estimate,
            inquiry.pulser,
        )
        self._heard: dict[int, Heard] = {}
        self._of_sensors: list[Reason] = []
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
        for n, heard in self._heard.items():
            if heard.own_is_wrong:
                sensor_lies = heard.body is not None and heard.body.within(SOUND_FACTOR)
                self._inquiry.drives.condemn(n, Condition.MISREAD if sensor_lies else Condition.STUCK)
                self._inquiry.drives.undoing.pop(n, None)  # a pulse undoes itself
            elif heard.body is not None and not heard.body.within(1.0 / LEAST_ANSWER):
                self._inquiry.blind(np.full(3, True), 0, None)
                self._health.verdicts["accel_steers"] = 0.0
        if any(device == "accel" for device, *_ in self._of_sensors):
            self._health.verdicts["conditions"][1] = Condition.CONTRARY

    def pulse_each(self, channels: list[int]) -> Script:
        """Whatever is not plainly right is pulsed again, harder."""
        for tries in range(TRIES):
            for n in channels:
                heard = self._heard.get(n)
                if heard is None or not (heard.is_right or (heard.is_wrong and tries > 1)):
                    yield from self._pulse_one(n, BOOST**tries)

    def _pulse_one(self, n: int, boost: float) -> Script:
        pulser, is_torquer = self._pulser, n >= self._pulser.count
        make = (
            partial(pulser.about, n - pulser.count, 1.0, only_torquer=True)
            if is_torquer
            else partial(pulser.on, n)
        )
        yield from self._wait_for_the_inquiry()
        if (is_torquer and not self._is_free) or (pulse := make(boost)) is None:
            return
        yield from self._give(pulse)
        before, own = self._heard.get(n), None
        if not is_torquer:
            own = pulser.own_answer(pulse)
            channel = self._health.channels.view(np.recarray)[n]
            agree(channel, channel.reading)
        shows = self._is_free and pulse.peak_rate > 0.0 and (is_torquer or self._turns_the_body(n))
        by_command = own is not None and not own.within(SOUND_FACTOR)
        body = pulser.body_answer(pulse, by_command=by_command) if shows else None
        if before and before.by_command == by_command:
            own, body = own and own.together_with(before.own), body and body.together_with(before.body)
        self._heard[n] = Heard(n, own, body, by_command)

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
        scenario, sensors = self._context.scenario, self._sensors()
        angle = min(_TIP, _OF_THE_LIMIT * tilt_limit(scenario))
        for axis in sorted({axis for sensor in sensors for axis in sensor.axes}):
            answers: dict[str, Answer] = {}
            for _ in range(TRIES):
                waiting = [s for s in sensors if axis in s.axes and not self._is_settled(answers.get(s.name))]
                yield from self._wait_for_the_inquiry()
                if not waiting or (pulse := self._pulser.tilting(axis, angle, _TIP_QUARTER)) is None:
                    break
                rows: list[list[tuple[float, Array]]] = [[] for _ in waiting]
                for _ in self._give(pulse):
                    for sensor, seen in zip(waiting, rows, strict=True):
                        seen.append(sensor.read())
                    yield
                for sensor, seen in zip(waiting, rows, strict=True):
                    answers[sensor.name] = self._answer(pulse, sensor, seen).together_with(
                        answers.get(sensor.name)
                    )
            wrong = {name: a for name, a in answers.items() if self._is_wrong(a)}
            self._of_sensors += [of_sensor(name, axis, shown) for name, shown in wrong.items()]
            sensors = [sensor for sensor in sensors if sensor.name not in wrong]

    @staticmethod
    def _is_wrong(shown: Answer) -> bool:
        doubt = CLEAR * shown.error
        beyond = not 1.0 / _SENSOR_FACTOR - doubt < shown.gain < _SENSOR_FACTOR + doubt
        return shown.is_clearly_beyond(_SENSOR_FACTOR) and (beyond or shown.across > 0.5 * shown.gain + doubt)

    def _is_settled(self, shown: Answer | None) -> bool:
        """A sensor that is too noisy to tell in a few more pulses is left at that."""
        if shown is None:
            return False
        return (
            self._is_wrong(shown)
            or shown.error > 0.5
            or (shown.within(_SENSOR_FACTOR) and shown.error < 0.25)
        )

    def _answer(self, pulse: Pulse, sensor: _Sightings, seen: list[tuple[float, Array]]) -> Answer:
        rows = np.array(pulse.rows)
        t, shows = rows[:, 0] - rows[:, 1], np.isin(np.arange(3), sensor.axes)
        turn = np.cumsum(rows[:, 3:6] * np.gradient(rows[:, 0])[:, None], axis=0) * shows
        effect = (
            np.array([when for when, _ in seen]),
            np.array([what for _, what in seen]).reshape(-1, 3) * shows,
        )
        lags = (-2.0 * HIDDEN_DELAY, 2.0 * HIDDEN_DELAY)
        return answer((t, turn), effect, pulse.direction, lags=lags, noise=sensor.noise(), order=1)

    def _sensors(self) -> list[_Sightings]:
        rig, inputs, level, sensors = self._context.scenario.rig, self._inputs, self._level, []
        upright = rig.bearing is not None and rig.bearing.axis is not None and abs(rig.bearing.axis[2]) > 0.99
        if rig.bearing is not None and not upright and level["samples"]:
            force = self._estimate.est_up * STANDARD_GRAVITY + level["offset"]
            weighs = abs(np.linalg.norm(force) / STANDARD_GRAVITY - 1.0) < _WEIGHT
            if (
                not level["offset_samples"]
                or not weighs
                or np.linalg.norm(level["offset"]) > MAX_OFFSET * STANDARD_GRAVITY
            ):
                self._of_sensors.append(of_gravity(self._estimate.est_accel))
            else:
                up = force / np.linalg.norm(force)
                sensors.append(
                    _Sightings(
                        "accel",
                        lambda: (
                            inputs.t - inputs.accel_age,
                            np.cross(self._estimate.est_accel, up) / STANDARD_GRAVITY,
                        ),
                        lambda: math.sqrt(level["variance"]) / STANDARD_GRAVITY,
                        (0, 1),
                    )
                )
        tracker = rig.tracker
        if tracker and self._context.scenario.observer.kind == "aided" and inputs.tracker_valid:
            first, mounting = quat(inputs.tracker_q.tolist()), from_rotvec(vec(tracker.mounting))

            def turned() -> tuple[float, Array]:
                turn = to_inertial(mounting, to_rotvec(relative(quat(inputs.tracker_q.tolist()), first)))
                return inputs.t - inputs.tracker_age, np.array(turn)

            sensors.append(_Sightings("tracker", turned, lambda: tracker.noise, (0, 1, 2)))
        return sensors
