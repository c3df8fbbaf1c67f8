"""The commands while no law is flying: hold the body with whatever is sound, or let everything run down.

On an air bearing nothing but the table can take an actuator's momentum, so nothing here brakes abruptly.
"""

import math
from collections.abc import Callable

import numpy as np

from flightsw.control.terms import closing_accel, cmg_uptake, momentum_demand
from flightsw.frame import Trust
from flightsw.maths.attitude import quat, relative, to_rotvec
from flightsw.maths.compile import Array, Record, Records, bind, dtype, helper, kernel, record
from flightsw.maths.vectors import ZERO, Vec, angle_between, clip, cross, dot, mat, norm, put, unit, vec
from flightsw.model import free_part, mobility, rotor_lead, rotor_ramp, triad
from flightsw.scales import FREQUENCY_TIMES_DELAY
from flightsw.stage import Context
from flightsw.steer.allocation import LEVER, allocate
from flightsw.steer.cluster import bound_rate
from flightsw.steer.limits import limit_gimbals, max_wheel_torque
from flightsw.steer.wheel_servo import deliver, easing, leave_room, wheel_servos

ORDERS = dtype(
    rotors=0,  # 1 for full speed, 0 for rest, NaN to leave them as they are
    gentle=0,  # whether a rotor's torque is kept within `ramp_torque`
    recentre=0,
    recentring_rate=0,
    feedback=0,  # 0 if the wheels only answer the other actuators
    by_attitude=0,  # 1 to hold `attitude`; 0 to hold `lean`, and only stop the turn about the vertical
    attitude=4,
    has_level=0,  # 0 for a body that has no lean to hold
    lean=3,  # the tilt, as a rotation vector in body axes
    lean_rate=3,
    rate_bias=3,  # what must be added to the gyro's rate
    frequency=0,
    briskly=0,  # whether `let_go` uses all of the wheels' torque
    servoed=0,  # whether `let_go` makes up for the wheels' friction
)
#: In rad/s: the fastest that a gimbal is brought home, that one holds the body, and that an error is closed.
_RECENTRING_RATE, _GIMBAL_RATE, _CLOSING_RATE = math.radians(10.0), 1.0, math.radians(5.0)
#: The share of the wheels' torque that recentring may take, and that stopping a turn about the vertical may.
_RECENTRING_SHARE, _TURNING_SHARE = 0.3, 0.6
#: Letting go turns the table no more briskly than this, in rad/s².
_GENTLE_ACCEL = math.radians(3.0)
#: How cheap a rotor is as an actuator, and how much error is borne. Beside wheels, and beside gimbals alone.
_ROTOR_WEIGHT, _SOFTNESS = (1e-3, 2e-2), (1e-7, 1e-3)
#: Below this share of its full speed, a rotor is no use to its gimbal.
_USEFUL_SPIN = 0.1
_OBEYS = Trust.OBEYS.value


@helper
def _interval(tick: Record, body: Record) -> float:
    """How long these commands are likely to act. When ticks are being missed, it is longer than a period."""
    return float(max(tick.dt, 0.5 * body.period))


@helper
def _rotor_step(tick: Record, body: Record, model: Record, gentle: bool) -> float:
    """The most that a rotor's command may change in this tick."""
    most = rotor_ramp(body, model) * min(tick.dt, 2.0 * body.period)
    return float(min(most, body.ramp_torque / model.rotor_inertia * tick.dt) if gentle else most)


@helper
def _rotor_room(cmg: Record, body: Record, model: Record, most: float) -> tuple[float, float]:
    """How much slower and how much faster it may be told to turn. The command waits for a weak motor."""
    speed, top = abs(cmg.rotor_speed_cmd), abs(model.rotor_speed)
    ceiling = min(top, abs(cmg.est_rotor_speed) + rotor_lead(body, model))
    return min(most, speed), clip(ceiling - speed, 0.0, most)


@helper
def _speed_rotor_up(cmg: Record, model: Record, change: float) -> None:
    top = abs(model.rotor_speed)
    speed = abs(cmg.rotor_speed_cmd) + change
    speed = 0.0 if speed < 1e-9 * top else top if speed > (1.0 - 1e-9) * top else speed
    cmg.rotor_speed_cmd = math.copysign(speed, cmg.rotor_speed_cmd or model.rotor_speed)


@helper
def _homeward(cmg: Record, body: Record, orders: Record, centre: float) -> float:
    if not (orders.recentre and int(cmg.gimbal_trust) & _OBEYS):
        return 0.0
    gain = min(2.0, 0.35 / body.delay)
    return clip(gain * (centre - cmg.est_gimbal_angle), -orders.recentring_rate, orders.recentring_rate)


