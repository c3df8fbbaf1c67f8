"""Readings to estimates of rate, momentum and outside torque."""

import math

import numpy as np

from flightsw.frame import Trust
from flightsw.maths.compile import Array, Record, Records, bind, dtype, helper, kernel, record
from flightsw.maths.eigen import least_eigenvalue
from flightsw.maths.vectors import (
    ONES,
    ZERO,
    ZERO_MAT,
    Mat,
    Vec,
    cross,
    det,
    is_finite,
    mat,
    norm,
    outer,
    put,
    times,
    vec,
)
from flightsw.model import cmg_inertia, cmg_momentum, free_part, limit, mobility, triad
from flightsw.observe import actuators, outside
from flightsw.observe.screening import JUMP, SMOOTH, SUSPECT, is_saturated, judge_jump
from flightsw.scales import OBSERVER_SPEED
from flightsw.stage import Context

GYRO = dtype(
    to_body=(3, 3),
    bias=3,
    accel_to_body=(3, 3),
    accel_bias=3,
    stale_after=0,
    jump_limit=0,
    full_scale=0,
    screens=0,  # 0 to take every sample as it comes
    last_t=0,  # of the last tick; NaN before the first
    stamp=0,  # when the last sample was measured
    is_new=0,  # whether this tick has a sample
    rate=3,  # that sample in body axes, less its bias, whether it is believed or not
    out=3,  # 1 for each axis whose rate is being reckoned without the gyro
    was_out=3,
    found_false=3,  # 1 for each that is newly out because it lied
    unseen=3,  # 1 for each that is out, and for which the accelerometer does not stand in
    verdict=0,  # of `judge_jump`
    stored=3,  # the actuators' momentum
    handed=3,  # the change of body rate over the last tick that the actuators account for
    caused=3,  # that, with gravity and the turning of the momentum
    recent_cause=0,
)
_CAUSE_MEMORY = 0.3
#: While the gyro is out, the attitude is taken to go astray by this share of the rate, and this in rad/s.
_RECKONING_SHARE, _RECKONING_DRIFT = 0.2, math.radians(0.5)
_NOT_BELIEVED = float(Trust.NONE)


@helper
def _take_gyro(tick: Record, body: Record, gyro: Record, jump: Record) -> bool:
    """Returns whether `est_rate` has a new sample, about the axes that are not out."""
    fading = gyro.recent_cause * math.exp(-tick.dt / max(_CAUSE_MEMORY, tick.gyro_age))
    gyro.recent_cause, gyro.verdict = fading + norm(vec(gyro.caused)), SMOOTH
    readable = is_finite(vec(tick.gyro)) and math.isfinite(tick.gyro_age)
    blind = vec(tick.gyro_blind)
    silent = tick.gyro_age > gyro.stale_after or (tick.gyro_trust == _NOT_BELIEVED and blind == ZERO)
    out = ZERO if not gyro.screens else ONES if silent or not readable else blind
    put(gyro.found_false, times(blind, ONES - vec(gyro.out)))
    put(gyro.was_out, vec(gyro.out))
    put(gyro.out, out)
    gyro.is_new = readable and tick.t - tick.gyro_age > gyro.stamp + 1e-9
    gyro.stamp = tick.t - tick.gyro_age
    rate = free_part(body, mat(gyro.to_body) @ (vec(tick.gyro) - vec(gyro.bias)))
    if readable:
        put(gyro.rate, free_part(body, rate - vec(tick.est_gyro_bias)))
    unusable = out == ONES or not readable or (gyro.screens and is_saturated(vec(tick.gyro), gyro.full_scale))
    if unusable or out != vec(gyro.was_out):
        jump.started = jump.suspected = 0.0  # the first sample after a gap is no jump
    if unusable:
        return False
    allowance = gyro.jump_limit + 1.5 * gyro.recent_cause
    gyro.verdict = judge_jump(jump, tick.t, times(rate, ONES - out), allowance)
    if gyro.verdict == SUSPECT and gyro.screens:
        return False
    put(tick.est_rate, vec(gyro.rate))
    return bool(gyro.is_new)


@helper
def _reckon(tick: Record, gyro: Record, quick: Record, inertia: Mat, ease: Mat) -> None:
    """The rate about the axes that are out. A lie is first taken back, to where the witnesses last agreed."""
    stored, lied, out = vec(gyro.stored), vec(gyro.found_false), vec(gyro.out)
    if lied != ZERO:
        error = vec(tick.reckoned_rate) + vec(gyro.caused) - ease @ (vec(quick.momentum) - stored)
        put(quick.momentum, vec(quick.momentum) + inertia @ times(lied, error))
        sound = times(ONES - lied, vec(quick.unexplained))
        put(quick.unexplained, sound + times(lied, vec(tick.agreed_torque)))
    reckoned = times(out, ease @ (vec(quick.momentum) - stored))
    put(tick.est_rate, reckoned + times(ONES - out, vec(tick.est_rate)))
    tick.attitude_doubt += tick.dt * (_RECKONING_SHARE * norm(reckoned) + _RECKONING_DRIFT)


