"""The wheels, gimbals and rotors: from their readings, or from their commands while there are none."""

import math

import numpy as np

from flightsw.config.rig import Rig
from flightsw.frame import Trust
from flightsw.maths.compile import Record, Records, dtype, helper
from flightsw.maths.vectors import clip
from flightsw.model import rotor_ramp, servo_motion
from flightsw.scales import scatter

#: A wheel or a rotor, since its last sample.
SHAFT = dtype(
    stamp=0,  # when that sample was measured
    speed=0,  # what it read
    span=0,  # the time since
    asked=0,  # the change of speed commanded since
    command=0,  # a rotor's, on the last tick
    left_out=0,  # samples on end
    believed=0,  # whether health believed its reading on the last tick
)
GIMBAL = dtype(
    **dict.fromkeys(("gain", "zero", "noise", "smoothing", "has_tachometer"), 0),
    **dict.fromkeys(("servo_rate", "rate_offset", "turn", "measured", "left_out", "believed"), 0),
)
#: So many samples on end are left out if no motor could have moved that far. By then health has judged them.
_LEFT_OUT = 2.0
#: The time constant with which a noisy potentiometer corrects the servo model.
GIMBAL_SMOOTHING = 0.1
#: Below this speed, in rad/s, a sensor that times the edges of a wheel has too few to keep up. It is then
#: averaged over so many s.
CRAWL, _CRAWL_MEMORY = 5.0, 1.5
_READS = Trust.READS.value


def shaft_tracks(count: int) -> Records:
    tracks = np.zeros(count, SHAFT)
    tracks["stamp"], tracks["span"] = -math.inf, math.inf
    return tracks


def gimbal_tracks(rig: Rig) -> Records:
    tracks = np.zeros(len(rig.cmgs), GIMBAL)
    for track, cmg in zip(tracks, rig.cmgs, strict=True):
        pot = cmg.potentiometer
        track["gain"], track["zero"], track["noise"] = pot.gain, pot.zero, scatter(pot)
        track["has_tachometer"] = cmg.tachometer is not None
        track["smoothing"] = GIMBAL_SMOOTHING if pot.noise or pot.resolution else 0.0
    return tracks


@helper
def _is_new(track: Record, t: float, reading: float, age: float, trust: float) -> bool:
    return math.isfinite(reading) and t - age > track.stamp + 1e-9 and int(trust) & _READS != 0


@helper
def _is_credible(track: Record, surprise: float, reach: float) -> bool:
    track.left_out = track.left_out + 1.0 if abs(surprise) > reach else 0.0
    return not 0.0 < track.left_out <= _LEFT_OUT


@helper
def _found_false(track: Record, reading: float, trust: float) -> bool:
    """True on the one tick after health has stopped believing a sensor that still reads."""
    was_believed, track.believed = track.believed, int(trust) & _READS
    return bool(was_believed and not track.believed and math.isfinite(reading))


@helper
def _take_sample(track: Record, body: Record, inertia: float, speed: float, loss: float) -> float:
    """Returns the lost torque, moved toward what this sample shows."""
    shown = inertia * (track.asked - (speed - track.speed)) / track.span
    return float(loss - math.expm1(-body.loss_frequency * track.span) * (shown - loss))


@helper
def _start_span(track: Record, stamp: float, speed: float) -> None:
    track.stamp, track.speed, track.span, track.asked = stamp, speed, 0.0, 0.0


