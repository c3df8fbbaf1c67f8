"""Each wheel, gimbal and rotor is a channel: a command, and a sensor that should show it carried out."""

import math

import numpy as np

from flightsw.config.rig import Rig
from flightsw.frame import Trust
from flightsw.health.conditions import TRIPPED, UNREADABLE, Condition, of_reading, when
from flightsw.health.noise import NOISE, note_sample, spread
from flightsw.health.witness import MEMORY, PAIR, SIGMAS, WELL_AGREED, agree, disagrees, expect
from flightsw.maths.compile import Record, Records, dtype, helper, kernel
from flightsw.maths.vectors import norm, vec
from flightsw.model import RigModel, rotor_lead, rotor_ramp
from flightsw.observe.actuators import CRAWL
from flightsw.scales import free_mobility

_OWN = dtype(
    tolerance=0,  # as the rig's `safety` gives it, or 0
    least=0,  # the finest that is ever asked of it
    coarsest=0,  # the largest step of its reading that may be its resolution
    drift=0,  # what may be lost to friction that the rig leaves out, each second
    reach=0,  # the most by which a unit of it changes the body's rate
    reading=0,
    stamp=0,  # when that was measured
    span=0,  # since it was taken
    known_pace=0,  # as last commanded over a link that was working
    commanded=0,  # the change that has been asked for, in all
    sampled=0,  # what that was at the last reading
    agreed_at=0,  # when the two were last well in agreement, and `commanded` and `reading` then
    agreed_command=0,
    agreed_reading=0,
    moved_at=0,  # when its reading last moved by more than its noise, and to where
    moved_to=0,
    lately=0,  # what it has been told just now, and in all before that
    was_told=0,
    felt=0,  # the conditions that its reading and its status show
    verdict=0,  # those that an inquiry has found
    kept_up_at=0,  # when a rotor last kept up with its ramp, or gained on it, and its speed then
    kept_up_from=0,
)
CHANNEL = np.dtype(PAIR.descr + NOISE.descr + _OWN.descr)
#: A wheel may lose this many times the friction that the rig gives it, or none, as under a speed servo.
_FRICTION_FACTOR = 1.6
#: It may lose this share of its torque besides.
_NEGLIGIBLE = 0.005
#: The least tolerance of a speed, in rad/s, and of an angle; and the coarsest tachometer, of its top speed.
_LEAST_SPEED, _LEAST_ANGLE, _COARSEST = 0.05, math.radians(0.1), 0.02
#: A rotor that lags its ramp must gain this share of its full speed in this time, in s.
_LEAST_GAIN, _GAIN_WITHIN = 0.01, 3.0
#: A reading that is older than this, in s, has come over a slow link. Commands are taken to be as slow.
_USUAL_AGE = 0.05
#: In s: the least delay that is allowed for, and how a motor's and a servo's may vary.
_LEAST_LAG, _JITTER = 0.15, (0.003, 0.007)
_READS = Trust.READS.value


