"""The aided observer's use of a tracker, which corrects the whole attitude and all three gyro biases.

A reading is late, so the gyro's record first carries it forward to the filter's time. A reading that then
disagrees with the estimate is left out. Those that also agree with each other make up a rival solution,
which wins only where the estimate is the likelier one to be wrong.
"""

import math
from enum import IntEnum

from flightsw.config.units import STANDARD_GRAVITY
from flightsw.frame import Trust
from flightsw.maths.attitude import (
    IDENTITY,
    Quat,
    from_rotvec,
    multiply,
    normalized,
    put_quat,
    quat,
    to_body,
    to_inertial,
    to_rotvec,
)
from flightsw.maths.compile import Array, Record, dtype, helper, kernel
from flightsw.maths.vectors import UP, ZERO, angle_between, dot, is_finite, norm, put, vec
from flightsw.observe.integrating import integrate
from flightsw.observe.kalman import (
    ATTITUDE,
    BIAS,
    STATES,
    VELOCITY,
    drift,
    inertial_axis,
    observe,
    restart,
)
from flightsw.observe.levelling import advance_levelled, has_weight, hold_tilt, stop_velocity
from flightsw.observe.sighting import (
    ASKEW,
    DELAY_DOUBT,
    Look,
    about_pivot,
    apart,
    between,
    body_attitude,
    look,
    on_bearing,
    turn_world,
)

ANCHOR = dtype(
    # The options of the same names
    outlier=0,
    jitter=0,
    blind_after=0,
    most_lean=0,  # between a reading's vertical and the accelerometer's
    # The gyro
    gyro_limit=0,  # a reading this large is saturated
    gyro_scatter=0,  # a rate below this may be noise
    frozen_after=0,  # s for which a sound gyro may repeat itself
    last_gyro=3,
    repeated_for=0,
    gyro_lag=0,  # the mean age of its readings
    unguided_for=0,  # s without a sound gyro since the last reading that was used
    samples=0,  # in the ring of its rates
    known_bias=3,  # `est_gyro_bias` as this code left it
    # The solution
    acquired=0,  # 1 once the estimate has come from the tracker
    posed=0,  # 1 if `reset` was called since the last step
    blind_for=0,  # s since a reading was used
    confirmations=0,  # readings used since the solution was taken up, or found again
    weighed_for=0,  # s over which the accelerometer's bias has been averaged
    disagreement=0,  # the angle between the last reading and the estimate
    # Its rival
    rival=4,  # the turn from the estimate to it
    rival_readings=0,
    rival_since=0,  # the times of its first reading and of its last
    rival_at=0,
    rival_jump=0,  # its angle from the estimate when it appeared
)


class Verdict(IntEnum):
    """What became of this tick's reading."""

    NONE = 0
    USED = 1
    FIRST = 2
    ADOPTED = 3
    FROZEN = 4
    NONSENSE = 5
    OUTLIER = 6
    FLIPPED = 7
    ASKEW = 8


#: This many readings in a row make a solution.
CONFIRMED = 3
_NOT_BELIEVED = float(Trust.NONE)
_LEAST_NOISE = math.radians(0.005)
#: In standard deviations: a reading beyond the first counts for less, and one beyond the second is left out.
_DOUBTED, _GATE = 3.0, 5.0
#: A sound gyro cannot miss a jump this large, so the tracker has taken one marker for another.
_FLIP = math.radians(30.0)
#: Nor can it drift further than this; and a first reading this far from the start is flipped.
_WIDEST_GATE, _HALF_TURN = math.radians(90.0), math.radians(165.0)
#: How long a rival that is no flip must last, in s.
_ADOPT_AFTER = 3.0
#: Without a sound gyro, the attitude is taken to wander by this much in a second.
_UNGUIDED_WANDER = math.radians(60.0)
#: A bias of more than this many times `initial_bias` is a broken gyro, and is not learnt.
_MOST_BIAS = 10.0
#: Time constants, in s.
_BIAS_EASING, _LAG_SMOOTHING, _WEIGHING = 0.5, 1.0, 20.0


