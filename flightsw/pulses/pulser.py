"""Gives a pulse, and records what the witnesses say of it.

A pulse is a doublet: forward, back, back and forward, for a quarter of its time each. So it leaves the table
at the rate and the attitude that it had, and a steady or a growing push cannot pass for its answer.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from flightsw.frame import Trust
from flightsw.health.monitor import Monitor
from flightsw.maths.compile import Array
from flightsw.observe.actuators import CRAWL
from flightsw.observe.readings import Readings
from flightsw.pulses.fit import Answer, answer
from flightsw.scales import free_mobility
from flightsw.stage import Context

#: The delay, in s, that a sensor or a drive may have beyond what the rig says.
HIDDEN_DELAY = 0.08
#: An unclear answer is asked for again, so many times in all, with a pulse that is larger by this factor.
TRIES, BOOST = 3, 1.6
#: The shortest and the longest quarter, in s.
_SHORTEST, _LONGEST = 0.15, 1.0
#: The share of an actuator's torque that a pulse may take, at first and at most.
_SHARE, _MOST_SHARE = 0.5, 0.85
#: In rad/s of the body: what a pulse about an axis reaches, what one on a channel does, and the most for any.
_ABOUT_AN_AXIS, _ON_A_CHANNEL, _MOST = math.radians(0.5), math.radians(1.5), math.radians(5.0)
#: The furthest that one turns the body, in rad.
_FURTHEST = math.radians(1.5)
#: An answer is known to a tenth if the pulse is this many times the noise over the root of its samples.
_ABOVE_NOISE = 35.0
#: The fastest that a gimbal is pulsed, in rad/s, and the torquer's acceleration if it has no limit, in rad/s².
_GIMBAL_RATE, _TORQUER_ACCEL = 0.5, 0.2
_ONE = np.ones(1)


@dataclass
class Pulse:
    #: Added to the commands in the first quarter: wheels, gimbals, and the torquer's three.
    lever: Array
    quarter: float
    #: Of the body's rate, in the first quarter; and the rate that it reaches.
    direction: Array
    peak_rate: float
    #: The one actuator that it drives; None if it is about an axis.
    channel: int | None = None
    began: float = math.nan
    rows: list[Array] = field(default_factory=list)


class Pulser:
    """Set `pulse`. Then call `record` after each tick's readings, and `apply` after its commands."""

    def __init__(self, context: Context, readings: Readings, health: Monitor) -> None:
        rig, model = context.scenario.rig, context.model
        self._frame, self._model, self._gyro, self._health = context.frame, model, readings.gyro, health
        self._period, self._lag = context.scenario.period, rig.safety.response_lag
        self._sampling = max(self._period, 1.0 / (rig.gyro.sample_rate or math.inf))
        self._ease, self._caused, self._commanded = free_mobility(rig), np.zeros(3), np.zeros(3)
        #: The wheels and the gimbals are the channels that can be pulsed.
        self.wheels, self.count = len(rig.wheels), len(rig.wheels) + len(rig.cmgs)
        torquer = min(model.body["max_torquer"], _TORQUER_ACCEL / np.linalg.eigvalsh(self._ease)[-1])
        gimbals = np.minimum(model.cmgs["max_rate"], _GIMBAL_RATE / _SHARE)
        self._tops = np.r_[model.wheels["top_torque"], gimbals, [torquer] * 3]
        #: A unit of command changes its channel by this much each second.
        self.paces = np.r_[1.0 / model.wheels["inertia"], np.ones(len(rig.cmgs) + 3)]
        index = self._frame.index
        self._places = np.r_[index["wheel_torque_cmd"], index["gimbal_rate_cmd"], index["torquer_cmd"]]
        self._estimates = np.r_[index["est_wheel_speed"], index["est_gimbal_angle"], index["est_rotor_speed"]]
        self.pulse: Pulse | None = None

    def effects(self) -> Array:
        """A row for each channel: the change of the body's rate for each unit of it."""
        wheels, cmgs, estimate = self._model.wheels, self._model.cmgs, self._frame.estimate
        cos, sin = (f(estimate.est_gimbal_angle)[:, None] for f in (np.cos, np.sin))
        rotors = cmgs["rotor_inertia"][:, None] * (cos * cmgs["spin_axis"] + sin * cmgs["transverse_axis"])
        spins = (cmgs["rotor_inertia"] * estimate.est_rotor_speed)[:, None]
        gimbals = spins * (cos * cmgs["transverse_axis"] - sin * cmgs["spin_axis"])
        return -np.vstack([wheels["inertia"][:, None] * wheels["axis"], gimbals, rotors]) @ self._ease

    def estimates(self) -> Array:
        return self._frame.buffer[self._estimates]

    def _accelerations(self) -> Array:
        """A row for each command: the body's acceleration for each unit of it."""
        return np.vstack([self.effects()[: self.count], self._ease]) * self.paces[:, None]

    def _lever(self, wanted: Array, accelerations: Array, only_torquer: bool = False) -> Array:
        """The commands that come nearest to this acceleration, of those that are obeyed."""
        estimate = self._frame.estimate
        trusts = np.r_[
            estimate.wheel_trust * (1 - estimate.wheel_lost), estimate.gimbal_trust * (1 - estimate.cmg_lost)
        ]
        tops = self._tops * np.r_[(trusts.astype(int) & Trust.OBEYS != 0) * (not only_torquer), 1, 1, 1]
        tops[self.wheels : self.count] *= self._model.body["needs_gimbals"]
        return np.array(tops * (np.linalg.pinv((accelerations * tops[:, None]).T, rcond=0.05) @ wanted))

    def _size(
        self, top: float, reach: float, usual: float, least: float, noise: float, boost: float
    ) -> tuple[float, float]:
        """A quarter, and a pace within `top`. `reach` is the body's rate for each unit of what is pulsed.

        It reaches `usual` if it can in the shortest time. It lengthens to reach `least`, and to beat the noise.
        """
        top *= min(_MOST_SHARE, _SHARE * boost)
        ticks = max(
            2,
            math.ceil(
                max(_SHORTEST, self._lag, 2.0 * self._sampling) * math.sqrt(boost) / self._period - 1e-6
            ),
        )
        while True:
            quarter = ticks * self._period
            most = min(_MOST, _FURTHEST / quarter) / reach
            needed = min(
                most, max(least, boost * _ABOVE_NOISE * noise / math.sqrt(4.0 * quarter / self._sampling))
            )
            if top * quarter >= needed or quarter >= _LONGEST:
                return quarter, min(top, max(needed, min(most, boost * usual)) / quarter)
            ticks += max(1, ticks // 8)

    def about(self, axis: int, way: float, boost: float = 1.0, *, only_torquer: bool = False) -> Pulse | None:
        """A pulse about a body axis, or as near to it as can be. None if nothing turns the body that way."""
        accelerations = self._accelerations()
        lever = self._lever(way * np.eye(3)[axis], accelerations, only_torquer)
        got = lever @ accelerations
        if (size := float(np.linalg.norm(got))) < 0.3:
            return None
        top = size / np.max(np.abs(lever[lever != 0.0]) / self._tops[lever != 0.0])
        noise = float(self._health.accounts["sigma"].max())
        quarter, pace = self._size(top, 1.0, _ABOUT_AN_AXIS, 0.0, noise, boost)
        return Pulse(lever * pace / size, quarter, got / size, pace * quarter)

    def tilting(self, axis: int, angle: float, quarter: float) -> Pulse | None:
        """A slow pulse about an axis, which turns the body by up to this angle and back."""
        if pulse := self.about(axis, 1.0):
            used = pulse.lever != 0.0
            most = _SHARE * np.min(self._tops[used] / np.abs(pulse.lever[used]))
            pace = pulse.peak_rate / pulse.quarter
            pulse.quarter = self._period * math.ceil(
                min(2.0 * quarter, max(quarter, math.sqrt(angle / (most * pace)))) / self._period
            )
            pulse.lever *= min(most, angle / pulse.quarter**2 / pace)
        return pulse

    def on(self, channel: int, boost: float = 1.0, *, for_the_gyro: bool = True) -> Pulse:
        """A pulse of one wheel or gimbal. It begins the way that has room, or else that of the missing motion."""
        c, effect = self._health.channels[channel], self.effects()[channel]
        reach, felt = float(c["reach"]), float(np.linalg.norm(effect))
        noise = max(c["rated"], c["resolution"] / 3.0, math.sqrt(c["variance"]))
        if for_the_gyro and felt > 0.1 * reach:
            noise = max(noise, float(self._health.accounts["sigma"].max()) / felt)
        reach = max(reach, 1e-9)
        top = self._tops[channel] * self.paces[channel]
        least = CRAWL * boost * (boost > 1.0 and channel < self.wheels)
        quarter, pace = self._size(top, reach, min(_ON_A_CHANNEL / reach, 0.2 * top), least, noise, boost)
        command = self._frame.buffer[self._places[channel]]
        way = -math.copysign(1.0, command if abs(command) > _SHARE * self._tops[channel] else c["gap"])
        lever = np.zeros(len(self._tops))
        lever[channel] = way * pace / self.paces[channel]
        return Pulse(lever, quarter, effect / felt if felt else np.eye(3)[2], pace * quarter * felt, channel)

    def record(self) -> Pulse | None:
        """Returns the pulse once its answer is in, and then has none."""
        pulse, inputs = self.pulse, self._frame.inputs
        assert pulse is not None
        if not pulse.rows:
            pulse.began = inputs.t
            self._told = self._health.channels["commanded"].copy()
        told, self._told = (
            self._health.channels["commanded"] - self._told,
            self._health.channels["commanded"].copy(),
        )
        self._caused += self._gyro["caused"]
        own: tuple[float, ...] = (0.0,) * 3
        if pulse.channel is not None:
            c = self._health.channels[pulse.channel]
            own = (c["stamp"], c["reading"], c["commanded"])
        self._commanded += told @ self.effects()
        ages = (inputs.gyro_age, float(inputs.wheel_age.max(initial=0.0)))
        pulse.rows.append(
            np.concatenate([(inputs.t, *ages), self._gyro["rate"], self._caused, own, self._commanded])
        )
        if inputs.t < pulse.began + 4.0 * pulse.quarter + self._lag + HIDDEN_DELAY + min(0.5, max(ages)):
            return None
        self.stop()
        return pulse

    def stop(self) -> None:
        self.pulse, self._frame.estimate.test_pulse, self._frame.estimate.wheel_test_torque = None, 0.0, 0.0

    def apply(self) -> None:
        pulse, buffer, estimate = self.pulse, self._frame.buffer, self._frame.estimate
        if pulse is None or not pulse.rows:
            return
        quarters = int((self._frame.inputs.t - pulse.began + 0.5 * self._period) / pulse.quarter)
        if quarters < 4:
            buffer[self._places] += (1, -1, -1, 1)[quarters] * pulse.lever
            # Each is clipped by itself. The guard would scale all down, and so hide the pulse.
            buffer[self._places[: self.wheels]] = np.clip(
                buffer[self._places[: self.wheels]],
                -self._model.wheels["max_torque"],
                self._model.wheels["max_torque"],
            )
        estimate.test_pulse = 1.0
        if pulse.channel is not None and pulse.channel < self.wheels:
            estimate.wheel_test_torque[pulse.channel] = buffer[self._places[pulse.channel]]

    def command(self, channel: int, change: float) -> float:
        """Set a channel's command so as to change it by this much. Returns what is left after this tick."""
        most = _SHARE * self._tops[channel] * self.paces[channel] * self._period
        step = min(most, max(-most, change))
        self._frame.buffer[self._places[channel]] = step / (self.paces[channel] * self._period)
        return change - step

    def withhold(self, ways: Array, allowed: Array) -> None:
        """Take from the commands what accelerates the body these ways (±1, or 0) by more than is allowed."""
        buffer, accelerations = self._frame.buffer, self._accelerations()
        self._frame.commands.rotor_speed_cmd = self._health.channels["commanded"][self.count :]
        net = buffer[self._places]
        net[: self.wheels] -= self._frame.estimate.est_wheel_loss
        excess = ways * np.maximum(0.0, ways * (net @ accelerations) - allowed)
        buffer[self._places] -= self._lever(excess, accelerations)

    def own_answer(self, pulse: Pulse) -> Answer:
        """Of a channel's own sensor, to its commands."""
        assert pulse.channel is not None
        rows, c = np.array(pulse.rows), self._health.channels[pulse.channel]
        noise = max(
            c["rated"], c["resolution"] / 3.0, min(math.sqrt(c["variance"]), 0.2 * np.ptp(rows[:, 11]))
        )
        lags = (0.0, self._lag + HIDDEN_DELAY)
        return answer(
            (rows[:, 0], rows[:, 11:12]), (rows[:, 9], rows[:, 10:11]), _ONE, lags=lags, noise=noise
        )

    def lost_pace(self, pulse: Pulse) -> float:
        """How fast its channel fell behind its commands, over the whole pulse."""
        first, last = pulse.rows[0], pulse.rows[-1]
        return float(abs(last[11] - first[11] - last[10] + first[10]) / (last[0] - first[0]))

    def body_answer(self, pulse: Pulse, *, by_command: bool = False) -> Answer:
        """Of the gyro: to what the actuators' sensors say, or to what they were told."""
        rows, noise = np.array(pulse.rows), float(self._health.accounts["sigma"].max())
        t, caused, lags = rows[:, 0], rows[:, 6:9], (-HIDDEN_DELAY, HIDDEN_DELAY)
        if by_command:
            noise = min(noise, 0.2 * pulse.peak_rate)  # a false sensor has spoilt that figure
        # A gimbal's estimate blends its commands with a later reading, which would distort a pulse.
        if by_command or not (pulse.lever[: self.wheels].any() or pulse.lever[self.count :].any()):
            caused, lags = rows[:, 12:15], (0.0, self._lag + HIDDEN_DELAY)
        elif pulse.lever[: self.wheels].any():
            t = t - np.minimum(rows[:, 2], 0.5).mean()
        return answer(
            (t, caused), (rows[:, 0] - rows[:, 1], rows[:, 3:6]), pulse.direction, lags=lags, noise=noise
        )