@helper
def _unattended_torque(wheel: Record, body: Record, model: Record) -> float:
    """A wheel that disobeys coasts. One that is not heard from is told what its own watchdog will do."""
    if wheel.wheel_trust or wheel.wheel_age < body.delay:
        return 0.0
    most = min(body.ramp_torque, model.max_torque)
    return clip(-model.inertia * wheel.est_wheel_speed, -most, most)


@helper
def _wanted_accel(tick: Record, body: Record, orders: Record) -> Vec:
    interval, up = _interval(tick, body), vec(tick.est_up)
    late = body.delay + 1.5 * max(0.0, interval - body.period)
    frequency = min(orders.frequency, FREQUENCY_TIMES_DELAY / late)
    loop, rate = (2.0 * frequency, frequency**2), vec(tick.est_smooth_rate)
    if orders.by_attitude:
        error = free_part(body, to_rotvec(relative(quat(tick.est_q), quat(orders.attitude))))
        return closing_accel(error, rate, loop, body.accel, _CLOSING_RATE)
    if not orders.has_level:
        return -2.0 * float(frequency) * rate
    put(orders.lean, vec(orders.lean) + tick.dt * vec(orders.lean_rate))
    lean, angle = unit(vec(orders.lean)), norm(vec(orders.lean))
    wanted_up = Vec(-math.sin(angle) * lean.y, math.sin(angle) * lean.x, math.cos(angle))
    error = free_part(body, angle_between(up, wanted_up) * unit(cross(up, wanted_up)))
    rate_error = rate + vec(orders.rate_bias) - vec(orders.lean_rate)
    accel = closing_accel(error, rate_error, loop, body.accel, _CLOSING_RATE)
    # The stop is about the level axes, so they come first.
    turning, most = dot(accel, up), _TURNING_SHARE * body.accel
    return accel + (clip(turning, -most, most) - turning) * up


@helper
def _set_up_rotor(
    lever: Record, tick: Record, cmg: Record, body: Record, model: Record, orders: Record
) -> Vec:
    """Its value is its torque toward full speed. Returns what it takes up that is not its lever's doing."""
    axis = triad(model, cmg.est_gimbal_angle).spin
    forward = math.copysign(1.0, cmg.rotor_speed_cmd or model.rotor_speed) * axis
    slower, faster = _rotor_room(cmg, body, model, _rotor_step(tick, body, model, orders.gentle))
    scale = model.rotor_inertia / (_interval(tick, body) * body.torque)
    to_go = orders.rotors * abs(model.rotor_speed) - abs(cmg.rotor_speed_cmd)
    put(lever.column, free_part(body, forward))
    lever.weight = _ROTOR_WEIGHT[int(body.gimbals_hold)]
    lever.low, lever.high = -slower * scale, faster * scale
    lever.preferred = 0.0 if math.isnan(to_go) else clip(to_go * scale, lever.low, lever.high)
    if not int(cmg.rotor_trust) & _OBEYS:  # its command runs down, as its own watchdog would have it
        gently = min(slower, _rotor_step(tick, body, model, True))
        lever.low = lever.high = -gently * scale
    elif -slower <= to_go <= faster or (math.isnan(to_go) and cmg.rotor_speed_cmd == 0.0):
        lever.low = lever.high = lever.preferred  # it has arrived, or does so now
    elif (
        body.gimbals_hold and to_go > 0.0
    ):  # a cluster's rotors balance one another only if they keep together
        lever.low = lever.high = lever.preferred
    return -float(cmg.est_rotor_loss) * axis


@helper
def _set_up_gimbal(lever: Record, tick: Record, cmg: Record, body: Record, model: Record) -> None:
    """Its preferred rate is its command so far."""
    spin = model.rotor_inertia * cmg.est_rotor_speed
    put(lever.column, (spin / body.torque) * free_part(body, triad(model, cmg.est_gimbal_angle).transverse))
    bound_rate(lever, cmg, body, model)
    lever.preferred, lever.weight = cmg.gimbal_rate_cmd, 0.0
    share = abs(cmg.est_rotor_speed / model.rotor_speed) if model.rotor_speed else 0.0
    if body.gimbals_hold and int(cmg.gimbal_trust) & _OBEYS and share > _USEFUL_SPIN:
        lever.weight = share * (body.torque / (model.rotor_inertia * model.rotor_speed)) ** 2
    room, ahead = model.max_angle - body.stop_margin, 3.0 * _interval(tick, body)
    lever.low = min(0.0, max(lever.low, -_GIMBAL_RATE, -(room + cmg.est_gimbal_angle) / ahead))
    lever.high = max(0.0, min(lever.high, _GIMBAL_RATE, (room - cmg.est_gimbal_angle) / ahead))