@helper
def _remember_gyro(tick: Record, f: Record, a: Record, rates: Array) -> None:
    """Each row of the ring is a tick's time, and the rate before any bias is taken off."""
    row = rates[int(a.samples) % len(rates)]
    row[0] = tick.t
    put(row[1:], vec(tick.est_rate) + vec(tick.est_gyro_bias))
    a.samples += 1.0
    share = max(1.0 / a.samples, -math.expm1(-tick.dt / _LAG_SMOOTHING))
    a.gyro_lag += share * (min(tick.gyro_age, f.stale_after) - a.gyro_lag)


@helper
def _turn_over(span: float, tick: Record, f: Record, a: Record, rates: Array) -> Quat:
    """The body's turn over the last `span` s, with the bias as it is now known. The span may be negative."""
    bias = vec(tick.est_gyro_bias) + vec(f.bias) - vec(f.applied)
    samples, turn = int(a.samples), IDENTITY
    newer = rates[(samples - 1) % len(rates)]
    for back in range(2, min(samples, len(rates)) + 1):
        older = rates[(samples - back) % len(rates)]
        whole = newer[0] - older[0]
        if span <= 0.0 or whole < 0.0:
            break
        if whole > 0.0:
            part = min(whole, span)
            rate = vec(newer[1:]) + (0.5 * part / whole) * (vec(older[1:]) - vec(newer[1:]))
            turn, span = multiply(from_rotvec(part * (rate - bias)), turn), span - part
        newer = older
    return multiply(from_rotvec(span * (vec(newer[1:]) - bias)), turn)


@helper
def _gyro_is_sound(tick: Record, f: Record, a: Record) -> bool:
    gyro = vec(tick.gyro)
    in_range = max(abs(gyro.x), abs(gyro.y), abs(gyro.z)) < a.gyro_limit
    a.repeated_for = a.repeated_for + tick.dt if norm(gyro - vec(a.last_gyro)) == 0.0 else 0.0
    put(a.last_gyro, gyro)
    alive = tick.gyro_age <= f.stale_after and a.repeated_for <= a.frozen_after
    return alive and is_finite(gyro) and in_range and tick.gyro_trust != _NOT_BELIEVED


@helper
def _advance(tick: Record, f: Record, memory: Record, a: Record, sight: Record) -> None:
    """One step on the gyro. The accelerometer, whose bias would spoil the tracker's tilt, is a reserve."""
    # Start-up's calibration takes any slow turn for bias, so it counts only if the tracker cannot do better.
    calibration = vec(tick.est_gyro_bias) - vec(a.known_bias)
    if norm(calibration) > 0.0:
        put(f.bias, vec(f.bias) - calibration if a.blind_for <= sight.stale_after else vec(f.applied))
    integrate(tick, memory)
    put_quat(tick.est_q, multiply(quat(tick.est_q), from_rotvec(tick.dt * (vec(f.applied) - vec(f.bias)))))
    drift(tick, f, 3)
    if not _gyro_is_sound(tick, f, a):
        a.unguided_for += tick.dt
        for i in range(ATTITUDE, VELOCITY):
            f.covariance[i, i] += _UNGUIDED_WANDER**2 * tick.dt
    if a.blind_for <= a.blind_after:
        stop_velocity(f)
    if not (has_weight(tick, f) and tick.dt > 0.0):
        return
    if a.blind_for > a.blind_after:
        hold_tilt(tick, f)
    elif a.blind_for <= sight.stale_after and not a.rival_readings:
        a.weighed_for = min(a.weighed_for + tick.dt, max(_WEIGHING, tick.dt))
        excess = vec(tick.est_accel) - vec(f.accel_bias)
        up = to_body(quat(tick.est_q), UP)
        put(f.accel_bias, vec(f.accel_bias) + (tick.dt / a.weighed_for) * (excess - dot(excess, up) * up))


