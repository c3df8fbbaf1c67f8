"""What happened in a recording: weightlessness, impacts, stuck gimbals, a gyro at its limits, and gaps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, starmap

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.health.conditions import Condition
from flightsw.health.witness import MEMORY, PAIR, SIGMAS
from flightsw.maths.compile import Array, record
from flightsw.observe import screening
from flightsw_tools.replay import scans
from flightsw_tools.replay.overflow import find_overflow
from flightsw_tools.replay.recording import Recording
from flightsw_tools.tables.clock import spread
from flightsw_tools.tables.remarks import Indices, stretches

#: A weightless window lasts this long, in s, or else most of the recording, as a drop tower's does.
MIN_WEIGHTLESS = 2.0
#: Rows of one kind that are closer than this, in s, are one finding.
_TOGETHER = 1.0
_MAX_GAPS = 20
#: Amid rough motion, a jump counts only if it is this many times the roughness of so many s before it,
#: or else this many times its threshold.
_ABOVE_ROUGHNESS, _AROUND, _VIOLENT = 10.0, 2.0, 20.0
_PULL_UP = 2.5 * STANDARD_GRAVITY
_LEAST_TOLERANCE = math.radians(0.2)


@dataclass(frozen=True)
class Finding:
    t: float
    duration_s: float
    device: str
    kind: str
    row: int
    message: str


def find(recording: Recording, scenario: Scenario) -> tuple[list[Finding], list[str]]:
    """The findings, and notes on what was too doubtful to be one."""
    finder = _Finder(recording, scenario)
    found = [*finder.windows(), *finder.impacts(), *finder.gimbals(), *finder.saturation()]
    found += [*finder.overflows(), *finder.gaps()]
    notes = [f.message[0].upper() + f.message[1:] for f in found if f.kind == "overflow"]
    if rough := finder.rough:
        times = ", ".join(f"{t:.2f} s" for t in sorted(rough)[:5]) + " and later" * (len(rough) > 5)
        notes.append(
            f"{len(rough)} sudden change(s) came amid rough motion, such as turbulence or handling, and "
            f"are not among the findings: at {times}."
        )
    return sorted(found, key=lambda finding: finding.t), notes


def saturated_rows(recording: Recording, scenario: Scenario) -> Indices:
    """Rows at the rig's range or, with none given, on a plateau at an axis's greatest reading."""
    gyro = None if recording.rates_are_derived else recording.fields.get("gyro")
    marks = np.zeros(len(recording.t), bool)
    if gyro is not None and (full_scale := scenario.rig.gyro.range):
        scans.mark_saturated(gyro, full_scale - scenario.rig.gyro.resolution, marks)
    elif gyro is not None:
        for axis in gyro.T:
            marks |= _plateau(axis) | _plateau(-axis)
    return np.flatnonzero(marks)


def _plateau(values: Array) -> np.ndarray:
    """A logger that outruns its gyro repeats values too, so a plateau must be longer than other repeats."""
    top = values == values.max()
    starts, ends = stretches(np.diff(values) == 0.0)
    lengths, moving = ends - starts + 1, values[starts] != 0.0
    others = lengths[moving & (np.abs(values[starts]) < values.max())].max(initial=1)
    # Without noise, a steady turn is a plateau too. No gyro's range is as low as most such turns.
    least = math.radians(10.0 if _noise(values)[0] > 1e-5 else 50.0)
    clipped = lengths[top[starts]].max(initial=0) > 2 * others and values.max() > least
    return np.asarray(top & (clipped and len(np.unique(values)) > 10))


def _noise(values: Array) -> tuple[float, float]:
    """A sensor's noise and step, from second differences, which smooth motion hardly touches."""
    steps = np.diff(np.unique(values))
    scatter = np.median(np.abs(np.diff(values, 2))) if len(values) > 2 else 0.0
    return float(1.4826 * scatter / math.sqrt(6.0)), float(steps.min()) if len(steps) > 2 else 0.0


