"""The checks before anything moves, and the gyro's bias from a spell at rest."""

import math
import statistics
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.guide.survey import Survey
from flightsw.health.body import GUARDED, tilt_limit, tilt_stop
from flightsw.maths.compile import Array, Record, Records, bind, dtype, kernel
from flightsw.maths.vectors import dot, is_finite, put, vec
from flightsw.scales import scatter
from flightsw.stage import Context

#: A device, a kind and a message.
Reason = tuple[str, str, str]

#: One stretch of the spell. The squares are summed over the three axes.
STRETCH = dtype(ends=0, count=0, rate=3, rate_squares=0, accel_count=0, accel=3, accel_squares=0)
_STRETCHES = 6
_STRETCH_ENDS = np.arange(1, _STRETCHES + 1) / _STRETCHES
#: The most bias that a gyro may have on one axis: what the data sheets of cheap ones allow, and a little.
MAX_BIAS = math.radians(22.0)
#: A bearing with no `max_body_rate` gets this, in rad/s, or this many times what its manoeuvre asks for.
_DEFAULT_RATE, _RATE_MARGIN = math.radians(30.0), 1.5
#: A law may close a step of the reference at this many times its angle, each second.
_STEP_RATE = 1.5


@kernel
def _add(tick: Record, stretches: Records) -> None:
    k = 0
    while k + 1 < len(stretches) and tick.t > stretches[k].ends:
        k += 1
    stretch, rate, accel = stretches[k], vec(tick.est_rate), vec(tick.accel)
    stretch.count += 1.0
    stretch.rate_squares += dot(rate, rate)
    put(stretch.rate, vec(stretch.rate) + rate)
    if tick.accel_trust and is_finite(accel):
        stretch.accel_count += 1.0
        stretch.accel_squares += dot(accel, accel)
        put(stretch.accel, vec(stretch.accel) + accel)


@dataclass
class Findings:
    refusals: list[Reason] = field(default_factory=list)
    warnings: list[Reason] = field(default_factory=list)


@dataclass(frozen=True)
class _Means:
    """Of one sensor: over the spell, and over each stretch, with the noise in the latter."""

    whole: Array
    each: Array
    doubt: float

    @classmethod
    def of(cls, count: Array, total: Array, squares: Array, rated: float) -> "_Means":
        count, total, squares = count[count > 0], total[count > 0], squares[count > 0]
        if not len(count):
            return cls(np.zeros(3), np.zeros((1, 3)), math.inf)
        each = total / count[:, None]
        # The median, so that a nudge in one stretch is not taken for noise.
        variances = (squares - np.sum(total * each, axis=1)) / (3.0 * np.maximum(1.0, count - 1.0))
        seen = statistics.median(variances.tolist())
        return cls(total.sum(axis=0) / count.sum(), each, math.sqrt(max(rated**2, seen) / count.min()))

    @cached_property
    def change(self) -> float:
        """The most by which two stretches differ on an axis, beyond their noise."""
        return float(np.ptp(self.each, axis=0).max()) - 7.0 * self.doubt


class RestRecord:
    """Call `add` on each tick of a spell in which the table should be still."""

    def __init__(self, context: Context) -> None:
        self._context, self._span, self._stretches = context, 0.0, np.zeros(_STRETCHES, STRETCH)
        self.add = bind(_add, context.frame.core, self._stretches)

    def begin(self, span: float) -> None:
        self._span, self._stretches[:] = span, 0.0
        self._stretches["ends"] = self._context.frame.inputs.t + span * _STRETCH_ENDS

    @property
    def bias(self) -> Array:
        return np.array(self._stretches["rate"].sum(axis=0) / self._stretches["count"].sum())

    def judge(self, *, calibrating: bool) -> Findings:
        """`calibrating` says whether the steady reading is about to be taken for the gyro's bias."""
        scenario, findings, rate = self._context.scenario, Findings(), self._rate()
        gyro, most = scenario.rig.gyro, scenario.rig.safety.rest_rate
        # A hand is never quite still, and a gyro's bias wanders.
        wander = 5.0 * gyro.bias_drift * math.sqrt(self._span) + 0.5 * gyro.resolution
        if rate.change - wander > (most if scenario.startup.held else 0.2 * most):
            message = f"the gyro's reading changed by {math.degrees(rate.change):.2f}°/s. Steady the table."
            findings.refusals.append(("body", "not-at-rest", message))
        elif calibrating and rate.change - wander > 0.02 * most and not scenario.startup.held:
            message = (
                f"the gyro's reading changed by {math.degrees(rate.change):.2f}°/s, which spoils its bias."
            )
            findings.warnings.append(
                ("body", "not-at-rest", message + " Keep the air off until that is found.")
            )
        elif problem := self._steady_problem(rate.whole):
            findings.refusals.append(("body", "not-at-rest", problem))
        elif calibrating and not scenario.startup.air_off:
            usual = 5.0 * gyro.turn_on_bias + 5.0 * rate.doubt + wander + 0.05 * most
            if (steady := float(np.abs(rate.whole).max())) > usual:
                message = (
                    f"the gyro read a steady {math.degrees(steady):.2f}°/s, more than the rig's turn_on_bias "
                    "explains. It is taken for bias. If the table was turning, the attitude will be wrong. "
                    "If it was clamped, set startup.air_off: true."
                )
                findings.warnings.append(("gyro", "large-bias", message))
        return findings

    def _rate(self) -> _Means:
        s = self._stretches
        return _Means.of(s["count"], s["rate"], s["rate_squares"], scatter(self._context.scenario.rig.gyro))

    def _steady_problem(self, steady: Array) -> str | None:
        """Bias and a steady turn read alike. About the level axes, the accelerometer tells them apart."""
        scenario, s = self._context.scenario, self._stretches
        rig, startup, size = scenario.rig, scenario.startup, float(np.linalg.norm(steady))
        allowed = rig.safety.rest_rate + 4.0 * rig.gyro.turn_on_bias
        reads = f"the table is not at rest: the gyro reads {math.degrees(size):.2f}°/s. Steady it. "
        if size <= allowed:
            return None
        if not startup.gyro_calibration:
            return reads + "If it is still, add startup.gyro_calibration, or set the rig's gyro.bias."
        if np.abs(steady).max() > MAX_BIAS + allowed:
            return (
                reads
                + "If it is still, the gyro is faulty, or read in the wrong unit: no bias is that large."
            )
        if startup.air_off:
            return None
        accel = _Means.of(s["accel_count"], s["accel"], s["accel_squares"], scatter(rig.accel))
        if (weight := float(np.linalg.norm(accel.whole))) > 0.5 * STANDARD_GRAVITY:
            vertical = abs(float(steady @ accel.whole)) / weight
            level = math.sqrt(max(0.0, size**2 - vertical**2))
            would_show = 0.5 * level * self._span * weight
            # A gyro that is that far out on one axis will be on the others.
            if accel.change < 0.2 * would_show and vertical <= allowed + 4.0 * level:
                return None
        return reads + (
            "If the air is off, so that it cannot be turning, check the gyro's unit, "
            "and set startup.air_off: true."
        )