@kernel
def _hold(
    tick: Record,
    wheels: Records,
    cmgs: Records,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
    orders: Record,
    centres: Array,
    levers: Records,
    servos: Records,
) -> None:
    """The rotors are actuators too, but dear ones: they keep to their ramp while others can answer it."""
    demand = ZERO
    if orders.feedback:
        accel = _wanted_accel(tick, body, orders)
        demand = momentum_demand(tick, cmgs, body, cmg_models, accel) + vec(tick.est_outside_torque)
    for i in range(len(wheels)):
        lever, wheel, model = levers[i], wheels[i], wheel_models[i]
        put(lever.column, vec(model.lever))
        lever.weight, lever.preferred = 1.0, easing(wheel, model) / body.torque
        if int(wheel.wheel_trust) & _OBEYS:
            lever.low = -max_wheel_torque(wheel, body, model, -1.0) / body.torque
            lever.high = max_wheel_torque(wheel, body, model, 1.0) / body.torque
            leave_room(lever, wheel, model, body.torque)
        else:
            wheel.wheel_torque_cmd = _unattended_torque(wheel, body, model)
            lever.low = lever.high = (wheel.wheel_torque_cmd - wheel.est_wheel_loss) / body.torque
    rotors, gimbals = levers[len(wheels) :], levers[len(wheels) + len(cmgs) :]
    for j in range(len(cmgs)):
        cmg, model = cmgs[j], cmg_models[j]
        cmg.gimbal_rate_cmd = _homeward(cmg, body, orders, centres[j])
        demand -= free_part(body, _set_up_rotor(rotors[j], tick, cmg, body, model, orders))
        _set_up_gimbal(gimbals[j], tick, cmg, body, model)
    if not body.gimbals_hold:  # they only go home, and the wheels answer what their servos will really do
        limit_gimbals(cmgs, body, cmg_models)
        demand -= free_part(body, cmg_uptake(tick, cmgs, body, cmg_models, False))

    count = len(wheels) + len(cmgs) * (1 + int(body.gimbals_hold))
    allocate(levers[:count], demand / body.torque, _SOFTNESS[int(body.gimbals_hold)])
    if body.max_torquer:  # it gives what is left over
        for k in range(count):
            demand -= float(body.torque * levers[k].value) * vec(levers[k].column)
        put(tick.torquer_cmd, -demand)
    for i in range(len(wheels)):
        if int(wheels[i].wheel_trust) & _OBEYS:
            wanted = body.torque * levers[i].value
            wheels[i].wheel_torque_cmd = deliver(wanted, tick, wheels[i], body, wheel_models[i], servos[i])
    for j in range(len(cmgs)):
        lever = rotors[j]
        nearly = abs(lever.value - lever.preferred) < 0.05 * abs(lever.preferred) and lever.low < lever.high
        change = (lever.preferred if nearly else lever.value) * body.torque * _interval(tick, body)
        _speed_rotor_up(cmgs[j], cmg_models[j], change / cmg_models[j].rotor_inertia)
        if body.gimbals_hold:
            cmgs[j].gimbal_rate_cmd = gimbals[j].value


@kernel
def _idle(
    tick: Record, cmgs: Records, body: Record, cmg_models: Records, orders: Record, centres: Array
) -> None:
    for j in range(len(cmgs)):
        cmg, model = cmgs[j], cmg_models[j]
        slower, faster = _rotor_room(cmg, body, model, _rotor_step(tick, body, model, orders.gentle))
        _speed_rotor_up(cmg, model, faster if orders.rotors else -slower)
        cmg.gimbal_rate_cmd = _homeward(cmg, body, orders, centres[j])


