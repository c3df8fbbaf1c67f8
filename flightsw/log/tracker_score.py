"""Scores a run against its tracker, which without a plant is the nearest thing to the truth."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.frame import Event, Frame, Mode, Truth
from flightsw.log.score import Score
from flightsw.maths.attitude import (
    IDENTITY,
    Quat,
    conjugate,
    from_rotvec,
    multiply,
    pointing_error,
    put_quat,
    quat,
    rotation_angle,
    to_body,
    to_rotvec,
)
from flightsw.maths.compile import Array, Record, bind, dtype, helper, kernel, record
from flightsw.maths.history import attitude_at, remember
from flightsw.maths.vectors import norm, put, vec
from flightsw.observe import sighting
from flightsw.observe.sighting import Look, about_pivot, apart, between, body_attitude, look, on_bearing
from flightsw.sheet import Field, Group, Scalar, Sheet

COMPARISON = dtype(
    held=0,  # the scenario's `startup.held`
    pointing_axis=3,
    rows=0,  # in the ring of estimates
    last_estimate=4,
    correction=4,  # the turn about inertial axes from the estimate to the tracker's attitude
    previous=4,  # what the last reading made of it, believed or not
    first_angle=0,  # of the first correction; NaN until there is one
    used_at=0,  # the time of the last reading that was believed
    disputed_since=0,
    aligned=0,  # readings averaged into the heading of `zero: start`
    # Over the manoeuvres
    ticks=0,
    seen_ticks=0,
    squares=0,
    final=0,  # NaN if the tracker was blind on the last tick
    final_t=0,
)
_PREFLIGHT, _CALIBRATION = float(Mode.PREFLIGHT), float(Mode.GYRO_CALIBRATION)
_POSED_IF_HELD = (float(Mode.RESPONSE_CHECK), float(Mode.SPIN_UP), float(Mode.READY))
_MANOEUVRE, _HOLD = float(Mode.MANOEUVRE), float(Mode.HOLD)
#: The estimate's error changes slowly: by no more than a step, and a drift in rad/s.
_STEP, _DRIFT = math.radians(1.0), math.radians(1.0)
#: A larger change is believed once it has lasted this many seconds, unless it is a flip.
_PERSISTENCE, _FLIP = 3.0, math.radians(60.0)
_MOST_ALIGNED = 30.0
#: A smaller share of ticks in sight is worth a warning.
_MOSTLY = 0.9
_ERROR_KEYS = ("final_error_deg", "peak_error_deg", "rms_error_deg", "settling_time_s", "max_tilt_deg")


class Tracked(Group):
    """Both are NaN while the tracker is blind."""

    __slots__ = ()
    tracker_error_deg = Scalar(initial=math.nan)  # from the reference
    tracker_residual_deg = Field(3, initial=math.nan)  # from the estimate to the tracker, in body axes


class TrackerMeasures(Sheet):
    groups = (Tracked,)


@helper
def _follow_estimate(tick: Record, c: Record, ring: Array) -> None:
    """An estimate that is set anew has not moved the body, so the tracker's attitude stays where it was."""
    estimate, turn = quat(tick.est_q), tick.dt * vec(tick.est_rate)
    expected = multiply(quat(c.last_estimate), from_rotvec(turn))
    if c.rows and apart(expected, estimate) > _STEP + norm(turn):
        c.rows = 0.0
        if math.isfinite(c.first_angle):
            put_quat(c.correction, multiply(quat(c.correction), between(estimate, expected)))
    c.rows = remember(ring, int(c.rows), tick.t, estimate)
    put_quat(c.last_estimate, estimate)


@helper
def _is_believed(tick: Record, c: Record, correction: Quat, gate: float) -> bool:
    change = apart(correction, quat(c.correction))
    if rotation_angle(correction) <= gate or change <= min(_FLIP, gate + _DRIFT * (tick.t - c.used_at)):
        return True
    c.disputed_since = min(c.disputed_since, tick.t)
    return bool(change < _FLIP and tick.t - c.disputed_since >= _PERSISTENCE)


