"""Which way is up, by gyro and accelerometer together, whatever the attitude observer believes.

Safety goes by this. An integrating observer drifts, and a table that is held level by it ends on its stop.
While the gyro is out, the same reading also corrects the reckoned rate and the outside torque.
"""

import math

from flightsw.config.units import STANDARD_GRAVITY
from flightsw.frame import Trust
from flightsw.maths.attitude import from_rotvec, quat, to_body, to_mrp, to_wz
from flightsw.maths.compile import Record, Records, bind, dtype, helper, kernel, record
from flightsw.maths.vectors import (
    ONES,
    UP,
    ZERO,
    Vec,
    cross,
    dot,
    is_finite,
    mat,
    norm,
    put,
    times,
    unit,
    vec,
)
from flightsw.model import free_part
from flightsw.observe.readings import Readings
from flightsw.observe.screening import learn_noise
from flightsw.stage import Context

LEVEL = dtype(
    on_bearing=0,
    posed=0,  # 1 while the attitude is known, so that the reading shows only the accelerometer's own offset
    offset=3,
    turn_on_bias=0,  # the rig's
    unexplained=0,  # the angle of the offset, less what that bias explains
    lean=3,  # the part of the offset that may be a lean, as a change of `est_up`
    offset_samples=0,
    offset_span=0,
    in_use=0,  # whether the accelerometer is correcting `est_up` now
    stands_in=0,  # and whether it may stand in for the gyro
    is_new=0,  # whether this tick has a sample that shows which way is up, believed or not
    shows_up=0,  # whether the latest did
    stamp=0,
    span=0,  # since the last sample
    last_accel=3,
    variance=0,  # of one sample on one axis, in (m/s²)², as it has been seen
    samples=0,
    last_rate=3,
    drift=3,  # what must be added to the gyro's rate, in body axes
    surprise=3,  # the recent turn from `est_up` to the accelerometer's up
    uncertainty=0,  # the standard deviation of `est_up` from the accelerometer's noise
)
#: The offset is learnt for at least this long, in s.
_LEARNING = 0.5
#: With a larger offset than this, in rad, the accelerometer is mounted some other way, and is not used.
MAX_OFFSET = math.radians(15.0)
#: The filter's gain in 1/s, unless that would let in more noise than this many rad.
_GAIN, _QUIET = 0.5, math.radians(0.1)
#: The time over which the surprise is averaged, in s.
SURPRISE_MEMORY = 0.1
#: The frequency, in rad/s, of the observer that has only the accelerometer.
BLIND_FREQUENCY = 1.2
#: In s: how long an outside torque is believed once no sensor shows it.
_UNSEEN_MEMORY = 2.0
#: One sample counts for no more than this, in rad, so that a knock is not a tilt.
_LARGEST_MISS = math.radians(5.0)
#: Whoever rests a table level gets it within this, in rad. So more doubt needs the accelerometer's word.
_BY_EYE = math.radians(1.0)
_NOT_BELIEVED, _BELIEVED = float(Trust.NONE), float(Trust.FULL)


@helper
def _new_sample(tick: Record, level: Record, gyro: Record) -> bool:
    accel = vec(tick.est_accel)
    level.span += tick.dt
    readable = is_finite(accel) and tick.accel_age <= gyro.stale_after
    if not (readable and tick.t - tick.accel_age > level.stamp + 1e-9):
        level.in_use *= readable
        level.shows_up *= readable
        return False
    if level.samples:
        change = accel - vec(level.last_accel)
        level.variance = learn_noise(level.variance, dot(change, change) / 6.0, level.samples)
    level.stamp, level.samples = tick.t - tick.accel_age, level.samples + 1.0
    put(level.last_accel, accel)
    weighs = abs(norm(accel) - STANDARD_GRAVITY) < 0.5 * STANDARD_GRAVITY
    level.shows_up = level.on_bearing and weighs
    level.in_use = level.shows_up and tick.accel_trust != _NOT_BELIEVED
    return bool(level.shows_up)


@helper
def _correct_up(tick: Record, body: Record, level: Record, gyro: Record, quick: Record, up: Vec) -> Vec:
    span = min(level.span, gyro.stale_after)
    seen = unit(vec(tick.est_accel) - vec(level.offset))
    miss, power = free_part(body, cross(seen, up)), level.variance / STANDARD_GRAVITY**2 * span
    miss = miss / max(1.0, norm(miss) / (_LARGEST_MISS + 4.0 * math.sqrt(level.variance) / STANDARD_GRAVITY))
    gain = min(_GAIN, 2.0 * _QUIET**2 / max(power, 1e-30))
    level.uncertainty = math.sqrt(
        0.5 * gain * power + level.variance / STANDARD_GRAVITY**2 / level.offset_samples
    )
    put(
        level.surprise,
        vec(level.surprise) - math.expm1(-span / SURPRISE_MEMORY) * (miss - vec(level.surprise)),
    )
    blind = times(vec(gyro.out), miss)
    put(level.drift, vec(level.drift) + (0.25 * gain * gain * span) * (miss - blind))
    # Where the gyro is out there are three equal poles: tilt, rate and outside torque.
    pole = min(BLIND_FREQUENCY * math.sqrt(gain / _GAIN), body.frequency, 0.15 / span)
    if level.stands_in:
        moment = mat(body.inertia) @ blind
        put(quick.momentum, vec(quick.momentum) + (3.0 * pole**2 * span) * moment)
        put(quick.unexplained, vec(quick.unexplained) + (pole**3 * span) * free_part(body, moment))
    return up + cross(up, (gain * span) * (miss - blind) + (3.0 * pole * span) * blind)