@kernel
def _take_readings(
    tick: Record,
    wheels: Records,
    cmgs: Records,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
    gyro: Record,
    jump: Record,
    shafts: Records,
    gimbals: Records,
    observers: Records,
) -> None:
    tick.dt = dt = tick.t - gyro.last_t if math.isfinite(gyro.last_t) else 0.0
    gyro.last_t, longest_span = tick.t, max(gyro.stale_after, 1.5 * dt)
    screens = gyro.screens != 0.0
    inertia, stored, found, gram = mat(body.inertia), ZERO, ZERO, ZERO_MAT
    for j in range(len(cmgs)):
        cmg, model, shaft = cmgs[j], cmg_models[j], shafts[len(wheels) + j]
        actuators.track_gimbal(cmg, model, gimbals[j], dt, gyro.stale_after, screens)
        a = triad(model, cmg.est_gimbal_angle)
        if gimbals[j].has_tachometer:
            found += actuators.track_rotor(tick, cmg, body, model, shaft, longest_span, screens) * a.spin
        else:
            cmg.est_rotor_speed = cmg.rotor_speed_cmd
        inertia += cmg_inertia(model, a)
        stored += cmg_momentum(model, a, cmg.est_gimbal_rate, cmg.est_rotor_speed)
        if not cmg.cmg_lost:
            gram += outer(a.transverse, a.transverse)
    if len(cmgs) >= 3:
        tick.regularity, tick.regularity_min = max(0.0, det(gram)), max(0.0, least_eigenvalue(gram))
    for i in range(len(wheels)):
        model, axis = wheel_models[i], vec(wheel_models[i].axis)
        found += actuators.track_wheel(tick, wheels[i], body, model, shafts[i], longest_span, screens) * axis
        stored += (model.inertia * wheels[i].est_wheel_speed) * axis
        inertia += outer(model.inertia * axis, axis)

    ease = mobility(body, inertia)
    gravity = times(ONES - vec(gyro.unseen), outside.gravity_torque(tick, body))
    # About an axis that nothing shows, only the actuators count. So an undo there comes to an end.
    turning = times(ONES - vec(gyro.unseen), cross(vec(tick.est_rate), vec(tick.est_momentum)))
    known = gravity + vec(tick.torquer_cmd) - turning
    taken_up = stored - found - vec(gyro.stored) if dt > 0.0 else ZERO
    put(gyro.handed, ease @ (dt * vec(tick.torquer_cmd) - taken_up))
    put(gyro.caused, ease @ (dt * known - taken_up))
    put(gyro.stored, stored)
    quick = observers[0]
    for observer in observers:
        outside.predict(observer, dt, known, found)

    put(tick.est_accel, mat(gyro.accel_to_body) @ (vec(tick.accel) - vec(gyro.accel_bias)))
    measured = _take_gyro(tick, body, gyro, jump)
    if vec(gyro.out) != ZERO and math.isfinite(quick.span):
        _reckon(tick, gyro, quick, inertia, ease)
    momentum: Vec = inertia @ vec(tick.est_rate) + stored
    for observer in observers:
        if measured:
            if times(vec(gyro.was_out), ONES - vec(gyro.out)) != ZERO:  # the reckoning's error is no torque
                put(observer.momentum, momentum)
            outside.correct(observer, body, momentum)
    put(tick.est_momentum, momentum)
    put(tick.est_outside_torque, gravity + vec(quick.unexplained))
    smoothing = body.smoothing if math.isfinite(quick.span) else 0.0
    put(tick.est_smooth_rate, vec(tick.est_rate) + smoothing * (ease @ (vec(quick.momentum) - momentum)))


class Readings:
    """Call `step` first in each tick. With `screens`, a sample that jumps or is stale is kept out."""

    def __init__(self, context: Context, *, screens: bool) -> None:
        rig, self._estimate = context.scenario.rig, context.frame.estimate
        self.gyro = record(
            GYRO,
            to_body=np.linalg.inv(rig.gyro.axes),
            bias=rig.gyro.bias,
            accel_to_body=np.linalg.inv(rig.accel.axes),
            accel_bias=rig.accel.bias,
            stale_after=context.scenario.stale_after,
            jump_limit=rig.safety.rate_jump + 10.0 * rig.gyro.noise + 2.0 * rig.gyro.resolution,
            full_scale=limit(rig.gyro.range) - rig.gyro.resolution,
            screens=screens,
            last_t=math.nan,
            stamp=-math.inf,
        )
        self._bias_at_rest: Array | None = None
        self.gimbals = actuators.gimbal_tracks(rig)
        #: Of the outside torque: the quick one, and the steady one.
        self.observers: Records = np.zeros(2, outside.OUTSIDE)
        self.observers["frequency"] = (
            OBSERVER_SPEED * context.model.scales.frequency,
            outside.STEADY_FREQUENCY,
        )
        self.start_afresh()
        shafts = actuators.shaft_tracks(len(rig.wheels) + len(rig.cmgs))
        state = (self.gyro, record(JUMP), shafts, self.gimbals, self.observers)
        self.step = bind(_take_readings, *context.records, *state)

    def take_bias(self, bias: Array) -> None:
        """The gyro has been found to read this much at rest."""
        self._estimate.est_gyro_bias += bias
        self._bias_at_rest = self._estimate.est_gyro_bias.copy()
        self._estimate.est_rate -= bias
        self.gyro["rate"] -= bias
        self.start_afresh()

    def forget_learnt_bias(self) -> None:
        """Go back to the bias that was found at rest, if any was."""
        if self._bias_at_rest is not None:
            self.take_bias(self._bias_at_rest - self._estimate.est_gyro_bias)

    def start_afresh(self) -> None:
        """Forget the outside torque, as when a clamp lets go or the gyro's bias has just been found."""
        self.observers["span"], self.observers["unexplained"] = math.inf, 0.0
        self._estimate.est_outside_torque = 0.0
        self._estimate.est_smooth_rate = self._estimate.est_rate