@helper
def _take_reading(tick: Record, c: Record, sight: Record, ring: Array) -> None:
    estimate = attitude_at(ring, int(c.rows), sight.stamp, vec(tick.est_rate))
    correction = between(estimate, on_bearing(sight, body_attitude(tick, sight)))
    gate = _STEP + 8.0 * sight.noise + sighting.DELAY_DOUBT * norm(vec(tick.est_rate))
    stray = min(rotation_angle(correction), apart(correction, quat(c.previous))) > gate
    put_quat(c.previous, correction)
    first = math.isnan(c.first_angle)
    posed = tick.mode in (_PREFLIGHT, _CALIBRATION) or (c.held and tick.mode in _POSED_IF_HELD)
    if stray and (first or posed):
        return
    if sight.from_start and (first or posed):
        heading = to_rotvec(about_pivot(sight, conjugate(correction)))
        c.aligned = 1.0 if norm(heading) > gate else min(c.aligned + 1.0, _MOST_ALIGNED)
        sighting.turn_world(sight, from_rotvec(heading / c.aligned))
        correction = multiply(from_rotvec(heading / c.aligned), correction)
    if first:
        c.first_angle = rotation_angle(correction)
    if first or _is_believed(tick, c, correction, gate):
        put_quat(c.correction, correction)
        c.used_at, c.disputed_since = tick.t, math.inf


@kernel
def _compare(tick: Record, c: Record, sight: Record, ring: Array, seen: Record, out: Record) -> None:
    """Between readings, and through an occlusion, the estimate carries the tracker's attitude on."""
    _follow_estimate(tick, c, ring)
    kind = look(tick, sight)
    if kind == Look.NEW or (kind == Look.REPEAT and sight.noise == 0.0):
        _take_reading(tick, c, sight, ring)
    attitude = multiply(quat(c.correction), quat(tick.est_q))
    put_quat(seen.true_q, attitude)

    sees = tick.t - c.used_at <= sight.stale_after
    degrees = math.degrees(1.0) if sees else math.nan
    residual = degrees * to_body(attitude, to_rotvec(quat(c.correction)))
    out.tracker_error_deg = degrees * pointing_error(attitude, quat(tick.ref_q), vec(c.pointing_axis))
    put(out.tracker_residual_deg, residual)
    if tick.mode in (_MANOEUVRE, _HOLD):
        c.ticks, c.final, c.final_t = c.ticks + 1.0, norm(residual), tick.t
        if sees:
            c.seen_ticks, c.squares = c.seen_ticks + 1.0, c.squares + c.final**2


class TrackerScore:
    """Call `add` after each tick. Without a plant, its `figures` replace the run's estimated errors."""

    def __init__(
        self, scenario: Scenario, frame: Frame, pointing_axis: Sequence[float], *, plant: bool
    ) -> None:
        self.measures = TrackerMeasures({"wheels": 0, "cmgs": 0, "masses": 0})
        self._comparison = comparison = record(
            COMPARISON,
            held=scenario.startup.held,
            pointing_axis=pointing_axis,
            first_angle=math.nan,
            used_at=-math.inf,
            disputed_since=math.inf,
            final=math.nan,
        )
        put_quat(comparison["correction"], IDENTITY)
        put_quat(comparison["previous"], IDENTITY)
        sight, seen = sighting.make_sight(scenario), Truth(scenario.rig.counts)
        ring = np.zeros((sighting.ring_size(sight, scenario), 5))
        self._compare = bind(_compare, frame.core, comparison, sight, ring, seen.core, self.measures.core)
        self._errors = None if plant else Score(scenario, frame, seen, pointing_axis, False)

    def add(self) -> None:
        self._compare()
        if self._errors:
            self._errors.add()

    def figures(self) -> dict[str, Any]:
        ticks, seen, squares, final = (
            float(self._comparison[name]) for name in ("ticks", "seen_ticks", "squares", "final")
        )
        figures: dict[str, Any] = {
            "tracker_seen_share": seen / ticks if ticks else None,
            "tracker_rms_deg": math.sqrt(squares / seen) if seen else None,
            "tracker_final_deg": final if math.isfinite(final) else None,
        }
        if self._errors and seen:
            errors = self._errors.figures()
            figures |= {"error_source": "tracker"} | {key: errors[key] for key in _ERROR_KEYS}
        return figures

    def warnings(self) -> list[Event]:
        """What a reader of the errors must know."""
        c, found = self._comparison, []
        if not (self._errors and c["ticks"]):
            return []
        if c["first_angle"] > sighting.OFF_START:
            message = sighting.off_start_message(c["first_angle"], "which counts as error")
            found.append(Event(0.0, "warning", "tracker", "not-at-start", message))
        if math.isnan(c["final"]):
            message = "it had no usable reading at the end, so the final error rests on the gyro."
            found.append(Event(float(c["final_t"]), "warning", "tracker", "blind-at-end", message))
        elif (share := c["seen_ticks"] / c["ticks"]) < _MOSTLY:
            message = f"it was blind for {1 - share:.0%} of the time, and there the errors rest on the gyro."
            found.append(Event(float(c["final_t"]), "warning", "tracker", "often-blind", message))
        return found
