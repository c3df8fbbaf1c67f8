"""A small table with wheels behind the public `Backend`, which shares no code with `sim`.

The flight code sees only readings, as on hardware. What the table really did is in its `Motion`.
To spoil a reading, derive a class and override `gyro`, `accel` or `tachometers`.
The stop leaks at very high spin.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

import flightsw
from flightsw.frame import Mode

GRAVITY = 9.80665
STEPS_PER_TICK = 4


def cross(a, b):
    """Many times faster than NumPy's, for one pair."""
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


@dataclass
class Motion:
    """In degrees."""

    touched: bool = False
    tilt: float = 0.0  # the most
    peak_rate: float = 0.0
    final_rate: float = 0.0
    wheel_share: float = 0.0  # of top speed, at the end
    heading_flown: float | None = None  # at the manoeuvre's last tick
    tilt_flown: float | None = None


class Table(flightsw.Backend):
    """The table exactly as its rig says. It is clamped until the gyro is calibrated."""

    #: Of the latest run.
    motion: Motion

    def gyro(self, rate):
        return rate

    def accel(self, force):
        return force

    def tachometers(self, speed):
        return speed

    def open(self):
        scenario = self.scenario
        self.rig = rig = scenario.rig
        self.random = np.random.default_rng(scenario.seed)
        self.inertia = np.array(rig.body.inertia, float)
        self.mobility = np.linalg.inv(self.inertia)
        self.moment = np.array(rig.body.com_offset) * rig.body.mass * GRAVITY
        self.axes = np.array([np.array(wheel.axis) / np.linalg.norm(wheel.axis) for wheel in rig.wheels]).T
        self.wheel_inertia, self.top_speed, self.max_torque, self.speed_noise = np.array(
            [(w.inertia, w.max_speed, w.max_torque, w.tachometer.noise) for w in rig.wheels], float
        ).T
        self.static, self.coulomb, self.viscous = np.array(
            [(w.friction.static, w.friction.coulomb, w.friction.viscous) for w in rig.wheels], float
        ).T
        self.bias = self.random.normal(0, 1, 3) * rig.gyro.turn_on_bias

        self.attitude, self.rate, self.heading = np.eye(3), np.zeros(3), 0.0
        self.speed = np.array(scenario.initial.wheel_speeds or np.zeros(len(rig.wheels)), float)
        self.angle = np.zeros(len(rig.wheels))
        self.past = deque([(self.rate, self.speed)], maxlen=200)
        self.dt, self.ticks, self.t, self.began = 1 / scenario.rate, 0, 0.0, math.inf
        Table.motion = Motion()

    @property
    def manoeuvre_t(self):
        return self.t - self.began

    @property
    def tilt(self):
        return math.acos(min(1, self.attitude[2, 2]))

    def read(self):
        inputs, noise = self.frame.inputs, self.random.normal
        gyro, accel, tachometer = self.rig.gyro, self.rig.accel, self.rig.wheels[0].tachometer
        inputs.t = self.t = self.ticks * self.dt
        rate = self.gyro(self._ago(gyro.delay)[0].copy()) + self.bias + noise(0, gyro.noise, 3)
        inputs.gyro[:] = np.clip(np.round(rate / gyro.resolution) * gyro.resolution, -gyro.range, gyro.range)
        force = self.accel(self.attitude[2] * GRAVITY) + noise(0, accel.noise, 3)
        inputs.accel[:] = np.clip(force, -accel.range, accel.range)
        speed = self.tachometers(self._ago(tachometer.delay)[1].copy())
        inputs.wheel_speed[:] = speed + noise(0, self.speed_noise)
        inputs.gyro_age, inputs.accel_age, inputs.wheel_age[:] = gyro.delay, accel.delay, tachometer.delay

    def write(self):
        commands, motion = self.frame.commands, self.motion
        if commands.mode == Mode.MANOEUVRE:
            self.began = min(self.began, self.t)
            motion.heading_flown, motion.tilt_flown = math.degrees(self.heading), math.degrees(self.tilt)
        drive = np.clip(commands.wheel_torque_cmd, -self.max_torque, self.max_torque)
        for _ in range(STEPS_PER_TICK):
            self._step(self.dt / STEPS_PER_TICK, drive, floats=commands.mode > Mode.GYRO_CALIBRATION)
        self.ticks += 1
        motion.final_rate = math.degrees(np.linalg.norm(self.rate))
        motion.peak_rate = max(motion.peak_rate, motion.final_rate)
        motion.wheel_share = float(np.max(np.abs(self.speed) / self.top_speed))

    def close(self):
        """There is nothing to stop."""

    def _ago(self, delay):
        return self.past[-min(len(self.past), 1 + round(delay * STEPS_PER_TICK / self.dt))]

    def _step(self, h, drive, floats):
        slow = np.abs(self.speed) <= self.coulomb * h / self.wheel_inertia
        net = drive - self.viscous * self.speed - self.coulomb * np.sign(np.where(slow, drive, self.speed))
        net = np.where(slow & (np.abs(drive) <= self.static), -self.speed * self.wheel_inertia / h, net)
        change = self._change_of_rate(h, net) if floats else np.zeros(3)
        self.rate = self.rate + change
        self.speed = self.speed + net / self.wheel_inertia * h - change @ self.axes
        self.angle += self.speed * h
        self.attitude = self.attitude @ Rotation.from_rotvec(self.rate * h).as_matrix()
        self.heading += (self.attitude[2] @ self.rate) * h
        self.past.append((self.rate, self.speed))

    def _change_of_rate(self, h, wheel_torque):
        bearing, rate, tilt = self.rig.bearing, self.rate, self.tilt
        momentum = self.inertia @ rate + self.axes @ (self.wheel_inertia * (self.speed + rate @ self.axes))
        torque = -cross(rate, momentum) - self.axes @ wheel_torque
        torque -= cross(self.moment, self.attitude[2]) + bearing.drag * rate
        if bearing.axis is not None:
            return np.array([0, 0, torque[2] / self.inertia[2, 2]]) * h
        change = self.mobility @ torque * h
        self.motion.tilt = max(self.motion.tilt, math.degrees(tilt))
        if tilt >= bearing.max_tilt:
            self.motion.touched = True
            outward = self.attitude.T @ cross([0, 0, 1], self.attitude[:, 2]) / math.sin(tilt)
            give = self.mobility @ outward
            change -= give * max(0, outward @ (rate + change)) / (outward @ give)
        return change


