"""The equations of motion of a rigid body with wheels and CMGs.

The state is the total momentum h in body axes: ḣ = g_e − ω × h, and ω = J(δ)⁻¹ (h − h_actuators).
Whatever an actuator does, a jump in rate or a blow on its stop included, momentum is then conserved.
A single-axis bearing lets only the part of h along its axis turn the body.
"""

import math
from typing import NamedTuple

from flightsw.maths.attitude import Quat, multiply, normalized, put_quat, quat
from flightsw.maths.compile import Record, Records, dtype, helper, kernel, plant_kernel
from flightsw.maths.vectors import ZERO, Mat, Vec, cross, dot, mat, put, vec
from flightsw.model import Triad, cmg_inertia, cmg_momentum, free_part, mobility, triad
from flightsw_sim.actuators import gimbal_path, move_mass, rotor_change, time_edges, turned, wheel_torque
from flightsw_sim.environment import advance_orbit, external_torque

#: `advance` moves the plant on from `t` to `until`, in equal steps no longer than `max_step`.
BODY_STATE = dtype(
    t=0, until=0, max_step=0, held=0, q=4, momentum=3, rate=3, accel=3, gimbal_effort=0, gimbal_energy=0
)


class Instant(NamedTuple):
    """The actuators at one instant, as the body feels them."""

    inertia: Mat
    mobility: Mat
    momentum: Vec


@helper
def _present(
    body: Record, wheels: Records, cmgs: Records, wheel_models: Records, cmg_models: Records
) -> Instant:
    inertia, momentum = mat(body.inertia), ZERO
    for i in range(len(wheels)):
        momentum += wheels[i].momentum * vec(wheel_models[i].axis)
    for j in range(len(cmgs)):
        cmg, a = cmgs[j], triad(cmg_models[j], cmgs[j].angle)
        put(cmg.spin_axis, a.spin)
        put(cmg.transverse_axis, a.transverse)
        inertia += cmg_inertia(cmg_models[j], a)
        momentum += cmg_momentum(cmg_models[j], a, cmg.rate, cmg.rotor_speed)
    return Instant(inertia, mobility(body, inertia), momentum)


@helper
def _step_actuators(
    state: Record,
    wheels: Records,
    cmgs: Records,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
    start: Instant,
    dt: float,
) -> tuple[Instant, Instant]:
    """Move the actuators through one step. Returns them at its middle and its end."""
    mid_inertia = end_inertia = mat(body.inertia)
    mid_momentum = end_momentum = ZERO
    for i in range(len(wheels)):
        wheel, axis = wheels[i], vec(wheel_models[i].axis)
        impulse = wheel_torque(wheel, wheel_models[i], dt) * dt
        mid_momentum += (wheel.momentum + 0.5 * impulse) * axis
        wheel.momentum += impulse
        end_momentum += wheel.momentum * axis
    if not len(cmgs):  # the inertia stays as it is
        return Instant(start.inertia, start.mobility, mid_momentum), Instant(
            start.inertia, start.mobility, end_momentum
        )
    for j in range(len(cmgs)):
        cmg, model = cmgs[j], cmg_models[j]
        a = Triad(vec(cmg.spin_axis), vec(cmg.transverse_axis), vec(model.gimbal_axis))
        path = gimbal_path(cmg, model, a, vec(state.rate), vec(state.accel), dt)
        change = rotor_change(cmg, model, dt)
        mid, end = turned(a, path.mid_turn), turned(a, path.end_turn)
        mid_inertia += cmg_inertia(model, mid)
        mid_momentum += cmg_momentum(model, mid, path.mid_rate, cmg.rotor_speed + 0.5 * change)
        cmg.angle += path.end_turn
        cmg.rate = path.end_rate
        cmg.rotor_speed += change
        put(cmg.spin_axis, end.spin)
        put(cmg.transverse_axis, end.transverse)
        end_inertia += cmg_inertia(model, end)
        end_momentum += cmg_momentum(model, end, cmg.rate, cmg.rotor_speed)
        if abs(path.torque) > abs(cmg.peak_torque):
            cmg.peak_torque = path.torque
        state.gimbal_effort += path.torque * path.torque * dt
        state.gimbal_energy += abs(path.torque * path.end_turn)
    return (
        Instant(mid_inertia, mobility(body, mid_inertia), mid_momentum),
        Instant(end_inertia, mobility(body, end_inertia), end_momentum),
    )


