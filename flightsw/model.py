"""A rig as numbers for kernels, with the momentum and inertia that follow from it. No limit is inf."""

import math
from typing import Any, NamedTuple

import numpy as np

from flightsw.config.rig import Cmg, Rig, Wheel
from flightsw.config.scenario import Initial
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.maths.attitude import Quat, from_mrp, from_wz
from flightsw.maths.compile import Array, Record, Records, dtype, helper, record
from flightsw.maths.vectors import ZERO_MAT, Mat, Vec, diagonal, dot, inverse, mat, outer, vec
from flightsw.scales import Scales, free_axes, scatter, top_torque

BODY = dtype(
    inertia=(3, 3),
    single_axis=0,
    axis=3,  # of a single-axis bearing
    weight_moment=3,  # the weight times the offset of the centre of mass; zero when floating
    needs_gimbals=0,  # 1 if it has CMGs, and its wheels cannot control it alone
    gimbals_hold=0,  # and it is on a bearing, so that they must hold it outside manoeuvres too
    period=0,
    max_torquer=0,
    # From the rig's `safety`
    response_lag=0,
    stop_margin=0,
    ramp_torque=0,
    rotor_tolerance=0,
    # From `Scales`
    torque=0,
    accel=0,
    top_rate=0,
    delay=0,
    frequency=0,
    loss_frequency=0,
    smoothing=0,
)
WHEEL = dtype(
    axis=3,
    lever=3,  # the part of `axis` that the bearing lets the body turn about
    inertia=0,
    max_torque=0,
    top_torque=0,  # that, or a typical motor's where there is no limit
    max_speed=0,
    static=0,
    coulomb=0,
    viscous=0,
    noise=0,  # of its tachometer
)
CMG = dtype(
    spin_axis=3,
    transverse_axis=3,
    gimbal_axis=3,
    rotor_inertia=0,  # I_sw
    spin_inertia=0,  # I_sw + I_sg
    transverse_inertia=0,
    gimbal_inertia=0,
    rotor_speed=0,
    rotor_torque=0,
    bandwidth=0,
    max_rate=0,
    max_acceleration=0,
    max_torque=0,
    max_angle=0,
)


def limit(value: float | None) -> float:
    return math.inf if value is None else value


class RigModel:
    """Kernels take `*model.records`, and call them `body`, `wheel_models` and `cmg_models`."""

    def __init__(self, rig: Rig, period: float) -> None:
        max_torquer = limit(rig.torquer.max_torque) if rig.torquer else 0.0
        self.body: Record = record(BODY, inertia=rig.body.inertia, period=period, max_torquer=max_torquer)
        for key in ("response_lag", "stop_margin", "ramp_torque", "rotor_tolerance"):
            self.body[key] = getattr(rig.safety, key)
        self.scales = Scales.of(rig, period)
        for key, value in vars(self.scales).items():
            self.body[key] = value
        if rig.bearing is not None:
            moment = (rig.body.mass or 0.0) * np.array(rig.body.com_offset)
            moment += sum(mass.mass * mass.position * np.array(mass.axis) for mass in rig.masses)
            self.body["weight_moment"] = STANDARD_GRAVITY * moment
            self.body["single_axis"], self.body["axis"] = bool(rig.bearing.axis), rig.bearing.axis or 0.0
        axes = free_axes(rig)
        self.wheels: Records = np.array([_wheel(wheel, axes) for wheel in rig.wheels], WHEEL)
        self.cmgs: Records = np.array([_cmg(cmg) for cmg in rig.cmgs], CMG)
        spanned = np.linalg.matrix_rank(self.wheels["lever"], tol=1e-3) if rig.wheels else 0
        self.body["needs_gimbals"] = spanned < len(axes) and self.cmgs["rotor_speed"].any()
        self.body["gimbals_hold"] = self.body["needs_gimbals"] and rig.bearing is not None
        self.records = (self.body, self.wheels, self.cmgs)


def _wheel(wheel: Wheel, free: Array) -> tuple[Any, ...]:
    friction = wheel.friction
    return (
        *(wheel.axis, free @ wheel.axis @ free, wheel.inertia),
        *(limit(wheel.max_torque), top_torque(wheel), limit(wheel.max_speed)),
        *(max(friction.static, friction.coulomb), friction.coulomb, friction.viscous),
        scatter(wheel.tachometer),
    )


def _cmg(cmg: Cmg) -> tuple[Any, ...]:
    gimbal, frame = np.array(cmg.gimbal_axis), cmg.frame_inertia
    spin = cmg.spin_axis - np.dot(cmg.spin_axis, gimbal) * gimbal  # typed axes are only nearly perpendicular
    spin /= np.linalg.norm(spin)
    return (
        *(spin, np.cross(gimbal, spin), gimbal),
        *(cmg.rotor_inertia, cmg.rotor_inertia + frame.spin, frame.transverse, frame.gimbal),
        *(cmg.rotor_speed, limit(cmg.rotor_torque), limit(cmg.servo_bandwidth), limit(cmg.max_rate)),
        *(limit(cmg.max_acceleration), limit(cmg.max_torque), limit(cmg.max_angle)),
    )