class TippedImu(Table):
    """The IMU's board sits 2.6° off level, about x. The table itself starts level."""

    TO_BOARD = Rotation.from_euler("x", 2.6, degrees=True).as_matrix().T

    def gyro(self, rate):
        return self.TO_BOARD @ rate

    def accel(self, force):
        return self.TO_BOARD @ force


class OneBadSpeed(Table):
    """One sample of the first wheel's speed is wrong by half of its top speed, as when a counter wraps."""

    def tachometers(self, speed):
        if abs(self.manoeuvre_t - 6) < self.dt / 2:
            speed[0] += 0.5 * self.top_speed[0]
        return speed


class Shaking(Table):
    """Unbalanced wheels shake the IMU once a turn: 4°/s and 1 g at top speed, and as the speed squared."""

    def _wobble(self):
        share = (self.speed / self.top_speed) ** 2
        first, second = np.roll(self.axes, 1, 0), np.roll(self.axes, 2, 0)
        return first @ (share * np.sin(self.angle)) + second @ (share * np.cos(self.angle))

    def gyro(self, rate):
        return rate + math.radians(4) * self._wobble()

    def accel(self, force):
        return force + GRAVITY * self._wobble()


class HallSpeed(Table):
    """Speed from the ticks between 24 edges a turn. It is held between edges, and is zero after 0.5 s."""

    PITCH = math.tau / 24

    def open(self):
        super().open()
        self.edge, self.edge_t, self.held = np.zeros_like(self.speed), np.zeros_like(self.speed), self.speed

    def tachometers(self, speed):
        edge = np.floor(self.angle / self.PITCH)
        is_new = edge != self.edge
        timed = (edge - self.edge) * self.PITCH / np.maximum(self.t - self.edge_t, 1e-3)
        is_fast = np.abs(speed) > 2 * self.PITCH / self.dt
        self.held = np.where(is_fast, speed, np.where(is_new, timed, self.held))
        self.edge, self.edge_t = edge, np.where(is_new, self.t, self.edge_t)
        return np.where(self.t - self.edge_t > 0.5, 0, self.held)


class FrozenYaw(Table):
    """The gyro's z axis repeats one value from 3 s into the manoeuvre. The other two go on."""

    frozen = None

    def read(self):
        super().read()
        if self.manoeuvre_t >= 3:
            gyro = self.frame.inputs.gyro
            gyro[2] = self.frozen = gyro[2] if self.frozen is None else self.frozen


class AccelStep(Table):
    """The accelerometer's x reads 0.5 m/s² too much from 18 s into the manoeuvre."""

    def accel(self, force):
        return force + np.array([0.5 * (self.manoeuvre_t >= 18), 0, 0])
