"""External torques: gravity about the bearing, drag, the stop, a cable, the gravity gradient and more."""

import math

import numpy as np

from flightsw.maths.attitude import Quat, conjugate, multiply, quat, to_body
from flightsw.maths.compile import Record, dtype, helper
from flightsw.maths.vectors import UP, Mat, Vec, cross, dot, norm, put, unit, vec

ENVIRONMENT = dtype(
    gravity=0,  # 0 when floating
    fixed_moment=3,  # mass × offset of the centre of mass, with the balance masses at zero
    moment=3,
    drag=0,
    max_tilt=0,
    cos_max_tilt=0,
    stop_stiffness=0,
    stop_damping=0,
    touched_stop=0,
    disturbance=3,
    torquer=3,
    cable=0,  # its stiffness
    slack=4,  # the attitude at which it does not pull
    winding_axis=3,  # zero when floating
    wound=0,  # the angle about that, through any number of turns
    mu=0,  # 0 without an orbit
    position=3,
    velocity=3,
)


@helper
def external_torque(env: Record, q: Quat, rate: Vec, inertia: Mat, into_step: float) -> Vec:
    torque = vec(env.disturbance) + vec(env.torquer)
    if env.gravity > 0.0:
        up = to_body(q, UP)
        torque += env.gravity * cross(up, vec(env.moment)) - env.drag * rate
        if up.z < env.cos_max_tilt:
            torque += _stop_torque(env, up, rate)
    if env.cable > 0.0:
        torque -= env.cable * _cable_strain(env, q)
    if env.mu > 0.0:
        position = to_body(q, vec(env.position) + into_step * vec(env.velocity))
        radius = norm(position)
        torque += (3.0 * env.mu / radius**5) * cross(position, inertia @ position)
    return torque


@helper
def _stop_torque(env: Record, up: Vec, rate: Vec) -> Vec:
    """A stiff, damped spring that only pushes."""
    env.touched_stop = 1.0
    restoring = cross(UP, up)
    depth = math.atan2(norm(restoring), up.z) - env.max_tilt
    axis = unit(restoring)
    return float(max(0.0, env.stop_stiffness * depth - env.stop_damping * dot(rate, axis))) * axis


@helper
def _cable_strain(env: Record, q: Quat) -> Vec:
    """The gradient of ½ (wound² + lean²), in body axes. Floating, that of ½ angle², up to a whole turn.

    A rotation vector alone would not do for a table: near each whole turn, any lean swings its axis about.
    """
    turn, axis = multiply(conjugate(quat(env.slack)), q), vec(env.winding_axis)
    if dot(axis, axis) == 0.0:
        return (2.0 * math.atan2(norm(turn.v), turn.w)) * unit(turn.v)
    wound = 2.0 * math.atan2(dot(turn.v, axis), turn.w)
    env.wound = wound = wound + math.tau * np.rint((env.wound - wound) / math.tau)
    was = to_body(turn, axis)
    across, cosine = cross(was, axis), dot(was, axis)
    lean = math.atan2(norm(across), cosine)
    return float(wound / max(1.0 + cosine, 1e-3)) * (axis + was) + lean * unit(across)


@helper
def _acceleration(mu: float, position: Vec) -> Vec:
    return (-mu / norm(position) ** 3) * position


@helper
def advance_orbit(env: Record, dt: float) -> None:
    """Two-body motion by velocity Verlet: the plant does not borrow the flight code's ephemeris."""
    velocity = vec(env.velocity) + (0.5 * dt) * _acceleration(env.mu, vec(env.position))
    position = vec(env.position) + dt * velocity
    put(env.position, position)
    put(env.velocity, velocity + (0.5 * dt) * _acceleration(env.mu, position))
