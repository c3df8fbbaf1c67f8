"""One integration step of each kind of actuator, relative to the body."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.maths.compile import Record, dtype, helper
from flightsw.maths.vectors import Vec, clip, dot, vec
from flightsw.model import Triad

#: The motor's torque is `torque_cmd + speed_gain · (speed_cmd − speed)`, so a drive can be in either mode.
#: `response` and `runaway` belong to faults.
WHEEL_STATE = dtype(
    **dict.fromkeys(("momentum", "speed", "at_rest", "torque_cmd", "speed_cmd", "speed_gain"), 0),
    response=0,
    runaway=0,
    dead_band=0,  # N·m
    no_load_speed=0,  # 0 for a drive that keeps its whole torque, and stops at `max_speed`
    # Hall sensors. Positions are counted in edges.
    pitch=0,  # rad between edges; 0 for none
    position=0,
    last_edge=0,
    since_edge=0,
    timed_speed=0,
)
CMG_STATE = dtype(
    angle=0,
    rate=0,
    rotor_speed=0,
    peak_torque=0,
    rate_cmd=0,
    rotor_speed_cmd=0,
    response=0,
    rotor_decay=0,  # 1/s, once the rotor's motor has failed
    half_decay=0,  # what is left of the servo's error after half a step
    spin_axis=3,
    transverse_axis=3,
)
MASS_STATE = dtype(position=0, position_cmd=0, axis=3, mass=0, travel=0, max_speed=0)
#: The back EMF takes the torque away over this last share of the no-load speed.
_FADE = 0.2
#: Where a runaway ends, as a multiple of `max_speed`, unless `sim.no_load_speed` says.
_RUNAWAY_SPEED = 1.25
#: With no Hall edge for this long, in s, the speed reads zero.
_HALL_TIMEOUT = 0.5


class GimbalPath(NamedTuple):
    """A gimbal's rate at the middle and end of a step, and how far it has turned by then."""

    mid_turn: float
    mid_rate: float
    end_turn: float
    end_rate: float
    torque: float


@helper
def _against_emf(torque: float, most: float, speed: float, no_load: float, stiffness: float) -> float:
    """What is left of a torque. `stiffness` is inertia / dt: no step may carry it past the no-load speed."""
    short = no_load - math.copysign(1.0, torque) * speed
    if short <= 0.0:
        return 0.0
    faded = most * short / (_FADE * no_load) if short < _FADE * no_load else most
    return math.copysign(min(abs(torque), faded, stiffness * short), torque)


@helper
def wheel_torque(wheel: Record, model: Record, dt: float) -> float:
    """The net torque on the wheel, motor and friction, over the coming step."""
    wanted = wheel.torque_cmd + wheel.speed_gain * (wheel.speed_cmd - wheel.speed)
    motor = clip(wheel.response * wanted, -model.max_torque, model.max_torque)
    to_rest = -model.inertia * wheel.speed / dt
    friction = model.coulomb + model.viscous * abs(wheel.speed)
    if abs(motor) < wheel.dead_band:
        motor = 0.0
    if wheel.runaway != 0.0:
        no_load = wheel.no_load_speed if wheel.no_load_speed else _RUNAWAY_SPEED * model.max_speed
        motor = _against_emf(wheel.runaway, abs(wheel.runaway), wheel.speed, no_load, model.inertia / dt)
    elif wheel.no_load_speed:
        motor = _against_emf(motor, model.max_torque, wheel.speed, wheel.no_load_speed, model.inertia / dt)
    else:  # at its top speed the motor has just enough torque to stay there
        headroom = model.inertia * model.max_speed / dt + friction
        motor = clip(motor, min(0.0, to_rest - headroom), max(0.0, to_rest + headroom))
    if model.static > 0.0 and abs(to_rest - motor) <= (model.static if wheel.at_rest else model.coulomb):
        wheel.at_rest = 1.0
        return float(to_rest)
    wheel.at_rest = 0.0
    return float(motor + math.copysign(friction, to_rest - motor))


