"""Shapes a pulse, adds it to the commands, and records what the witnesses say of it.

A pulse is a doublet: forward, back, back and forward, for a quarter of its time each. So it leaves the table
at the rate and the attitude that it had, and a steady or a growing push cannot pass for its answer.
"""

import math

import numpy as np

from flightsw.frame import Trust
from flightsw.health.body import tilt_limit
from flightsw.health.monitor import Monitor
from flightsw.maths.compile import Array, Record
from flightsw.observe.actuators import CRAWL
from flightsw.observe.readings import Readings
from flightsw.pulses.trace import HIDDEN_DELAY, Pulse, Sample
from flightsw.scales import free_mobility
from flightsw.stage import Context

#: An unclear answer is asked for again, so many times in all, with a pulse that is larger by this factor.
TRIES, BOOST = 3, 1.6
#: The shortest and the longest quarter, in s.
_SHORTEST, _LONGEST = 0.15, 1.0
#: The share of an actuator's torque that a pulse may take at first; and the most that it or an undo may.
_SHARE, _MOST_SHARE = 0.5, 0.85
#: In rad/s of the body: what a pulse about an axis reaches, what one on a channel does, and the most for any.
_ABOUT_AN_AXIS, _ON_A_CHANNEL, _MOST = math.radians(0.5), math.radians(1.5), math.radians(5.0)
#: The furthest that one turns the body, in rad.
_FURTHEST = math.radians(1.5)
#: One for a sensor of attitude turns it by this, or by this share of the tilt limit, with this quarter in s.
_TIP, _OF_THE_LIMIT, _TIP_QUARTER = math.radians(1.0), 0.2, 0.65
#: An answer is known to a tenth if the pulse is this many times the noise over the root of its samples.
_ABOVE_NOISE = 35.0
#: What stands in for a limit that is not given: a gimbal's rate, and the body's acceleration by a torquer.
_GIMBAL_RATE, _TORQUER_ACCEL = 1.0, 0.2


def own_noise(channel: Record) -> float:
    return float(max(channel["rated"], channel["resolution"] / 3.0, math.sqrt(channel["variance"])))