@kernel
def _let_go(
    tick: Record,
    wheels: Records,
    cmgs: Records,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
    orders: Record,
    centres: Array,
    servos: Records,
) -> None:
    """Every wheel and rotor loses the same share of its speed, so the table gets only their net momentum."""
    interval, net, squares = _interval(tick, body), ZERO, 0.0
    pace = 1.0 / interval  # the share, each second
    for i in range(len(wheels)):
        if int(wheels[i].wheel_trust) & _OBEYS:
            momentum = wheel_models[i].inertia * wheels[i].est_wheel_speed
            net, squares = net + momentum * vec(wheel_models[i].axis), squares + momentum**2
            pace = min(pace, (0.9 if orders.briskly else 0.5) * wheel_models[i].max_torque / abs(momentum))
    for j in range(len(cmgs)):
        cmg, model = cmgs[j], cmg_models[j]
        if cmg.rotor_speed_cmd:
            net += (model.rotor_inertia * cmg.rotor_speed_cmd) * triad(model, cmg.est_gimbal_angle).spin
            pace = min(
                pace, _rotor_step(tick, body, model, orders.gentle) / interval / abs(cmg.rotor_speed_cmd)
            )
    if not orders.briskly:
        pace = min(pace, body.ramp_torque / math.sqrt(squares))
        pace = min(pace, _GENTLE_ACCEL / norm(mobility(body, mat(body.inertia)) @ net))

    for i in range(len(wheels)):
        wheel, model = wheels[i], wheel_models[i]
        wheel.wheel_torque_cmd = _unattended_torque(wheel, body, model)
        if int(wheel.wheel_trust) & _OBEYS:
            late = max(body.delay, interval, 2.0 * min(wheel.wheel_age, 1.0))  # commands may be as slow
            wanted = -min(pace, 0.25 / late) * model.inertia * wheel.est_wheel_speed
            servoed = orders.servoed and wheel.wheel_age < body.delay
            servoed = servoed and abs(wheel.est_wheel_speed) > 10.0 * model.noise
            wheel.wheel_torque_cmd = (
                deliver(wanted, tick, wheel, body, model, servos[i]) if servoed else wanted
            )
    for j in range(len(cmgs)):
        cmg = cmgs[j]
        _speed_rotor_up(cmg, cmg_models[j], -pace * interval * abs(cmg.rotor_speed_cmd))
        if cmg.rotor_speed_cmd == 0.0:
            cmg.gimbal_rate_cmd = _homeward(cmg, body, orders, centres[j])


class Holder:
    """`step` carries out the standing orders, which `hold`, `idle` and `let_go` give."""

    def __init__(self, context: Context) -> None:
        scenario, frame, model = context.scenario, context.frame, context.model
        self._frame, self._model, self._safety = frame, model, scenario.rig.safety
        spin = np.abs(model.cmgs["rotor_inertia"] * model.cmgs["rotor_speed"]).max(initial=1e-30)
        answerable = _RECENTRING_SHARE * model.wheels["max_torque"].min(initial=math.inf) / spin
        self.orders = record(ORDERS, recentring_rate=min(_RECENTRING_RATE, answerable))
        self._centres = centres = np.array(scenario.initial_gimbal_angles, float)
        levers, servos = np.zeros(len(model.wheels) + 2 * len(model.cmgs), LEVER), wheel_servos(model.wheels)
        self._hold = bind(_hold, *context.records, self.orders, centres, levers, servos)
        self._idle = bind(_idle, frame.core, frame.cmgs, model.body, model.cmgs, self.orders, centres)
        self._let_go = bind(_let_go, *context.records, self.orders, centres, servos)
        self.step: Callable[[], None] = self._idle
        #: Whether anything can hold the body.
        self.can_hold = bool(len(model.wheels) or model.body["gimbals_hold"] or model.body["max_torquer"])
        #: The loop's frequency in rad/s. It follows from the rig, unless `safety.damping_time` is slower.
        self.frequency = min(model.scales.frequency, 1.0 / (self._safety.damping_time or 1e-9))

    @property
    def feeds_back(self) -> bool:
        return self.step is self._hold and bool(self.orders["feedback"])

    def hold(self, *, rotors: float, recentre: bool, by_attitude: bool, gentle: bool = False) -> None:
        self._order(self._hold, rotors, recentre or bool(self._model.body["gimbals_hold"]), gentle)
        self.orders["by_attitude"], self.orders["attitude"] = by_attitude, self._frame.estimate.est_q
        self.orders["feedback"], self.orders["frequency"] = 1.0, self.frequency

    def idle(self, *, rotors: float, recentre: bool, gentle: bool = False) -> None:
        """The wheels get no torque."""
        self._order(self._idle, rotors, recentre, gentle)

    def let_go(self, *, recentre: bool, gentle: bool, servoed: bool, briskly: bool) -> None:
        self._order(self._let_go, 0.0, recentre, gentle)
        self.orders["servoed"], self.orders["briskly"] = servoed, briskly

    def _order(self, step: Callable[[], None], rotors: float, recentre: bool, gentle: bool) -> None:
        self.step, orders = step, self.orders
        orders["rotors"], orders["recentre"], orders["gentle"] = rotors, recentre, gentle

    def rotors_done(self) -> bool:
        target = self.orders["rotors"] * self._model.cmgs["rotor_speed"]
        lost = self._frame.estimate.cmg_lost != 0.0
        return bool((lost | (self._frame.commands.rotor_speed_cmd == target)).all())

    def gimbals_centred(self) -> bool:
        """Gimbals that are holding the body are where they must be."""
        if self.step is self._hold and self._model.body["gimbals_hold"]:
            return True
        estimate = self._frame.estimate
        off = np.abs(estimate.est_gimbal_angle - self._centres) > 0.2 * self._safety.gimbal_zero
        return not (off & (estimate.cmg_lost == 0.0) & (estimate.gimbal_trust == Trust.FULL)).any()