@helper
def _apply_bias(tick: Record, f: Record, a: Record) -> None:
    """Gradually, so that the rate does not jump; and not while start-up is averaging that rate."""
    put(f.bias, vec(f.bias) / max(1.0, norm(vec(f.bias)) / (_MOST_BIAS * f.initial_bias)))
    if not a.posed:
        change = -math.expm1(-tick.dt / _BIAS_EASING) * (vec(f.bias) - vec(f.applied))
        put(f.applied, vec(f.applied) + change)
        put(tick.est_gyro_bias, vec(tick.est_gyro_bias) + change)
    put(a.known_bias, vec(tick.est_gyro_bias))


@helper
def _is_askew(tick: Record, f: Record, a: Record, sight: Record, seen: Quat) -> bool:
    """Whether gravity or the bearing rules this attitude out."""
    if sight.single_axis:
        return apart(seen, on_bearing(sight, seen)) > ASKEW
    force = vec(tick.est_accel) - vec(f.accel_bias)
    steady = has_weight(tick, f) and abs(norm(force) / STANDARD_GRAVITY - 1.0) < 0.25
    return steady and angle_between(to_inertial(seen, force), UP) > a.most_lean


@helper
def _take_up(tick: Record, f: Record, a: Record, seen: Quat, variance: float) -> None:
    put_quat(tick.est_q, normalized(seen))
    restart(f.covariance, ATTITUDE, VELOCITY, variance)
    restart(f.covariance, BIAS, STATES, f.initial_bias**2)
    put(f.bias, vec(f.applied))
    a.acquired = a.confirmations = 1.0
    a.blind_for = a.unguided_for = a.rival_readings = 0.0


@helper
def _fuse(tick: Record, f: Record, seen: Quat, span: float, variance: float) -> None:
    """The reading was carried for `span` with the estimated bias, so it holds that bias's error too."""
    bias = vec(f.bias)
    for i in range(3):
        row = span * inertial_axis(tick, i)
        f.row[ATTITUDE + i] = 1.0
        put(f.row[BIAS:], row)
        surprise = to_rotvec(between(quat(tick.est_q), seen))[i] - dot(row, vec(f.bias) - bias)
        observe(tick, f, surprise, variance)


@helper
def _spread(f: Record, first: int) -> float:
    """The largest variance of three states."""
    p = f.covariance
    return float(max(p[first, first], p[first + 1, first + 1], p[first + 2, first + 2]))


@helper
def _follow_rival(tick: Record, f: Record, a: Record, seen: Quat, near: float) -> None:
    """A reading that is not `near` the estimate continues the rival, or begins another."""
    turn = between(quat(tick.est_q), seen)
    moved = apart(turn, quat(a.rival)) if a.rival_readings else math.inf
    if moved > _FLIP:
        a.rival_jump = a.disagreement
    if moved > 1.5 * near + _GATE * math.sqrt(_spread(f, BIAS)) * (tick.t - a.rival_at):
        a.rival_readings, a.rival_since = 0.0, tick.t
    a.rival_readings, a.rival_at = a.rival_readings + 1.0, tick.t
    put_quat(a.rival, turn)


@helper
def _rival_wins(tick: Record, a: Record, sight: Record, seen: Quat) -> bool:
    if a.rival_readings < CONFIRMED:
        return False
    pose = quat(sight.pose)
    if a.posed and apart(seen, pose) < 0.5 * apart(quat(tick.est_q), pose):
        return True
    return bool(a.rival_jump < _FLIP and tick.t - a.rival_since >= _ADOPT_AFTER)


@helper
def _acquire(
    tick: Record, f: Record, a: Record, sight: Record, seen: Quat, variance: float, near: float
) -> Verdict:
    """One reading is enough if it bears the scenario out. Otherwise a second must agree with it."""
    if sight.from_start or a.disagreement > near:
        if a.disagreement > _HALF_TURN and not sight.from_start:
            return Verdict.FLIPPED
        _follow_rival(tick, f, a, seen, near)
        if a.rival_readings < 2.0:
            return Verdict.NONE
    if sight.from_start:
        turn = about_pivot(sight, between(seen, quat(tick.est_q)))
        turn_world(sight, turn)
        seen, a.disagreement = multiply(turn, seen), 0.0
    _take_up(tick, f, a, seen, variance)
    return Verdict.FIRST


