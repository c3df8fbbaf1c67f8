"""The body: knocks, its rate, and whether it can still stop short of its tilt stop."""

import math

from flightsw.config.scenario import Scenario
from flightsw.frame import Trust
from flightsw.health.conditions import UNREADABLE, Condition, when
from flightsw.health.credit import MOST_GAIN
from flightsw.maths.compile import Record, Records, dtype, helper, kernel, record
from flightsw.maths.vectors import (
    UP,
    ZERO,
    Vec,
    angle_between,
    clip,
    cross,
    dot,
    is_finite,
    mat,
    norm,
    put,
    unit,
    vec,
)
from flightsw.model import limit, triad
from flightsw.observe import screening
from flightsw.observe.outside import gravity_torque
from flightsw.steer.limits import max_rate_toward_stop, max_wheel_torque

BODY = dtype(
    # Thresholds
    stop=0,
    max_tilt=0,
    max_tilt_ahead=0,
    max_rate=0,
    impact_accel=0,
    accel_noise=0,  # the rig's
    rate_jump=0,
    floats=0,
    weightless_below=0,
    # Knocks
    last_accel=3,
    was_weightless=0,
    weight_since=0,  # NaN unless weight has just come back
    knocked=0,  # whether anything since then would have been an impact
    jolted_at=0,
    # What is found
    felt=0,
    worst_tilt=0,  # with the doubt about the level
    tipping_for=0,  # how long it has looked unable to stop in time
)
#: The shares of the stop at which the guard acts, that counts as a touch, and where a knock is the stop.
GUARDED, _TOUCHING, NEAR_THE_STOP = 0.9, 0.96, 0.75
#: With a smaller error than this, in rad, a law is following its reference.
_ON_TRACK = math.radians(0.5)
#: Weight that lasts this long, in s, was no knock.
_KNOCK_TIME = 0.3
#: The share of the actuators' torque that braking can count on.
_BRAKING_SHARE = 0.7
#: How far to look ahead, in s: with an actuator to brake with, and without.
_HORIZON, _HELPLESS_HORIZON = 15.0, 1.0
_OBEYS = Trust.OBEYS.value


def tilt_stop(scenario: Scenario) -> float:
    return limit(scenario.rig.bearing.max_tilt if scenario.rig.bearing else None)


def tilt_limit(scenario: Scenario) -> float:
    return scenario.rig.safety.max_tilt or GUARDED * tilt_stop(scenario)


def body_watch(scenario: Scenario, max_rate: float) -> Record:
    rig, safety, stop = scenario.rig, scenario.rig.safety, tilt_stop(scenario)
    return record(
        BODY,
        stop=stop,
        max_tilt=tilt_limit(scenario),
        max_tilt_ahead=max(tilt_limit(scenario), GUARDED * stop if math.isfinite(stop) else 0.0),
        max_rate=max_rate,
        impact_accel=safety.impact_accel,
        accel_noise=rig.accel.noise,
        rate_jump=safety.rate_jump + 10.0 * rig.gyro.noise,
        floats=rig.bearing is None,
        weightless_below=scenario.start.free_fall_below,
        last_accel=math.nan,
        weight_since=math.nan,
        jolted_at=-math.inf,
    )


@helper
def _was_knocked(tick: Record, setting: Record, watch: Record, level: Record, jumped: bool) -> bool:
    """In free fall, a jolt is a knock only if the weight goes again. If it stays, the parabola has ended."""
    accel, knocked = vec(tick.accel), jumped
    if tick.accel_age <= setting.stale_after and is_finite(accel):
        noise = max(watch.accel_noise, math.sqrt(level.variance))
        if level.samples > screening.NOISE_SETTLED:
            before = vec(watch.last_accel)
            knocked |= screening.is_jolt(accel, before, watch.impact_accel + 10.0 * noise)
            if norm(accel - before) > 0.1 * watch.impact_accel + 10.0 * noise:
                watch.jolted_at = tick.t
        put(watch.last_accel, accel)
        weightless = screening.is_weightless(accel, watch.weightless_below + 5.0 * noise)
        if watch.floats and watch.was_weightless and not weightless:
            watch.weight_since, watch.knocked = tick.t, 0.0
        watch.was_weightless = weightless
    else:  # a jolt would not show
        watch.jolted_at = tick.t
    if math.isnan(watch.weight_since):
        return bool(knocked)
    watch.knocked = watch.knocked or knocked
    if not watch.was_weightless:
        return False
    brief, watch.weight_since = tick.t - watch.weight_since < _KNOCK_TIME + tick.dt, math.nan
    return bool(watch.knocked and brief)


@helper
def _braking(
    way: Vec, wheels: Records, cmgs: Records, body: Record, wheel_models: Records, cmg_models: Records
) -> tuple[float, float]:
    """The torque that the sound actuators can set against a turn this way, and the momentum."""
    torque = momentum = 0.0
    for i in range(len(wheels)):
        wheel, model = wheels[i], wheel_models[i]
        lever = dot(vec(model.axis), way)
        if int(wheel.wheel_trust) & _OBEYS and abs(lever) > 1e-3:
            sign = math.copysign(1.0, lever)
            torque += abs(lever) * max_wheel_torque(wheel, body, model, sign)
            momentum += abs(lever) * model.inertia * (model.max_speed - sign * wheel.est_wheel_speed)
    for j in range(len(cmgs) if body.gimbals_hold else 0):
        cmg, model = cmgs[j], cmg_models[j]
        lever = (
            model.rotor_inertia
            * cmg.est_rotor_speed
            * dot(triad(model, cmg.est_gimbal_angle).transverse, way)
        )
        if int(cmg.gimbal_trust) & _OBEYS and lever != 0.0:
            sign = math.copysign(1.0, lever)
            torque += abs(lever) * min(model.max_rate, max_rate_toward_stop(cmg, body, model, sign), 1.0)
            momentum += abs(lever) * clip(model.max_angle - sign * cmg.est_gimbal_angle, 0.0, 0.8)
    return torque, momentum