def make_channels(rig: Rig, model: RigModel) -> Records:
    """The wheels, then the gimbals, then the rotors."""
    safety, wheels, cmgs = rig.safety, len(rig.wheels), len(rig.cmgs)
    channels, ease = np.zeros(wheels + 2 * cmgs, CHANNEL), np.linalg.eigvalsh(free_mobility(rig))[-1]
    sensors = [w.tachometer for w in rig.wheels] + [c.potentiometer for c in rig.cmgs]
    for channel, sensor in zip(channels, sensors + [c.tachometer for c in rig.cmgs], strict=True):
        channel["rated"], channel["resolution"] = (sensor.noise, sensor.resolution) if sensor else (0.0, 0.0)
    channels["memory"], channels["stamp"], channels["least_step"] = MEMORY, -math.inf, math.inf
    wheel, gimbal, rotor = np.split(channels, [wheels, wheels + cmgs])
    wheel["tolerance"], wheel["least"] = safety.wheel_tolerance or 0.0, _LEAST_SPEED
    wheel["memory"] = 2.0 * MEMORY  # small torques take long to show
    wheel["coarsest"] = _COARSEST * np.minimum(model.wheels["max_speed"], 1e3)
    wheel["drift"] = _NEGLIGIBLE * model.wheels["top_torque"] / model.wheels["inertia"]
    gimbal["tolerance"], gimbal["least"] = safety.gimbal_tolerance or 0.0, _LEAST_ANGLE
    gimbal["exact"] = 1.0
    rotor["least"] = safety.rotor_tolerance * np.abs(model.cmgs["rotor_speed"]) + _LEAST_SPEED
    wheel["reach"], rotor["reach"] = ease * model.wheels["inertia"], ease * model.cmgs["rotor_inertia"]
    gimbal["reach"] = rotor["reach"] * np.abs(model.cmgs["rotor_speed"])
    return channels


@helper
def _follows(
    tick: Record,
    body: Record,
    c: Record,
    reading: float,
    age: float,
    change: float,
    doubt: float,
    more: float,
) -> bool:
    """Set `felt` first. `more` is a further tolerance. Returns whether the channel is newly disputed."""
    is_new = not int(c.felt) & UNREADABLE and tick.t - age > c.stamp + 1e-9
    if is_new and c.span == 0.0 and tick.dt > 0.0:
        doubt += _JITTER[int(c.exact)] * abs(change / tick.dt - c.known_pace)
        c.known_pace = change / tick.dt
    else:  # a link that lost a reading may have lost a command too
        doubt += abs(change - c.known_pace * tick.dt)
    c.commanded, c.span = c.commanded + change, c.span + tick.dt
    late = min(age, 2.0)
    c.lag = max(_LEAST_LAG, body.response_lag + tick.dt + late + max(0.0, late - _USUAL_AGE))
    expect(c, tick.dt, change, doubt + c.drift * tick.dt)
    if not is_new:
        if int(c.felt) & UNREADABLE and not c.verdict:
            c.stamp = -math.inf
        return False
    note_sample(c, reading, c.commanded - c.sampled)
    step = max(c.resolution, min(c.least_step, c.coarsest) if c.samples > 1.0 else 0.0)
    c.noise = (c.tolerance or c.least + SIGMAS * spread(c) + step) + more
    if c.stamp == -math.inf:
        agree(c, reading)
    newly = disagrees(c, c.span, reading) and not c.disputed
    c.reading, c.stamp, c.span, c.sampled = reading, tick.t - age, 0.0, c.commanded
    c.disputed = c.disputed or newly
    if abs(reading - c.moved_to) > 0.7 * c.noise:
        c.moved_at, c.moved_to = tick.t, reading
    if abs(c.score) < WELL_AGREED and not c.disputed:
        c.agreed_at, c.agreed_command, c.agreed_reading = tick.t, c.commanded - c.pending, reading
    return newly


@helper
def _check_wheel(
    tick: Record, wheel: Record, body: Record, model: Record, setting: Record, c: Record
) -> bool:
    c.felt = of_reading(setting, math.isfinite(wheel.wheel_speed), wheel.wheel_age, wheel.wheel_status)
    speed, torque = wheel.est_wheel_speed, 0.0 if int(c.felt) & TRIPPED else wheel.wheel_torque_cmd
    friction, unsure = 0.0, max(model.static, _FRICTION_FACTOR * model.coulomb)
    if abs(speed) > c.noise:
        friction = 0.5 * _FRICTION_FACTOR * (math.copysign(model.coulomb, speed) + model.viscous * speed)
        unsure = abs(friction)
    each = tick.dt / model.inertia
    turning = norm(vec(tick.est_rate))  # its sensor turns with the body
    turning += wheel.wheel_crawls * max(0.0, min(CRAWL, 2.0 * CRAWL - abs(speed)))
    newly = _follows(
        tick, body, c, wheel.wheel_speed, wheel.wheel_age, (torque - friction) * each, unsure * each, turning
    )
    fast = int(wheel.wheel_trust) & _READS and abs(speed) > setting.overspeed * model.max_speed
    c.felt = int(c.felt) | when(bool(fast), Condition.OVERSPEED)
    wheel.witness_wheel, wheel.reckoned_wheel_speed = c.score, c.expected + c.pending
    return newly