@helper
def _judge(tick: Record, f: Record, a: Record, sight: Record, rates: Array) -> Verdict:
    kind, rate = look(tick, sight), norm(vec(tick.est_rate))
    if kind == Look.NOTHING_NEW:
        return Verdict.NONE
    if kind == Look.NONSENSE:
        return Verdict.NONSENSE
    # Only a tracker without noise, on a table at rest, has reason to repeat itself.
    turning = rate > a.gyro_scatter + _GATE * math.sqrt(_spread(f, BIAS))
    if kind == Look.REPEAT and (sight.noise > 0.0 or turning):
        return Verdict.FROZEN

    span = tick.tracker_age - a.gyro_lag - f.latency
    raw = multiply(body_attitude(tick, sight), _turn_over(span, tick, f, a, rates))
    seen = on_bearing(sight, raw)
    variance = max(sight.noise, _LEAST_NOISE) ** 2 + (a.jitter * rate) ** 2
    near = a.outlier + DELAY_DOUBT * rate + _GATE * math.sqrt(variance)
    a.disagreement = apart(quat(tick.est_q), seen)
    expected = a.acquired and a.disagreement <= near
    if (sight.single_axis or not expected) and _is_askew(tick, f, a, sight, raw):
        return Verdict.ASKEW
    if not a.acquired:
        return _acquire(tick, f, a, sight, seen, variance, near)

    drifted = math.sqrt(_spread(f, ATTITUDE) + span**2 * _spread(f, BIAS))
    if not expected:  # the estimate may have drifted, but one reading alone does not show that
        _follow_rival(tick, f, a, seen, near)
        gate = near + _GATE * drifted
        if a.unguided_for <= sight.stale_after:
            gate = min(gate, _WIDEST_GATE)
        expected = a.disagreement <= gate and (a.rival_readings >= 2.0 or a.unguided_for > 0.0)
        a.confirmations *= not expected
    if expected:
        doubt = a.disagreement / (_DOUBTED * math.sqrt(variance + drifted**2))
        _fuse(tick, f, seen, span, variance * max(1.0, doubt))
        a.confirmations += 1.0
        a.blind_for = a.unguided_for = a.rival_readings = 0.0
        return Verdict.USED
    if _rival_wins(tick, a, sight, seen):
        _take_up(tick, f, a, seen, variance)
        return Verdict.ADOPTED
    if a.disagreement <= min(near + _GATE * drifted, _WIDEST_GATE):
        return Verdict.NONE  # it awaits a second
    return Verdict.FLIPPED if a.disagreement > _FLIP else Verdict.OUTLIER


@kernel
def advance_anchored(
    tick: Record, f: Record, memory: Record, a: Record, sight: Record, rates: Array
) -> Verdict:
    """One step. Until the tracker's first reading, it is the step of a rig that has none."""
    _remember_gyro(tick, f, a, rates)
    a.blind_for += tick.dt
    if a.acquired:
        _advance(tick, f, memory, a, sight)
    else:
        advance_levelled(tick, f, memory)
    verdict = _judge(tick, f, a, sight, rates)
    if a.acquired:
        _apply_bias(tick, f, a)
    a.posed = 0.0
    return verdict


@kernel
def keep_through_pose(tick: Record, f: Record, a: Record, sight: Record) -> bool:
    """The body is said to be at `sight.pose`. Returns whether the tracker knows better."""
    a.posed = 1.0
    if a.acquired and a.blind_for > a.blind_after:  # start again, with the bias that has been learnt
        a.acquired = a.confirmations = a.rival_readings = 0.0
        restart(f.covariance, ATTITUDE, VELOCITY, 0.0)
        put(f.bias, ZERO)
        put(f.applied, ZERO)
    if a.acquired and sight.from_start:
        turn = about_pivot(sight, between(quat(tick.est_q), quat(sight.pose)))
        turn_world(sight, turn)
        put_quat(tick.est_q, normalized(multiply(turn, quat(tick.est_q))))
    return bool(a.acquired)