@helper
def _check_tilt(
    tick: Record,
    wheels: Records,
    cmgs: Records,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
    watch: Record,
    setting: Record,
    level: Record,
    outside: Vec,
    noise: float,
) -> int:
    """`outside` is the steady outside torque, and `noise` that of the rate."""
    if math.isinf(watch.max_tilt) and math.isinf(watch.stop):
        return 0
    up, rate = vec(tick.est_up), vec(tick.est_smooth_rate)
    tick.tilt_ahead = tilt = math.atan2(math.hypot(up.x, up.y), up.z)
    lean = vec(level.lean)  # if the table began by leaning, it is nearer its stop
    watch.worst_tilt = max(tilt, angle_between(up + lean, UP)) + tick.level_doubt - norm(lean)
    if setting.tracking and tick.est_error < _ON_TRACK:  # the reference itself brakes short of the stop
        rate += vec(tick.error_rate) - vec(tick.est_rate)
    tipping = rate - dot(rate, up) * up
    speed, way = max(0.0, norm(tipping) - noise), unit(tipping)
    if setting.signs_known and tilt + speed * _HORIZON > 0.5 * watch.max_tilt_ahead and speed > 0.0:
        moment = dot(way, mat(body.inertia) @ way)
        torque, room = _braking(way, wheels, cmgs, body, wheel_models, cmg_models)
        against = _BRAKING_SHARE * torque * min(1.0, room / (moment * speed)) - dot(outside, way)
        # ½ J ω² = F Δ + ½ k Δ², where k is the stiffness of a bottom-heavy table.
        energy, stiffness = moment * speed**2, max(0.0, -body.weight_moment[2])
        braking = energy / max(1e-30, against + math.sqrt(against**2 + stiffness * energy))
        reacting = speed * (body.delay + tick.gyro_age + 0.5 / body.frequency)
        can_brake = torque > 0.0 and against > 0.0  # if not, an early alarm would gain nothing
        turn = min(reacting + braking, speed * (_HORIZON if can_brake else _HELPLESS_HORIZON))
        pushed = -dot(outside, way)  # and a swing goes no further than gravity alone lets it
        turn = min(turn, energy / max(1e-30, pushed + math.sqrt(pushed**2 + stiffness * energy)))
        tick.tilt_ahead = max(tilt, norm(tilt * unit(cross(up, UP)) + turn * way))
    doubt = watch.worst_tilt - tilt
    tipping_over = tick.tilt_ahead + doubt > watch.max_tilt_ahead
    watch.tipping_for = watch.tipping_for + 1.0 if tipping_over else 0.0
    tipped = tilt > watch.max_tilt or watch.tipping_for > 1.0
    return when(tipped, Condition.TILT) | when(watch.worst_tilt > _TOUCHING * watch.stop, Condition.TOUCH)


@helper
def _met_the_stop(tick: Record, watch: Record, knock: Vec) -> bool:
    """Near the stop, a sudden torque back toward level is the stop's, whatever the tilt reads."""
    inward = unit(cross(UP, vec(tick.est_up)))
    return bool(
        watch.worst_tilt > NEAR_THE_STOP * watch.stop and dot(knock, inward) > 0.5 * norm(knock) > 0.0
    )


@kernel
def check_body(
    tick: Record,
    wheels: Records,
    cmgs: Records,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
    setting: Record,
    watch: Record,
    gyro: Record,
    level: Record,
    steady: Record,
    inertial: Record,
    accounts: Records,
) -> None:
    # A step that the accelerometer did not feel may be the gyro's own. An inquiry judges that.
    unfelt = vec(inertial.step) != ZERO and tick.t - watch.jolted_at > _KNOCK_TIME
    knocked = _was_knocked(tick, setting, watch, level, gyro.verdict == screening.IMPACT and not unfelt)
    has_gyro, found = not int(inertial.gyro_felt) & UNREADABLE and vec(gyro.out) == ZERO, 0
    if tick.t >= setting.free_from and (has_gyro or level.in_use):
        x, y, z = accounts[0], accounts[1], accounts[2]
        # A gyro that reads too little must not hide a fast turn.
        rate = Vec(tick.est_rate[0] / x.reads, tick.est_rate[1] / y.reads, tick.est_rate[2] / z.reads)
        found = when(knocked, Condition.IMPACT) | when(
            has_gyro and norm(rate) > watch.max_rate, Condition.BODY_RATE
        )
        outside, noise = gravity_torque(tick, body) + vec(steady.unexplained), 2.0 * max(x.sigma, y.sigma)
        found |= _check_tilt(
            tick, wheels, cmgs, body, wheel_models, cmg_models, watch, setting, level, outside, noise
        )
        found |= when(_met_the_stop(tick, watch, vec(inertial.knock)), Condition.TOUCH)
        if watch.floats and not found and math.isnan(watch.weight_since):  # nothing should touch it
            gap, asked = Vec(x.gap, y.gap, z.gap), Vec(x.asked, y.asked, z.asked)
            allowed = watch.rate_jump + (MOST_GAIN - 1.0) * norm(asked)
            found = when(norm(gap) > allowed, Condition.DISTURBED)
    watch.felt = found