@helper
def track_wheel(
    tick: Record,
    wheel: Record,
    body: Record,
    model: Record,
    track: Record,
    longest_span: float,
    screens: bool,
) -> float:
    """Returns the momentum by which a reading corrects the estimate, if it is the first after a gap."""
    track.span += tick.dt
    track.asked += wheel.wheel_torque_cmd * tick.dt / model.inertia
    if _found_false(track, wheel.wheel_speed, wheel.wheel_trust) and track.span <= longest_span:
        wheel.est_wheel_speed, track.span = wheel.reckoned_wheel_speed, math.inf
    in_gap, before = track.span > longest_span, wheel.est_wheel_speed
    most = (1.5 * model.top_torque + 2.0 * abs(wheel.wheel_torque_cmd)) / model.inertia
    reach = most * (track.span + wheel.wheel_age + body.response_lag) + 12.0 * model.noise + 1.0
    is_new = _is_new(track, tick.t, wheel.wheel_speed, wheel.wheel_age, wheel.wheel_trust)
    to_rest = model.inertia * before / max(tick.dt, 1e-9)
    friction = clip(to_rest, -model.coulomb, model.coulomb) + model.viscous * before
    if is_new and (in_gap or not screens or _is_credible(track, wheel.wheel_speed - before, reach)):
        wheel.est_wheel_speed = speed = wheel.wheel_speed
        if track.span > 0.0 and not in_gap:
            wheel.est_wheel_loss = _take_sample(track, body, model.inertia, speed, wheel.est_wheel_loss)
            if wheel.wheel_crawls:  # near rest, the commands are the better guide
                reckoned = before + (wheel.wheel_torque_cmd - friction) * tick.dt / model.inertia
                weight = min(1.0, (0.5 * reckoned / CRAWL) ** 4 + track.span / _CRAWL_MEMORY)
                wheel.est_wheel_speed = reckoned + weight * (speed - reckoned)
                wheel.est_wheel_loss = friction + weight * (wheel.est_wheel_loss - friction)
        _start_span(track, tick.t - wheel.wheel_age, speed)
        return float(model.inertia * (speed - before)) if in_gap else 0.0
    if math.isfinite(track.stamp) and tick.dt > 0.0:
        if in_gap:  # only the rig's friction is left to go by
            wheel.est_wheel_loss = friction
        wheel.est_wheel_speed += (wheel.wheel_torque_cmd - wheel.est_wheel_loss) * tick.dt / model.inertia
    return 0.0


@helper
def track_rotor(
    tick: Record, cmg: Record, body: Record, model: Record, track: Record, longest_span: float, screens: bool
) -> float:
    """As `track_wheel`."""
    change = cmg.rotor_speed_cmd - track.command
    track.command = cmg.rotor_speed_cmd
    track.span += tick.dt
    track.asked += change
    if _found_false(track, cmg.rotor_speed, cmg.rotor_trust) and track.span <= longest_span:
        cmg.est_rotor_speed, track.span = cmg.rotor_speed_cmd - change, math.inf
    in_gap, before = track.span > longest_span, cmg.est_rotor_speed
    reach = body.rotor_tolerance * abs(model.rotor_speed) + 2.0 * abs(track.asked)
    is_new = _is_new(track, tick.t, cmg.rotor_speed, cmg.rotor_age, cmg.rotor_trust)
    if is_new and (in_gap or not screens or _is_credible(track, cmg.rotor_speed - before, reach)):
        cmg.est_rotor_speed = speed = cmg.rotor_speed
        if track.span > 0.0 and not in_gap:
            cmg.est_rotor_loss = _take_sample(track, body, model.rotor_inertia, speed, cmg.est_rotor_loss)
        _start_span(track, tick.t - cmg.rotor_age, speed)
        return float(model.rotor_inertia * (speed - before)) if in_gap else 0.0
    if in_gap:
        most, cmg.est_rotor_loss = rotor_ramp(body, model) * tick.dt, 0.0
        change = clip(cmg.rotor_speed_cmd - before, -most, most)
    cmg.est_rotor_speed += change
    return 0.0


@helper
def track_gimbal(
    cmg: Record, model: Record, track: Record, dt: float, stale_after: float, screens: bool
) -> None:
    """An alpha-beta filter about the servo's response to the last command: smooth, and yet without lag."""
    readable = math.isfinite(cmg.gimbal_angle) and cmg.gimbal_age <= stale_after
    if _found_false(track, cmg.gimbal_angle, cmg.gimbal_trust) and readable:
        cmg.est_gimbal_angle, track.rate_offset = cmg.reckoned_gimbal_angle, 0.0
    track.turn, track.servo_rate = servo_motion(model, track.servo_rate, cmg.gimbal_rate_cmd, dt)
    cmg.est_gimbal_angle += track.turn + track.rate_offset * dt
    if readable:
        track.measured = (cmg.gimbal_angle - track.zero) / track.gain
    if readable and track.believed:
        rate = track.servo_rate + track.rate_offset
        surprise = track.measured + rate * cmg.gimbal_age - cmg.est_gimbal_angle
        reach = 2.0 * model.max_rate * (dt + cmg.gimbal_age + GIMBAL_SMOOTHING) + 12.0 * track.noise
        if dt > 0.0 and (not screens or _is_credible(track, surprise, reach)):
            alpha = -math.expm1(-dt / max(track.smoothing, 2.0 * cmg.gimbal_age))
            cmg.est_gimbal_angle += alpha * surprise
            track.rate_offset += alpha * alpha / (2.0 - alpha) * surprise / dt
        elif dt <= 0.0 and not track.servo_rate:
            cmg.est_gimbal_angle = track.measured
    else:
        track.rate_offset = 0.0
    cmg.est_gimbal_rate = track.servo_rate + track.rate_offset