def judge_level(context: Context, level: Record, survey: Survey | None) -> Findings:
    """Doubt about the level comes off the room to the stop. `survey` is of the reference, if any."""
    scenario, findings, doubt = context.scenario, Findings(), context.frame.estimate.level_doubt
    stop, off = tilt_stop(scenario), math.degrees(math.hypot(*level["offset"][:2]) / STANDARD_GRAVITY)
    verb = "correct" if any(scenario.rig.accel.bias) else "set"
    cause = (
        f"the accelerometer shows the table {off:.1f}° from its initial attitude. "
        "Rest it level before the run. If it is level, the IMU is tipped (rig.accel.axes and rig.gyro.axes) "
        f"or biased ({verb} rig.accel.bias)."
    )
    # If it is the IMU that is tipped, a turn about its vertical tips the table by up to twice that.
    swing = 2.0 * level["unexplained"] * survey.half_turn_sine if survey else 0.0
    worst = (survey.peak_tilt if survey else 0.0) + max(doubt, swing)
    if worst > max(tilt_limit(scenario), GUARDED * stop):
        reach = (
            f"the table may tilt by {math.degrees(worst):.1f}°, and its stop is at {math.degrees(stop):.1f}°"
        )
        findings.refusals.append(("law", "past-stop", f"with the doubt about its level, {reach}: {cause}"))
    elif level["unexplained"] > 0.2 * stop:
        findings.warnings.append(("accel", "not-level", cause))
    return findings


def gimbals_off_zero(context: Context) -> list[Reason]:
    scenario, reasons = context.scenario, []
    for j, cmg in enumerate(scenario.rig.cmgs):
        off = context.frame.estimate.est_gimbal_angle[j] - scenario.initial_gimbal_angles[j]
        if abs(off) > scenario.rig.safety.gimbal_zero:
            message = (
                f"the gimbal is {math.degrees(off):+.1f}° off its zero. If that reading is right, run with "
                "--set rig.safety.gimbal_zero=90deg to have it driven back; if not, calibrate the gimbals."
            )
            reasons.append((cmg.name, "off-zero", message))
    return reasons


def unreachable(scenario: Scenario, survey: Survey) -> list[Reason]:
    """Why the table cannot follow the reference, if its bearing will not let it."""
    reasons, most = [], min(tilt_limit(scenario), tilt_stop(scenario))
    if survey.peak_tilt > most:
        stop = tilt_stop(scenario)
        message = (
            f"the reference tilts the table by {math.degrees(survey.peak_tilt):.1f}° at "
            f"{survey.peak_tilt_at:.4g} s, and its limit is {math.degrees(most):.1f}°"
            + (f", for a stop at {math.degrees(stop):.1f}°" if math.isfinite(stop) else "")
            + ". Make the turn smaller, or check its axis."
        )
        reasons.append(("law", "past-stop", message))
    if survey.off_axis > math.radians(0.5):
        message = (
            f"the reference turns {math.degrees(survey.off_axis):.1f}° about an axis that the bearing does "
            "not have. Turn about bearing.axis."
        )
        reasons.append(("law", "off-axis", message))
    return reasons


def rate_limit(scenario: Scenario, survey: Survey) -> float:
    """A floating body has none unless its rig gives one."""
    if scenario.rig.safety.max_body_rate or scenario.rig.bearing is None:
        return scenario.rig.safety.max_body_rate or math.inf
    asked = survey.peak_rate + _STEP_RATE * survey.largest_step + math.hypot(*scenario.initial.body_rate)
    return max(_DEFAULT_RATE, _RATE_MARGIN * asked)