@helper
def _learn_offset(tick: Record, level: Record, up: Vec, span: float) -> None:
    """An offset may be the sensor's bias, its mounting, or a lean of the table. Nothing tells them apart."""
    level.offset_samples += 1.0
    level.offset_span += span
    offset = vec(tick.est_accel) - STANDARD_GRAVITY * up
    put(level.offset, vec(level.offset) + (offset - vec(level.offset)) / level.offset_samples)
    sideways = (vec(level.offset) - dot(vec(level.offset), up) * up) / STANDARD_GRAVITY
    bias = math.sqrt(level.turn_on_bias**2 + level.variance / level.offset_samples) / STANDARD_GRAVITY
    angle = norm(sideways) if norm(vec(level.offset)) < MAX_OFFSET * STANDARD_GRAVITY else 0.0
    level.unexplained = max(0.0, angle - 4.0 * bias)
    tick.level_doubt = max(level.unexplained, min(angle + bias, _BY_EYE))
    put(level.lean, min(angle, tick.level_doubt) * unit(sideways))


@helper
def _find_up(tick: Record, body: Record, level: Record, gyro: Record, quick: Record) -> None:
    out = vec(gyro.out)
    rate = vec(tick.est_rate) + vec(level.drift) - times(out, vec(level.drift))
    turn = (0.5 * tick.dt) * (rate + vec(level.last_rate))
    put(level.last_rate, rate)
    level.is_new = _new_sample(tick, level, gyro)
    has_sample = bool(level.is_new and level.in_use)
    stood_in, learning = level.stands_in, level.posed or level.offset_span < _LEARNING
    if learning or tick.accel_false or norm(vec(level.offset)) > MAX_OFFSET * STANDARD_GRAVITY:
        up = to_body(quat(tick.est_q), UP)
        level.in_use = level.stands_in = level.shows_up = 0.0
        put(level.drift, ZERO)
        if has_sample and learning:
            _learn_offset(tick, level, up, min(level.span, gyro.stale_after))
    else:
        up = to_body(from_rotvec(turn), vec(tick.est_up))
        level.stands_in = level.in_use and tick.accel_trust == _BELIEVED
        lie = times(vec(gyro.found_false), vec(level.surprise))  # what a false gyro has put in
        up += cross(up, lie)
        put(level.surprise, vec(level.surprise) - lie)
        if has_sample:
            up = _correct_up(tick, body, level, gyro, quick, up)
    level.span *= not has_sample
    if stood_in and not level.stands_in and (level.shows_up or tick.accel_false):  # take back its lie
        lie = times(out, vec(tick.reckoned_rate) - vec(tick.est_rate))
        put(quick.momentum, vec(quick.momentum) + mat(body.inertia) @ lie)
        put(quick.unexplained, times(ONES - out, vec(quick.unexplained)))
    put(gyro.unseen, times(out, UP) if level.stands_in else out)
    if out != ZERO:  # a torque that nothing confirms would wind the wheels up
        unseen = times(vec(gyro.unseen), vec(quick.unexplained))
        put(quick.unexplained, vec(quick.unexplained) - min(1.0, tick.dt / _UNSEEN_MEMORY) * unseen)
    put(tick.est_up, unit(up))


@kernel
def _describe_attitude(tick: Record, body: Record, level: Record, gyro: Record, observers: Records) -> None:
    _find_up(tick, body, level, gyro, observers[0])
    attitude = quat(tick.est_q)
    put(tick.est_mrp, to_mrp(attitude))
    w1, w2, z = to_wz(attitude)
    turns = math.floor((tick.est_wz[2] - z) / math.tau + 0.5)  # z is carried on from the last tick
    put(tick.est_wz, Vec(w1, w2, z + math.tau * turns))


class Level:
    """Call `step` after the attitude observer's. It also gives the attitude as MRP and as W-Z parameters."""

    def __init__(self, context: Context, readings: Readings) -> None:
        rig = context.scenario.rig
        self.state = record(
            LEVEL, on_bearing=rig.bearing is not None, turn_on_bias=rig.accel.turn_on_bias, stamp=-math.inf
        )
        state = (self.state, readings.gyro, readings.observers)
        self.step = bind(_describe_attitude, context.frame.core, context.model.body, *state)
