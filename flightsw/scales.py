"""How strong, quick and quiet a rig is. Gains and thresholds follow from these, and so suit any size."""

import math
from dataclasses import dataclass

import numpy as np

from flightsw.config.rig import Rig, Wheel
from flightsw.config.sensors import Accelerometer, Gyro, Potentiometer, Tachometer
from flightsw.maths.compile import Array

#: A critically damped loop keeps 55° of phase margin while its frequency times its delay is below this.
FREQUENCY_TIMES_DELAY = 0.18
#: The loop's frequency stays between these, in rad/s, unless the delay asks for less.
_SLOWEST, _FASTEST = 0.2, 3.0
#: The observer of the outside torque is this many times as quick as the loop.
OBSERVER_SPEED = 1.5
#: The share of the actuators' torque that each kind of sensor noise may cost, as a standard deviation.
NOISE_SHARE = 0.02
#: White noise n in the momentum gives this many times n ω^1.5 √dt of torque, through loop and observer.
_NOISE_GAIN = 4.0
#: An actuator with no limits is taken to give the body this, in rad/s² and in rad/s.
_UNLIMITED_ACCEL, _UNLIMITED_RATE = 1.0, 2.0
#: An actuator with less leverage than this about an axis does not control it.
_NO_LEVERAGE = 1e-3


def scatter(sensor: Gyro | Accelerometer | Potentiometer | Tachometer) -> float:
    """The standard deviation of one sample, with its rounding."""
    return math.hypot(sensor.noise, sensor.resolution / math.sqrt(12.0))


def top_torque(wheel: Wheel) -> float:
    """With no limit given, that of a typical motor for a wheel of this size."""
    return wheel.max_torque or 25.0 * wheel.inertia


def free_axes(rig: Rig) -> Array:
    """The axes that the body can turn about, as rows."""
    return np.array([rig.bearing.axis]) if rig.bearing and rig.bearing.axis else np.eye(3)


def free_moments(rig: Rig) -> Array:
    """The principal moments about those axes, least first."""
    axes = free_axes(rig)
    return np.linalg.eigvalsh(axes @ np.array(rig.body.inertia) @ axes.T)


def free_mobility(rig: Rig) -> Array:
    """The body's acceleration for each unit of torque: the inverse of the inertia, as far as it is free."""
    axes = free_axes(rig)
    return np.array(axes.T @ np.linalg.inv(axes @ np.array(rig.body.inertia) @ axes.T) @ axes)


@dataclass(frozen=True)
class Scales:
    #: The most that the actuators give about the weakest axis that they control, in N·m and in rad/s².
    torque: float
    accel: float
    #: The body rate that fills them, about the axis where that comes first.
    top_rate: float
    #: From a motion to the torque that answers it, in s, at the worst.
    delay: float
    #: The natural frequency of an attitude loop that the delay and the noise allow, in rad/s.
    frequency: float
    #: How quickly the torque that a wheel or a rotor loses is found, in rad/s.
    loss_frequency: float
    #: From 0 to 1: how far the actuators' readings are a quieter guide to the body's rate than the gyro.
    smoothing: float

    @classmethod
    def of(cls, rig: Rig, period: float) -> "Scales":
        axes, inertia = free_axes(rig), np.array(rig.body.inertia)
        moments = np.einsum("ij,jk,ik->i", axes, inertia, axes)
        torques, momenta = _reach(rig, axes)
        driven = torques > 0.0
        if driven.any():
            moments, torques, momenta = moments[driven], torques[driven], momenta[driven]
        torques = np.where(np.isfinite(torques) & (torques > 0.0), torques, _UNLIMITED_ACCEL * moments)
        momenta = np.where(np.isfinite(momenta) & (momenta > 0.0), momenta, _UNLIMITED_RATE * moments)

        interval = max(period, 1.0 / (rig.gyro.sample_rate or math.inf))
        command_lag = 1.5 * period + rig.safety.response_lag
        tach_delay = max((wheel.tachometer.delay for wheel in rig.wheels), default=0.0)
        servo_lag = max((1.0 / (cmg.servo_bandwidth or math.inf) for cmg in rig.cmgs), default=0.0)
        delay = command_lag + interval - period + rig.gyro.delay + servo_lag * (len(rig.wheels) < len(axes))

        # Each sensor's noise, as momentum.
        from_gyro = moments * scatter(rig.gyro)
        from_parts = max(momentum_noises(rig), default=0.0)
        with np.errstate(divide="ignore"):
            budget = NOISE_SHARE * torques
            filtered = budget / (_NOISE_GAIN * math.sqrt(interval) * np.hypot(from_gyro, from_parts))
            quiet = min(filtered.min() ** (2 / 3), (budget / np.minimum(from_gyro, from_parts)).min())
            loss = [
                NOISE_SHARE * top_torque(wheel) / np.float64(wheel.inertia * scatter(wheel.tachometer))
                for wheel in rig.wheels
            ]
        gyro_power = float(from_gyro.mean()) ** 2
        return cls(
            torque=float(torques.min()),
            accel=float((torques / moments).min()),
            top_rate=float((momenta / moments).min()),
            delay=delay,
            frequency=min(FREQUENCY_TIMES_DELAY / delay, _FASTEST, max(_SLOWEST, float(quiet))),
            loss_frequency=float(min([0.5 / (command_lag + tach_delay), *(max(0.5, 2.0 * f) for f in loss)])),
            smoothing=gyro_power / (gyro_power + from_parts**2) if gyro_power else 0.0,
        )


def _reach(rig: Rig, axes: Array) -> tuple[Array, Array]:
    """The most torque about each axis, and the most momentum, with the gimbals at zero."""
    parts = [(w.axis, w.max_torque or math.inf, w.inertia * (w.max_speed or math.inf)) for w in rig.wheels]
    for cmg in rig.cmgs:
        if spin := abs(cmg.rotor_inertia * cmg.rotor_speed):
            output = tuple(np.cross(cmg.gimbal_axis, cmg.spin_axis))
            swing = math.sin(min(cmg.max_angle or math.pi, 0.5 * math.pi))
            parts.append((output, spin * (cmg.max_rate or 1.0), spin * swing))
    torques, momenta = np.zeros(len(axes)), np.zeros(len(axes))
    for axis, torque, momentum in parts:
        leverage = np.abs(axes @ axis)
        acts = leverage > _NO_LEVERAGE
        torques[acts] += torque * leverage[acts]
        momenta[acts] += momentum * leverage[acts]
    if rig.torquer and not parts:
        torques[:], momenta[:] = rig.torquer.max_torque or math.inf, math.inf
    return torques, momenta


def momentum_noises(rig: Rig) -> list[float]:
    """What each actuator's sensors put into the estimate of momentum, in N·m·s."""
    noises = [wheel.inertia * scatter(wheel.tachometer) for wheel in rig.wheels]
    for cmg in rig.cmgs:
        # A gimbal's angle is smoothed about its servo's model, which leaves about a third of the noise.
        noises.append(abs(cmg.rotor_inertia * cmg.rotor_speed) * scatter(cmg.potentiometer) / 3.0)
        noises.append(cmg.rotor_inertia * scatter(cmg.tachometer) if cmg.tachometer else 0.0)
    return noises