class Pulser:
    """Set `pulse`. Then call `record` after each tick's readings, and `apply` after its commands."""

    def __init__(self, context: Context, readings: Readings, health: Monitor) -> None:
        rig, model = context.scenario.rig, context.model
        self._frame, self._model, self._gyro, self._health = context.frame, model, readings.gyro, health
        self._period, self._lag = context.scenario.period, rig.safety.response_lag
        self._sampling = max(self._period, 1.0 / (rig.gyro.sample_rate or math.inf))
        self._ease, self._tip = free_mobility(rig), min(_TIP, _OF_THE_LIMIT * tilt_limit(context.scenario))
        self._furthest = min(_FURTHEST, 1.5 * self._tip)
        #: The wheels and the gimbals are the channels that can be pulsed.
        self.wheels, self.count = len(rig.wheels), len(rig.wheels) + len(rig.cmgs)
        torquer = model.body["max_torquer"]
        torquer = torquer if torquer < math.inf else _TORQUER_ACCEL / np.linalg.eigvalsh(self._ease)[-1]
        self._tops = np.r_[
            model.wheels["top_torque"], np.minimum(model.cmgs["max_rate"], _GIMBAL_RATE), [torquer] * 3
        ]
        #: A unit of command changes its channel by this much each second.
        self._paces = np.r_[1.0 / model.wheels["inertia"], np.ones(len(rig.cmgs) + 3)]
        index = self._frame.index
        self._places = np.r_[index["wheel_torque_cmd"], index["gimbal_rate_cmd"], index["torquer_cmd"]]
        self._estimates = np.r_[index["est_wheel_speed"], index["est_gimbal_angle"], index["est_rotor_speed"]]
        self._told = health.channels["commanded"].copy()
        self.pulse: Pulse | None = None

    @property
    def noise(self) -> float:
        """Of the gyro, against the actuators."""
        return float(self._health.accounts["sigma"].max())

    def effects(self) -> Array:
        """A row for each channel: the change of the body's rate for each unit of it."""
        wheels, cmgs, estimate = self._model.wheels, self._model.cmgs, self._frame.estimate
        cos, sin = (f(estimate.est_gimbal_angle)[:, None] for f in (np.cos, np.sin))
        rotors = cmgs["rotor_inertia"][:, None] * (cos * cmgs["spin_axis"] + sin * cmgs["transverse_axis"])
        spins = (cmgs["rotor_inertia"] * estimate.est_rotor_speed)[:, None]
        gimbals = spins * (cos * cmgs["transverse_axis"] - sin * cmgs["spin_axis"])
        return np.array(
            -np.vstack([wheels["inertia"][:, None] * wheels["axis"], gimbals, rotors]) @ self._ease
        )

    def estimates(self) -> Array:
        return self._frame.buffer[self._estimates]

    def used_by(self, pulse: Pulse) -> list[int]:
        """The channels that have a fair part in it."""
        shares = np.abs(pulse.lever[: self.count]) / self._tops[: self.count]
        return [int(n) for n in np.flatnonzero(shares > 0.3 * shares.max(initial=0.0))]

    def _lever(self, wanted: Array, only_torquer: bool = False) -> tuple[Array, Array, float]:
        """The commands that come nearest to this acceleration of the body, by what obeys.

        Also the acceleration that they give, and the largest share of its limit that any has.
        """
        estimate = self._frame.estimate
        accelerations = np.vstack([self.effects()[: self.count], self._ease]) * self._paces[:, None]
        trusts = np.r_[estimate.wheel_trust, estimate.gimbal_trust * self._model.body["needs_gimbals"]]
        obeys = (trusts.astype(int) & Trust.OBEYS != 0) & (
            np.r_[estimate.wheel_lost, estimate.cmg_lost] == 0.0
        )
        tops = self._tops * np.r_[obeys * (not only_torquer), 1, 1, 1]
        shares = np.linalg.pinv((accelerations * tops[:, None]).T, rcond=0.05) @ wanted
        return tops * shares, (tops * shares) @ accelerations, float(np.abs(shares).max())

    def _size(
        self, top: float, reach: float, usual: float, least: float, noise: float, boost: float
    ) -> tuple[float, float]:
        """A quarter, and a pace within `top`. `reach` is the body's rate for each unit of what is pulsed.

        It reaches `usual` if it can in the shortest time. It lengthens for `least`, and for the noise.
        """
        harder = max(1.0, boost)
        top *= min(_MOST_SHARE, _SHARE * harder)
        shortest = max(_SHORTEST, self._lag, 2.0 * self._sampling) * math.sqrt(harder)
        ticks = math.ceil(shortest / self._period - 1e-6)
        while True:
            quarter = ticks * self._period
            most = min(_MOST, self._furthest / quarter) / reach
            clear = harder * _ABOVE_NOISE * noise / math.sqrt(4.0 * quarter / self._sampling)
            needed = min(most, max(least, clear))
            if top * quarter >= needed or quarter >= _LONGEST:
                return quarter, min(top, max(needed, min(most, boost * usual)) / quarter)
            ticks += max(1, ticks // 8)

    def _made(self, lever: Array, quarter: float, accel: Array, channel: int | None = None) -> Pulse:
        size, only_gimbals = (
            float(np.linalg.norm(accel)),
            not (lever[: self.wheels].any() or lever[self.count :].any()),
        )
        direction = accel / size if size else np.eye(3)[2]
        return Pulse(
            lever, quarter, direction, size * quarter, self._lag + HIDDEN_DELAY, only_gimbals, channel
        )

    def about(self, direction: Array, boost: float = 1.0, *, only_torquer: bool = False) -> Pulse | None:
        """A pulse about this axis of the body, or as near as can be. None if nothing turns it that way."""
        lever, got, share = self._lever(direction, only_torquer)
        if (size := float(np.linalg.norm(got))) < 0.3:
            return None
        quarter, pace = self._size(size / share, 1.0, _ABOUT_AN_AXIS, 0.0, self.noise, boost)
        return self._made(lever * pace / size, quarter, got * pace / size)

    def tipping(self, direction: Array) -> Pulse | None:
        """A slow one, which turns the body far enough for a sensor of attitude to show."""
        lever, got, share = self._lever(direction)
        if (size := float(np.linalg.norm(got))) < 0.3:
            return None
        top = _SHARE * size / share
        quarter = self._period * math.ceil(
            np.clip(math.sqrt(self._tip / top), _TIP_QUARTER, 2.0 * _TIP_QUARTER) / self._period
        )
        pace = min(top, self._tip / quarter**2)
        return self._made(lever * pace / size, quarter, got * pace / size)

    def on(self, channel: int, boost: float = 1.0, *, for_the_gyro: bool = True) -> Pulse:
        """A pulse of one wheel or gimbal. It begins the way that has room, or that of the missing motion."""
        c, effect = self._health.channels[channel], self.effects()[channel]
        reach, felt, noise = max(float(c["reach"]), 1e-9), float(np.linalg.norm(effect)), own_noise(c)
        if for_the_gyro and felt > 0.1 * reach:
            noise = max(noise, self.noise / felt)
        top, least = self.top_pace(channel), CRAWL * boost * (boost > 1.0 and channel < self.wheels)
        quarter, pace = self._size(top, reach, min(_ON_A_CHANNEL / reach, 0.2 * top), least, noise, boost)
        command = self._frame.buffer[self._places[channel]]
        lever = np.zeros(len(self._tops))
        way = -math.copysign(1.0, command if abs(command) > _SHARE * self._tops[channel] else c["gap"])
        lever[channel] = way * pace / self._paces[channel]
        return self._made(lever, quarter, pace * effect, channel)

    def top_pace(self, channel: int) -> float:
        return float(self._tops[channel] * self._paces[channel])

    def record(self) -> Pulse | None:
        """Returns the pulse once its answer is in, and then has none."""
        pulse, inputs, channels = self.pulse, self._frame.inputs, self._health.channels
        assert pulse is not None
        t, wheel_age, told = (
            inputs.t,
            min(0.5, inputs.wheel_age.max(initial=0.0)),
            channels["commanded"].copy(),
        )
        sensed = by_command = np.zeros(3)
        if pulse.samples:
            sensed = pulse.samples[-1].sensed + self._gyro["caused"]
            by_command = pulse.samples[-1].told + (told - self._told) @ self.effects()
        c, self._told = channels[pulse.channel or 0] if len(channels) else None, told
        own: tuple[float, float, float] = (
            (0.0, 0.0, 0.0) if c is None else (c["stamp"], c["commanded"], c["reading"])
        )
        gyro: tuple[float, Array] = t - inputs.gyro_age, self._gyro["rate"].copy()
        accel = t - inputs.accel_age, self._frame.estimate.est_accel.copy()
        tracker = t - inputs.tracker_age, inputs.tracker_q.copy()
        pulse.samples.append(Sample(t, t - wheel_age, sensed, by_command, *gyro, *own, *accel, *tracker))
        if t < pulse.samples[0].t + 4.0 * pulse.quarter + pulse.lag + max(
            wheel_age, min(0.5, inputs.gyro_age)
        ):
            return None
        self.stop()
        return pulse

    def stop(self) -> None:
        self.pulse, self._frame.estimate.test_pulse, self._frame.estimate.wheel_test_torque = None, 0.0, 0.0

    def apply(self) -> None:
        pulse, commands, estimate = self.pulse, self._frame.commands, self._frame.estimate
        if pulse is None or not pulse.samples:
            return
        quarters = int((self._frame.inputs.t - pulse.samples[0].t + 0.5 * self._period) / pulse.quarter)
        added = (1, -1, -1, 1, 0)[min(quarters, 4)] * pulse.lever
        self._frame.buffer[self._places] += added
        # Each is clipped by itself. The guard would scale all down, and so hide the pulse.
        most = self._model.wheels["max_torque"]
        commands.wheel_torque_cmd = np.clip(commands.wheel_torque_cmd, -most, most)
        estimate.test_pulse, estimate.wheel_test_torque = 1.0, added[: self.wheels]

    def command(self, channel: int, change: float) -> float:
        """Set a channel's command so as to change it by this much. Returns what is left after this tick."""
        most = _MOST_SHARE * self.top_pace(channel) * self._period
        step = min(most, max(-most, change))
        self._frame.buffer[self._places[channel]] = step / (self._paces[channel] * self._period)
        return change - step

    def accelerate(self, wanted: Array) -> Array:
        """Replace the commands by those that come nearest to this acceleration. Returns what they give."""
        commands, estimate = self._frame.commands, self._frame.estimate
        lever, got, share = self._lever(wanted)
        self._frame.buffer[self._places] = lever / max(1.0, share / _MOST_SHARE)
        commands.wheel_torque_cmd += estimate.est_wheel_loss * (
            estimate.wheel_trust.astype(int) & Trust.OBEYS != 0
        )
        commands.rotor_speed_cmd = self._health.channels["commanded"][self.count :]
        return got / max(1.0, share / _MOST_SHARE)