@helper
def time_edges(wheel: Record, mean_speed: float, dt: float) -> None:
    """Follow the Hall sensors through a step. An edge is timed within it, as a capture timer does."""
    before, moved = wheel.position, mean_speed * dt / wheel.pitch
    wheel.position += moved
    wheel.since_edge += dt
    if np.floor(wheel.position) != np.floor(before):
        edge = np.floor(wheel.position) + (moved < 0.0)
        ago = dt * (wheel.position - edge) / moved
        if wheel.since_edge > ago:
            wheel.timed_speed = (edge - wheel.last_edge) * wheel.pitch / (wheel.since_edge - ago)
        wheel.last_edge, wheel.since_edge = edge, ago
    elif wheel.since_edge > _HALL_TIMEOUT:
        wheel.timed_speed = 0.0


@helper
def gimbal_path(cmg: Record, model: Record, a: Triad, rate: Vec, accel: Vec, dt: float) -> GimbalPath:
    """The servo δ̈ = k (δ̇_cmd − δ̇), solved exactly, or a constant acceleration while a limit holds."""
    target = clip(cmg.response * cmg.rate_cmd, -model.max_rate, model.max_rate)
    error, half = cmg.rate - target, cmg.half_decay
    spin_momentum = (model.spin_inertia - model.transverse_inertia) * dot(a.spin, rate)
    spin_momentum += model.rotor_inertia * cmg.rotor_speed
    load = model.gimbal_inertia * dot(a.gimbal, accel) - spin_momentum * dot(a.transverse, rate)

    wanted = error * (half * half - 1.0) / dt
    allowed = clip(wanted, -model.max_acceleration, model.max_acceleration)
    torque = model.gimbal_inertia * allowed + load
    if abs(torque) > model.max_torque and cmg.response != 0.0:
        torque = math.copysign(model.max_torque, torque)
        allowed = (torque - load) / model.gimbal_inertia
    if allowed == wanted:
        lag = error / model.bandwidth
        mid_turn, mid_rate = 0.5 * target * dt + lag * (1.0 - half), target + error * half
        end_turn, end_rate = target * dt + lag * (1.0 - half * half), target + error * half * half
    else:
        mid_rate, end_rate = cmg.rate + 0.5 * allowed * dt, cmg.rate + allowed * dt
        mid_turn, end_turn = 0.25 * (cmg.rate + mid_rate) * dt, mid_rate * dt
    if abs(cmg.angle + end_turn) > model.max_angle:
        end_turn = math.copysign(model.max_angle, cmg.angle + end_turn) - cmg.angle
        mid_turn, mid_rate, end_rate = 0.5 * end_turn, end_turn / dt, 0.0
    return GimbalPath(mid_turn, mid_rate, end_turn, end_rate, torque)


@helper
def rotor_change(cmg: Record, model: Record, dt: float) -> float:
    if cmg.rotor_decay > 0.0:
        return float(cmg.rotor_speed * math.expm1(-cmg.rotor_decay * dt))
    most = model.rotor_torque / model.rotor_inertia * dt
    return clip(cmg.rotor_speed_cmd - cmg.rotor_speed, -most, most)


@helper
def move_mass(mass: Record, dt: float) -> Vec:
    """Move a balance mass toward its command, and return its first moment."""
    target, most = clip(mass.position_cmd, -mass.travel, mass.travel), mass.max_speed * dt
    mass.position += clip(target - mass.position, -most, most)
    return float(mass.mass * mass.position) * vec(mass.axis)


@helper
def turned(a: Triad, angle: float) -> Triad:
    """The axes after a further turn of the gimbal. A step's turn is small, and a series is faster."""
    if abs(angle) < 0.01:
        square = angle * angle
        cos = 1.0 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
        sin = angle * (1.0 - square * (1 / 6 - square * (1 / 120)))
    else:
        cos, sin = math.cos(angle), math.sin(angle)
    return Triad(cos * a.spin + sin * a.transverse, cos * a.transverse - sin * a.spin, a.gimbal)