@helper
def _slope(env: Record, q: Quat, h: Vec, at: Instant, into_step: float) -> tuple[Quat, Vec]:
    rate = at.mobility @ (h - at.momentum)
    torque = external_torque(env, q, rate, at.inertia, into_step)
    return multiply(q, Quat(0.0, 0.5 * rate)), torque - cross(rate, h)


@helper
def _along(q: Quat, dt: float, slope: Quat) -> Quat:
    return Quat(q.w + dt * slope.w, q.v + dt * slope.v)


@helper
def _step_body(state: Record, env: Record, start: Instant, mid: Instant, end: Instant, dt: float) -> None:
    """Classical Runge-Kutta."""
    q, h, half = quat(state.q), vec(state.momentum), 0.5 * dt
    q1, h1 = _slope(env, q, h, start, 0.0)
    q2, h2 = _slope(env, _along(q, half, q1), h + half * h1, mid, half)
    q3, h3 = _slope(env, _along(q, half, q2), h + half * h2, mid, half)
    q4, h4 = _slope(env, _along(q, dt, q3), h + dt * h3, end, dt)
    put_quat(state.q, _along(q, dt / 6.0, _along(_along(_along(q1, 2.0, q2), 2.0, q3), 1.0, q4)))
    put(state.momentum, h + (dt / 6.0) * (h1 + 2.0 * (h2 + h3) + h4))


@plant_kernel
def advance(
    state: Record,
    wheels: Records,
    cmgs: Records,
    masses: Records,
    env: Record,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
) -> None:
    span = state.until - state.t
    if span <= 0.0:
        return
    steps = max(1, math.ceil(span / state.max_step - 1e-6))
    dt = span / steps
    moment = vec(env.fixed_moment)
    for mass in masses:
        moment += move_mass(mass, span)
    put(env.moment, moment)
    for j in range(len(cmgs)):
        cmgs[j].half_decay = math.exp(-0.5 * cmg_models[j].bandwidth * dt)

    start = _present(body, wheels, cmgs, wheel_models, cmg_models)
    for _ in range(steps):
        mid, end = _step_actuators(state, wheels, cmgs, body, wheel_models, cmg_models, start, dt)
        if state.held:
            put(state.momentum, end.momentum)
        else:
            _step_body(state, env, start, mid, end, dt)
        rate = end.mobility @ (vec(state.momentum) - end.momentum)
        put(state.accel, (1.0 / dt) * (rate - vec(state.rate)))
        put(state.rate, rate)
        for i in range(len(wheels)):
            wheel, model, before = wheels[i], wheel_models[i], wheels[i].speed
            wheel.speed = wheel.momentum / model.inertia - dot(vec(model.axis), rate)
            if wheel.pitch:
                time_edges(wheel, 0.5 * (before + wheel.speed), dt)
        if env.mu > 0.0:
            advance_orbit(env, dt)
        start = end
    if body.single_axis:  # the bearing has taken up the rest
        put(state.momentum, start.inertia @ vec(state.rate) + start.momentum)
    put_quat(state.q, normalized(quat(state.q)))
    state.t = state.until


@kernel
def impose_rate(
    state: Record, wheels: Records, cmgs: Records, body: Record, wheel_models: Records, cmg_models: Records
) -> None:
    """Give the body the momentum of `state.rate`, keeping every actuator's speed relative to it."""
    rate = free_part(body, vec(state.rate))
    put(state.rate, rate)
    for i in range(len(wheels)):
        model = wheel_models[i]
        wheels[i].momentum = model.inertia * (wheels[i].speed + dot(vec(model.axis), rate))
    now = _present(body, wheels, cmgs, wheel_models, cmg_models)
    put(state.momentum, now.inertia @ rate + now.momentum)