class _Roughness:
    """How unevenly a reading moves, from second differences. Steady noise is not roughness."""

    def __init__(self, t: Array, values: Array) -> None:
        self._t, self._values = t, values
        self._bends = np.r_[0.0, np.linalg.norm(np.diff(values, 2, axis=0), axis=1), 0.0][: len(t)]
        seconds = np.split(self._bends, np.flatnonzero(np.diff(t // _AROUND)) + 1)
        sampled = seconds[:: 1 + len(seconds) // 500]
        self._quiet = float(np.quantile([np.quantile(bends, 0.75) for bends in sampled], 0.05))

    def explains(self, rows: Indices, violent: float) -> bool:
        """Only what came before counts, since a blow may set a body ringing."""
        jump = np.linalg.norm(self._values[rows] - self._values[rows - 1], axis=1).max()
        before = self._bends[np.searchsorted(self._t, self._t[rows[0]] - _AROUND) : rows[0] - 1]
        level = float(np.quantile(before, 0.9)) if len(before) > 2 else 0.0
        return bool(level > 3.0 * self._quiet and jump < min(_ABOVE_ROUGHNESS * level, violent))


class _Finder:
    def __init__(self, recording: Recording, scenario: Scenario) -> None:
        self._recording, self._scenario, self._rig = recording, scenario, scenario.rig
        self._t, self._fields = recording.t, dict(recording.fields)
        self._after_gap = np.isin(np.arange(len(self._t)), recording.gaps)
        #: The times of the jumps that were put down to rough motion.
        self.rough: list[float] = []
        axes = () if recording.rates_are_derived or "gyro" not in self._fields else self._fields["gyro"].T
        self._overflows = {i: found for i, axis in enumerate(axes) if (found := find_overflow(axis))}
        if self._overflows:  # the other detectors see the true rate
            self._fields["gyro"] = self._fields["gyro"].copy()
            for i, overflow in self._overflows.items():
                self._fields["gyro"][:, i] = overflow.mended

    def _finding(self, first: int, last: int, device: str, kind: str, message: str) -> Finding:
        start, end = float(self._t[first]), float(self._t[last])
        return Finding(start, end - start, device, kind, int(self._recording.rows[first]), message)

    def _episodes(self, rows: Indices) -> list[Indices]:
        return np.split(rows, np.flatnonzero(np.diff(self._t[rows]) > _TOGETHER) + 1) if len(rows) else []

    def windows(self) -> Iterator[Finding]:
        if (accel := self._fields.get("accel")) is None:
            return
        t, marks = self._t, np.zeros(len(self._t), bool)
        scans.mark_weightless(accel, self._scenario.start.free_fall_below, marks)
        starts, ends = stretches(marks)
        long = t[ends - 1] - t[starts] > min(MIN_WEIGHTLESS, 0.5 * (t[-1] - t[0]))
        for n, (first, end) in enumerate(zip(starts[long], ends[long], strict=True), 1):
            message = f"window {n}, weightless for {t[end - 1] - t[first]:.1f} s."
            yield self._finding(first, end - 1, "accel", "weightless", message)

    def impacts(self) -> Iterator[Finding]:
        rig, jumps, jolts = self._rig, np.zeros(len(self._t)), np.zeros(len(self._t), bool)
        if (gyro := self._fields.get("gyro")) is not None:
            scans.mark_rate_jumps(
                self._t, gyro, self._after_gap, record(screening.JUMP), rig.safety.rate_jump, jumps
            )
        if (accel := self._fields.get("accel")) is not None:
            scans.mark_jolts(self._t, accel, rig.safety.impact_accel, jolts)
            for k in np.flatnonzero(jolts):  # weight that comes back at the end of a parabola is no blow
                load = np.linalg.norm(accel[k - 1 : np.searchsorted(self._t, self._t[k] + 0.5)], axis=1)
                jolts[k] = load[0] >= self._scenario.start.free_fall_below or load.max() > _PULL_UP
        jolts &= ~self._after_gap
        for values, marks, least in (
            (gyro, jumps, rig.safety.rate_jump),
            (accel, jolts, rig.safety.impact_accel),
        ):
            if values is not None and marks.any():
                self._sift(_Roughness(self._t, values), marks, _VIOLENT * least)
        for rows in self._episodes(np.flatnonzero((jumps == screening.IMPACT) | jolts)):
            k = rows[0]
            if gyro is not None and jumps[k] == screening.IMPACT:
                what = f"the body rate jumped by {np.degrees(np.linalg.norm(gyro[k] - gyro[k - 1])):.1f}°/s."
            else:
                what = "the accelerometer was jolted."
            yield self._finding(k, rows[-1], "body", "impact", what)
        sensor = "tracker" if self._recording.rates_are_derived else "gyro"
        for rows in self._episodes(np.flatnonzero((jumps == screening.SPIKE) & ~jolts)):
            yield self._finding(
                rows[0], rows[-1], sensor, "spike", "a reading jumped, and came straight back."
            )

    def _sift(self, roughness: _Roughness, marks: np.ndarray, violent: float) -> None:
        for rows in self._episodes(np.flatnonzero(marks)):
            if roughness.explains(rows, violent):
                marks[rows] = 0
                self.rough.append(float(self._t[rows[0]]))

    def gimbals(self) -> Iterator[Finding]:
        if not {"gimbal_angle", "gimbal_rate_cmd"} <= self._fields.keys():
            return
        safety, t = self._rig.safety, spread(self._t)
        for j, cmg in enumerate(self._rig.cmgs):
            angle = (self._fields["gimbal_angle"][:, j] - cmg.potentiometer.zero) / cmg.potentiometer.gain
            noise, step = _noise(angle)
            noise = max(noise, cmg.potentiometer.noise)
            step = max(min(step, math.radians(1.0)), cmg.potentiometer.resolution)
            tolerance = safety.gimbal_tolerance or max(_LEAST_TOLERANCE, SIGMAS * noise + step)
            lag = max(
                0.1, safety.response_lag + cmg.potentiometer.delay + 1.0 / (cmg.servo_bandwidth or math.inf)
            )
            command, verdicts = self._fields["gimbal_rate_cmd"][:, j].copy(), np.zeros(len(angle))
            for part in starmap(slice, pairwise([0, *self._recording.gaps, len(t)])):  # a gap hides commands
                pair = record(PAIR, noise=tolerance, lag=lag, memory=0.5 * MEMORY)  # a flight is short
                scans.mark_following(t[part], angle[part], command[part], pair, verdicts[part])
            spans: list[list[int]] = []
            for rows in self._episodes(np.flatnonzero(verdicts)):
                # A stuck gimbal looks sound while nothing is asked of it.
                if spans and np.ptp(angle[spans[-1][1] : rows[0] + 1]) < 2.0 * tolerance:
                    spans[-1][1] = rows[-1]
                else:
                    spans.append([rows[0], rows[-1]])
            for first, last in spans:
                message = (
                    f"gimbal {j + 1} did not follow its command, from {math.degrees(angle[first]):.1f}°."
                )
                yield self._finding(first, last, cmg.name, Condition(int(verdicts[first])).label, message)

    def saturation(self) -> Iterator[Finding]:
        for rows in self._episodes(saturated_rows(self._recording, self._scenario)):
            top = np.degrees(np.abs(self._recording.fields["gyro"][rows]).max())
            message = (
                f"the gyro reads the end of its range, {top:.4g}°/s, so the attitude is wrong from here on."
            )
            yield self._finding(rows[0], rows[-1], "gyro", "saturated", message)

    def overflows(self) -> Iterator[Finding]:
        for i, (rows, full_scale, mended) in self._overflows.items():
            turn = math.degrees(np.trapezoid(mended, self._t))
            message = (
                f"the gyro's {'xyz'[i]} reading overflows at ±{math.degrees(full_scale):.0f}°/s, so the "
                f"attitude is wrong from {self._t[rows[0]]:.6g} s on. Without the overflow, that axis turns "
                f"by {turn:.1f}° in all."
            )
            yield self._finding(rows[0], rows[-1], "gyro", "overflow", message)

    def gaps(self) -> Iterator[Finding]:
        rows = self._recording.gaps
        lengths = self._t[rows] - self._t[rows - 1]
        if len(rows) > _MAX_GAPS:
            message = f"the longest of {len(rows)} gaps, which add up to {lengths.sum():.1f} s."
            yield self._finding(rows[lengths.argmax()] - 1, rows[lengths.argmax()], "log", "gap", message)
            return
        for k, length in zip(rows, lengths, strict=True):
            yield self._finding(k - 1, k, "log", "gap", f"no row for {length:.3g} s.")