@helper
def _check_rotor(tick: Record, cmg: Record, body: Record, model: Record, setting: Record, c: Record) -> bool:
    """It is told a speed. So it must also be near that speed, however slowly the two have parted."""
    weak = int(c.felt) & Condition.WEAK.value
    c.felt = of_reading(setting, math.isfinite(cmg.rotor_speed), cmg.rotor_age, cmg.rotor_status)
    change = cmg.rotor_speed_cmd - c.commanded
    if tick.dt == 0.0 or (c.samples < 3.0 and not c.asked):  # the first command is the speed that it had
        c.commanded, c.was_told, change = cmg.rotor_speed_cmd, cmg.rotor_speed_cmd, 0.0
    newly = _follows(tick, body, c, cmg.rotor_speed, cmg.rotor_age, change, 0.0, 0.0)
    top, way = abs(model.rotor_speed), math.copysign(1.0, model.rotor_speed)
    speed, command = way * cmg.est_rotor_speed, way * cmg.rotor_speed_cmd
    heard = top > 0.0 and not c.felt and int(cmg.rotor_trust) & _READS != 0
    lagging = heard and command < top and command - speed > 0.9 * rotor_lead(body, model)
    gaining = speed > c.kept_up_from + _LEAST_GAIN * top
    if not lagging or gaining:
        c.kept_up_at, c.kept_up_from = tick.t, speed
    short = command - speed > c.least + rotor_ramp(body, model) * (cmg.rotor_age + body.response_lag)
    if heard and not c.disputed and (short or tick.t - c.kept_up_at > _GAIN_WITHIN):
        newly, c.disputed = True, 1.0
    fast = heard and speed > (1.0 + body.rotor_tolerance) * top
    c.felt = (
        int(c.felt) | weak | when(lagging and gaining, Condition.WEAK) | when(bool(fast), Condition.OVERSPEED)
    )
    cmg.witness_rotor = c.score
    return newly


@kernel
def check_actuators(
    tick: Record,
    wheels: Records,
    cmgs: Records,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
    setting: Record,
    gimbals: Records,
    channels: Records,
) -> bool:
    """Returns whether any channel is newly disputed."""
    newly = False
    for i in range(len(wheels)):
        newly |= _check_wheel(tick, wheels[i], body, wheel_models[i], setting, channels[i])
    for j in range(len(cmgs)):
        cmg, track = cmgs[j], gimbals[j]
        c, rotor = channels[len(wheels) + j], channels[len(wheels) + len(cmgs) + j]
        c.felt = of_reading(setting, math.isfinite(cmg.gimbal_angle), cmg.gimbal_age, cmg.gimbal_status)
        turn = 0.0 if int(c.felt) & TRIPPED else track.turn
        newly |= _follows(tick, body, c, track.measured, cmg.gimbal_age, turn, 0.0, 0.0)
        cmg.witness_gimbal, cmg.reckoned_gimbal_angle = c.score, c.expected + c.pending
        if track.has_tachometer:
            newly |= _check_rotor(tick, cmg, body, cmg_models[j], setting, rotor)
        else:  # its gimbal's link is all there is to go by
            rotor.felt = of_reading(setting, True, cmg.gimbal_age, cmg.gimbal_status)
            expect(rotor, tick.dt, cmg.rotor_speed_cmd - rotor.commanded, 0.0)
            rotor.commanded = cmg.rotor_speed_cmd
    return newly