def initial_attitude(initial: Initial) -> Quat:
    return from_wz(Vec(*initial.attitude_wz)) if initial.attitude_wz else from_mrp(Vec(*initial.attitude_mrp))


@helper
def free_part(body: Record, v: Vec) -> Vec:
    """The part of a rate or a torque that the bearing does not take up."""
    return dot(vec(body.axis), v) * vec(body.axis) if body.single_axis else v


@helper
def held_by_bearing(body: Record) -> Mat:
    """The projection onto the axes that need no actuator."""
    return diagonal(1.0) + outer(-vec(body.axis), vec(body.axis)) if body.single_axis else ZERO_MAT


@helper
def mobility(body: Record, inertia: Mat) -> Mat:
    """The body's acceleration for each unit of torque: the inverse of the inertia, as far as it is free."""
    if not body.single_axis:
        return inverse(inertia)
    axis = vec(body.axis)
    return outer(axis / dot(axis, inertia @ axis), axis)


class Triad(NamedTuple):
    """A CMG's axes in the body: a_s, a_t = a_g × a_s, and a_g."""

    spin: Vec
    transverse: Vec
    gimbal: Vec


@helper
def triad(cmg: Record, angle: float) -> Triad:
    cos, sin = math.cos(angle), math.sin(angle)
    spin, transverse = vec(cmg.spin_axis), vec(cmg.transverse_axis)
    return Triad(cos * spin + sin * transverse, cos * transverse - sin * spin, vec(cmg.gimbal_axis))


@helper
def cmg_inertia(cmg: Record, a: Triad) -> Mat:
    """One CMG's share of J(δ)."""
    return (
        outer(cmg.spin_inertia * a.spin, a.spin)
        + outer(cmg.transverse_inertia * a.transverse, a.transverse)
        + outer(cmg.gimbal_inertia * a.gimbal, a.gimbal)
    )


@helper
def cmg_momentum(cmg: Record, a: Triad, gimbal_rate: float, rotor_speed: float) -> Vec:
    """The momentum of one CMG's motion relative to the body."""
    return (
        float(cmg.rotor_inertia * rotor_speed) * a.spin + float(cmg.gimbal_inertia * gimbal_rate) * a.gimbal
    )


@helper
def inertia_rate_column(cmg: Record, a: Triad, rate: Vec) -> Vec:
    """The coefficient of this gimbal's rate in J̇ ω."""
    difference = float(cmg.spin_inertia - cmg.transverse_inertia)
    return (difference * dot(a.spin, rate)) * a.transverse + (difference * dot(a.transverse, rate)) * a.spin


@helper
def total_inertia(body: Record, cmgs: Records, cmg_models: Records) -> Mat:
    """J(δ) at the estimated gimbal angles."""
    inertia = mat(body.inertia)
    for j in range(len(cmgs)):
        inertia += cmg_inertia(cmg_models[j], triad(cmg_models[j], cmgs[j].est_gimbal_angle))
    return inertia


@helper
def servo_motion(cmg: Record, rate: float, command: float, dt: float) -> tuple[float, float]:
    """How far a gimbal turns in `dt` under a constant command, and its rate at the end."""
    error = rate - command
    # Far from its command the servo is held to its acceleration limit; nearer, it is first order.
    ramp_time = min(dt, max(0.0, abs(error) / cmg.max_acceleration - 1.0 / cmg.bandwidth))
    turn = command * dt
    if ramp_time > 0.0:
        change = math.copysign(cmg.max_acceleration * ramp_time, error)
        turn += (error - 0.5 * change) * ramp_time
        error -= change
    if dt > ramp_time:
        left = math.exp(-cmg.bandwidth * (dt - ramp_time))
        turn += error * (1.0 - left) / cmg.bandwidth
        error *= left
    return turn, command + error


@helper
def rotor_ramp(body: Record, cmg: Record) -> float:
    """The fastest that a rotor's command may change, in rad/s²."""
    return float(
        (cmg.rotor_torque if math.isfinite(cmg.rotor_torque) else body.ramp_torque) / cmg.rotor_inertia
    )


@helper
def rotor_lead(body: Record, cmg: Record) -> float:
    """How far a rotor's command may run ahead of its speed while it is spun up, in rad/s."""
    return float(
        0.7 * body.rotor_tolerance * abs(cmg.rotor_speed) + rotor_ramp(body, cmg) * body.response_lag
    )
