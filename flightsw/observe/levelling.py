"""The aided observer's use of the accelerometer, which corrects tilt and the gyro's bias about level axes.

A body that stays in one place has no lasting velocity. So the horizontal specific force is integrated, and
the filter explains the velocity that builds up as an error in tilt and in bias. Shaking averages out.
"""

import math

from flightsw.config.units import STANDARD_GRAVITY
from flightsw.maths.attitude import from_rotvec, multiply, put_quat, quat, to_body, to_inertial
from flightsw.maths.compile import Record, helper, kernel
from flightsw.maths.vectors import UP, Vec, angle_between, cross, dot, is_finite, mat, norm, put, unit, vec
from flightsw.observe.integrating import integrate
from flightsw.observe.kalman import (
    ATTITUDE,
    BIAS,
    CORRELATION,
    VELOCITY,
    add_multiple,
    drift,
    observe,
    restart,
)
from flightsw.observe.screening import is_weightless

#: How far one accelerometer sample may be from the vertical.
_LEVELLING_ERROR = math.radians(3.0)
#: Below this rate and this shaking the body may be still, and the rate is then bias to within the doubt.
_STILL_RATE, _STILL_FORCE, _STILL_DOUBT = math.radians(2.0), 0.5, math.radians(0.1)


@helper
def has_weight(tick: Record, f: Record) -> bool:
    """Whether the accelerometer says where down is."""
    accel = vec(tick.est_accel) - vec(f.accel_bias)
    sound = tick.accel_age <= f.stale_after and is_finite(accel) and not tick.accel_false
    return bool(sound and not is_weightless(accel, f.ignore_below))


@helper
def stop_velocity(f: Record) -> None:
    restart(f.covariance, VELOCITY, BIAS, f.sway**2)
    f.velocity[0] = f.velocity[1] = 0.0


@kernel
def hold_tilt(tick: Record, f: Record) -> None:
    force, dt = to_inertial(quat(tick.est_q), vec(tick.est_accel) - vec(f.accel_bias)), tick.dt
    f.velocity[0] += dt * force.x
    f.velocity[1] += dt * force.y
    add_multiple(f.covariance, VELOCITY, ATTITUDE + 1, STANDARD_GRAVITY * dt)  # δv̇ = δθ × g
    add_multiple(f.covariance, VELOCITY + 1, ATTITUDE, -STANDARD_GRAVITY * dt)
    # The harder the body is shaken, the less its velocity says.
    shaking = norm(force - STANDARD_GRAVITY * UP) ** 2
    f.shaking -= math.expm1(-dt / CORRELATION) * (shaking - f.shaking)
    speed_squared = f.sway**2 + f.shaking * (CORRELATION / math.tau) ** 2
    for axis in range(2):
        f.row[VELOCITY + axis] = 1.0
        observe(tick, f, -f.velocity[axis], speed_squared * max(1.0, CORRELATION / dt))


@helper
def _use_stillness(tick: Record, f: Record, rate: Vec) -> None:
    """A steady, tiny rate about the vertical is probably bias, which is good to know once the body tilts."""
    put(f.mean_rate, vec(f.mean_rate) - math.expm1(-tick.dt / CORRELATION) * (rate - vec(f.mean_rate)))
    still = max(norm(rate), norm(vec(f.mean_rate))) < _STILL_RATE and f.shaking < _STILL_FORCE**2
    f.still_for = f.still_for + tick.dt if still else 0.0
    up = to_body(quat(tick.est_q), UP)
    unknown = dot(up, mat(f.covariance[BIAS:, BIAS:]) @ up)
    if f.still_for > 3.0 * CORRELATION and unknown > _STILL_DOUBT**2:
        put(f.row[BIAS:], up)
        observe(tick, f, dot(up, vec(f.mean_rate) - vec(f.bias)), _STILL_DOUBT**2)


@helper
def _apply_bias(tick: Record, f: Record) -> None:
    """Only its horizontal part.

    About the vertical, bias and a slow turn look the same, so yaw is left alone.
    """
    up = to_body(quat(tick.est_q), UP)
    horizontal = vec(f.bias) - dot(vec(f.bias), up) * up
    put(tick.est_gyro_bias, vec(tick.est_gyro_bias) + horizontal - vec(f.applied))
    put(f.applied, horizontal)


@helper
def _level(tick: Record, f: Record) -> None:
    """The shortest turn that puts the measured force upward."""
    force = to_inertial(quat(tick.est_q), vec(tick.est_accel) - vec(f.accel_bias))
    axis = unit(cross(force, UP)) if force.x or force.y else Vec(1.0, 0.0, 0.0)
    put_quat(tick.est_q, multiply(from_rotvec(angle_between(force, UP) * axis), quat(tick.est_q)))
    restart(f.covariance, ATTITUDE, ATTITUDE + 2, _LEVELLING_ERROR**2)
    stop_velocity(f)
    f.levelled = 1.0


@kernel
def advance_levelled(tick: Record, f: Record, memory: Record) -> None:
    """One step on the gyro and the accelerometer alone."""
    integrate(tick, memory)
    drift(tick, f, 2)
    if not has_weight(tick, f):
        return
    if not f.levelled:
        _level(tick, f)
    elif tick.dt > 0.0:
        hold_tilt(tick, f)
        _use_stillness(tick, f, vec(tick.est_rate) + vec(f.applied))
        _apply_bias(tick, f)
