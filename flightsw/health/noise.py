"""How noisy a reading really is. A rig's figure is often a guess, and a wrong guess must raise no alarm."""

import math
from collections.abc import Sequence

import numpy as np

from flightsw.config.sensors import Accelerometer, Gyro
from flightsw.maths.compile import Record, Records, dtype, helper
from flightsw.observe.screening import NOISE_SETTLED, learn_noise

NOISE = dtype(
    rated=0,  # the rig's standard deviation
    resolution=0,  # the rig's
    variance=0,  # as it has been seen
    least_step=0,  # the smallest change that has been seen
    samples=0,
    last=0,
    last_change=0,
    repeats=0,  # how many samples have been the same as the one before, on end
)
#: Repeats that chance would give less often than this are a frozen reading.
LOG_IMPLAUSIBLE = math.log(1e-12)
#: With less noise than this many steps of the resolution, a still reading may repeat for ever.
_DITHERS = 0.6


def noise_records(sensors: Sequence[Gyro | Accelerometer]) -> Records:
    records = np.zeros(len(sensors), NOISE)
    records["rated"] = [sensor.noise for sensor in sensors]
    records["resolution"] = [sensor.resolution for sensor in sensors]
    records["least_step"] = math.inf
    return records


@helper
def note_sample(noise: Record, value: float, expected_change: float) -> None:
    """From second differences, which smooth motion hardly has. Repeats count once they have ended."""
    step, noise.last = value - noise.last, value
    if noise.samples and step == 0.0:
        noise.repeats += 1.0
        return
    change = step - expected_change
    if noise.samples:
        noise.least_step = min(noise.least_step, abs(step))
    if noise.samples > 1.0:
        if noise.repeats:
            noise.variance *= max(0.2, 1.0 - 0.02 * noise.repeats)
            noise.last_change = 0.0
        shown = (change - noise.last_change) ** 2 / 6.0
        noise.variance = learn_noise(noise.variance, shown, noise.samples - 1.0)
    noise.samples, noise.last_change, noise.repeats = noise.samples + 1.0, change, 0.0


@helper
def spread(noise: Record) -> float:
    """The standard deviation to allow for: the rig's, or what has been seen if that is more."""
    return math.sqrt(max(noise.rated**2 + noise.resolution**2 / 12.0, noise.variance))


@helper
def log_chance_of_repeat(noise: Record) -> float:
    """By the rig's noise, or by what has been seen if that is less."""
    least, step = min(noise.rated, math.sqrt(noise.variance)), max(noise.resolution, noise.least_step)
    if noise.samples < NOISE_SETTLED or least <= _DITHERS * step:
        return 0.0
    return math.log(max(1e-3, step / (math.sqrt(math.tau) * least)))


@helper
def is_frozen(axes: Records, least: float) -> bool:
    """Whether every axis has repeated itself for `least` samples, and for longer than chance allows."""
    repeats, log_chance = math.inf, 0.0
    for axis in axes:
        repeats = min(repeats, axis.repeats)
    if repeats < max(3.0, least):
        return False
    for axis in axes:
        log_chance += log_chance_of_repeat(axis)
    return (repeats - 2.0) * log_chance < LOG_IMPLAUSIBLE
