"""Sensor models.

Every measured number is a channel with its own bias, noise, step, range, delay and fault.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.frame import Frame
from flightsw.maths.attitude import quat, to_body
from flightsw.maths.compile import Array, Record, Records, bind, dtype, helper, kernel, record
from flightsw.maths.vectors import UP, clip, cross, mat, put, vec
from flightsw.model import limit
from flightsw_sim.plant import Plant
from flightsw_sim.strays import strays

#: `silent`, `offset` (which may be NaN or inf) and the sign of `gain` are where faults act inside a sensor.
CHANNEL = dtype(
    **dict.fromkeys(("gain", "bias", "drift", "noise", "resolution", "range", "delay", "hold"), 0),
    **dict.fromkeys(("stray", "silent", "offset", "value", "stamp", "due", "value_at", "age_at"), 0),
)
SAMPLER = dtype(
    gyro_axes=(3, 3),
    accel_axes=(3, 3),
    accel_position=3,
    mounted=0,  # 0 if the accelerometer is at the pivot, in the body's axes
    gravity=0,
    jolt=3,
    unreported_delay=0,
    samples=0,
    draw=0,
)
GYRO, ACCEL = slice(0, 3), slice(3, 6)
NOISE_BLOCK = 256


@helper
def _delayed(history: Array, samples: int, column: int, t: float) -> float:
    """A column of the ring of past samples at time `t`, interpolated. Column 0 is time."""
    size = len(history)
    newer = (samples - 1) % size
    for back in range(2, min(samples, size) + 1):
        older = (samples - back) % size
        if history[older, 0] <= t:
            share = (t - history[older, 0]) / (history[newer, 0] - history[older, 0])
            return float(history[older, column] + share * (history[newer, column] - history[older, column]))
        newer = older
    return float(history[newer, column])


@helper
def _remember(
    row: Array, sampler: Record, state: Record, wheels: Records, cmgs: Records, masses: Records
) -> None:
    row[0] = state.t
    put(row[1:4], mat(sampler.gyro_axes) @ vec(state.rate))
    force = sampler.gravity * to_body(quat(state.q), UP) + vec(sampler.jolt)
    if sampler.mounted:
        rate, arm = vec(state.rate), vec(sampler.accel_position)
        force = mat(sampler.accel_axes) @ (
            force + cross(vec(state.accel), arm) + cross(rate, cross(rate, arm))
        )
    put(row[4:7], force)
    column = 7
    for wheel in wheels:
        row[column] = wheel.timed_speed if wheel.pitch else wheel.speed
        column += 1
    for cmg in cmgs:
        row[column], row[column + 1], row[column + 2] = cmg.angle, cmg.angle, cmg.rotor_speed
        column += 3
    for mass in masses:
        row[column] = mass.position
        column += 1


@kernel
def _sample(
    sampler: Record,
    channels: Records,
    history: Array,
    normals: Array,
    frame_buffer: Array,
    fresh: Array,
    state: Record,
    wheels: Records,
    cmgs: Records,
    masses: Records,
) -> bool:
    """Returns True when the block of random numbers is used up."""
    t, samples, draw = state.t, int(sampler.samples), int(sampler.draw)
    elapsed = t - history[(samples - 1) % len(history), 0] if samples else 0.0
    if samples == 0 or elapsed > 0.0:
        samples += 1
    row = history[(samples - 1) % len(history)]
    _remember(row, sampler, state, wheels, cmgs, masses)
    root_elapsed, hidden = math.sqrt(elapsed), sampler.unreported_delay
    for k in range(len(channels)):
        c = channels[k]
        if c.drift > 0.0:
            c.bias += c.drift * root_elapsed * normals[draw, len(channels) + k]
        fresh[int(c.value_at)] = measures = t >= c.due and not c.silent
        if measures:
            c.due = (math.floor(t / c.hold + 1e-6) + 1.0 - 1e-6) * c.hold if c.hold > 0.0 else t
            c.stamp = t - c.delay
            late = c.delay + hidden > 0.0
            true = _delayed(history, samples, k + 1, c.stamp - hidden) if late else row[k + 1]
            value = c.gain * true + c.bias + c.noise * normals[draw, k] + c.offset + c.stray
            if c.resolution > 0.0:
                value = c.resolution * np.rint(value / c.resolution)
            c.value = clip(value, -c.range, c.range)
        frame_buffer[int(c.value_at)] = c.value
        frame_buffer[int(c.age_at)] = t - c.stamp
    sampler.samples, sampler.draw = samples, (draw + 1) % len(normals)
    return draw + 1 == len(normals)


class Sensors:
    """Writes readings and their ages into a frame. `of[name]` is the channels of one device."""

    def __init__(
        self, scenario: Scenario, plant: Plant, frame: Frame, random: np.random.Generator, min_interval: float
    ) -> None:
        rig = plant.rig
        self._frame, self._random = frame, random
        self._rows: list[Record] = []
        hold = 1.0 / rig.gyro.sample_rate if rig.gyro.sample_rate else 0.0
        for name, sensor, held_for in (("gyro", rig.gyro, hold), ("accel", rig.accel, 0.0)):
            for axis, bias in enumerate(sensor.bias + sensor.turn_on_bias * random.standard_normal(3)):
                self._add(
                    name, f"{name}_age", axis, sensor, bias=bias, drift=sensor.bias_drift, hold=held_for
                )
        spans = {"gyro": GYRO, "accel": ACCEL}
        for i, wheel in enumerate(rig.wheels):
            spans[wheel.name] = slice(len(self._rows), len(self._rows) + 1)
            self._add("wheel_speed", "wheel_age", i, wheel.tachometer)
        for j, cmg in enumerate(rig.cmgs):
            spans[cmg.name], pot = slice(len(self._rows), len(self._rows) + 3), cmg.potentiometer
            self._add("gimbal_motor_angle", "gimbal_age", j, None, delay=pot.delay)
            self._add("gimbal_angle", "gimbal_age", j, pot, gain=pot.gain, bias=pot.zero)
            self._add("rotor_speed", "rotor_age", j, cmg.tachometer, silent=cmg.tachometer is None)
        for k, mass in enumerate(rig.masses):
            spans[mass.name] = slice(len(self._rows), len(self._rows) + 1)
            self._add("mass_position", "mass_age", k, None)

        self.channels: Records = np.array(self._rows, CHANNEL)
        self.of = {name: self.channels[span] for name, span in spans.items()}
        self.sampler = record(
            SAMPLER,
            gyro_axes=rig.gyro.axes,
            accel_axes=rig.accel.axes,
            accel_position=rig.accel.position,
            mounted=any(rig.accel.position) or not np.array_equal(rig.accel.axes, np.eye(3)),
            gravity=STANDARD_GRAVITY * (rig.bearing is not None),
            unreported_delay=scenario.sim.unreported_delay,
        )
        longest = self.channels["delay"].max() + max(
            (f.size or 1.0 for f in scenario.faults if f.kind == "delay"), default=0
        )
        longest += scenario.sim.unreported_delay
        history = np.zeros((min(math.ceil(longest / min_interval) + 3, 100_000), 1 + len(self.channels)))
        self._noisy = bool(self.channels["noise"].any() or self.channels["drift"].any())
        self._normals = np.zeros((NOISE_BLOCK, len(self.channels) + ACCEL.stop))
        self.refill()
        #: 1 at each place of the frame that the last sample measured anew.
        self.fresh = np.zeros(len(frame.buffer))
        measure = bind(
            _sample,
            *(self.sampler, self.channels, history, self._normals, frame.buffer, self.fresh),
            *(plant.state, plant.wheels, plant.cmgs, plant.masses),
        )
        stray = strays(scenario, plant, self.channels)
        #: The calls that make a sample, in order. After one returns True, call `refill`.
        self.steps: list[Callable[[], object]] = [stray, measure] if stray else [measure]

    def refill(self) -> None:
        if self._noisy:
            self._random.standard_normal(out=self._normals)

    def _add(self, field: str, age_field: str, i: int, sensor: Any, **more: float) -> None:
        ages = self._frame.index[age_field]
        values = {key: getattr(sensor, key, 0.0) for key in ("noise", "resolution", "delay")}
        values |= {"gain": 1.0, "range": limit(getattr(sensor, "range", None)), "stamp": -math.inf, **more}
        places = {"value_at": self._frame.index[field][i], "age_at": ages[i % len(ages)]}
        self._rows.append(record(CHANNEL, **values, **places))
