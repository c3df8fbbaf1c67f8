"""The guard: whatever a law asks for, the drives get finite commands within every limit of the rig."""

import math

import numpy as np

from flightsw.frame import Mode
from flightsw.maths.compile import Array, Record, Records, bind, kernel
from flightsw.maths.vectors import ZERO, Vec, clip, is_finite, put, vec
from flightsw.model import limit, rotor_ramp
from flightsw.stage import Context
from flightsw.steer.limits import limit_gimbals, limit_wheels

_FLYING = (float(Mode.MANOEUVRE), float(Mode.HOLD))


@kernel
def _begin(
    tick: Record, wheels: Records, cmgs: Records, masses: Records, last_rotor: Array, last_mass: Array
) -> None:
    put(tick.torquer_cmd, ZERO)
    for wheel in wheels:
        wheel.wheel_torque_cmd = 0.0
    for j in range(len(cmgs)):
        cmgs[j].gimbal_rate_cmd, last_rotor[j] = 0.0, cmgs[j].rotor_speed_cmd
    for k in range(len(masses)):
        last_mass[k] = masses[k].mass_position_cmd


@kernel
def _enforce(
    tick: Record,
    wheels: Records,
    cmgs: Records,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
    masses: Records,
    travel: Array,
    last_rotor: Array,
) -> bool:
    """Returns False, having changed nothing, if any command is not finite."""
    finite = is_finite(vec(tick.torquer_cmd))
    for wheel in wheels:
        finite &= math.isfinite(wheel.wheel_torque_cmd)
    for cmg in cmgs:
        finite &= math.isfinite(cmg.gimbal_rate_cmd) and math.isfinite(cmg.rotor_speed_cmd)
    for mass in masses:
        finite &= math.isfinite(mass.mass_position_cmd)
    if not finite:
        return False

    for wheel in wheels:
        if wheel.wheel_lost and tick.mode in _FLYING:  # once it is sound again, it may help to come to rest
            wheel.wheel_torque_cmd = 0.0
    limit_wheels(wheels, body, wheel_models)
    limit_gimbals(cmgs, body, cmg_models)
    for j in range(len(cmgs)):
        model = cmg_models[j]
        most, top = rotor_ramp(body, model) * min(tick.dt, 2.0 * body.period), abs(model.rotor_speed)
        wanted = clip(cmgs[j].rotor_speed_cmd, -top, top)
        cmgs[j].rotor_speed_cmd = clip(wanted, last_rotor[j] - most, last_rotor[j] + most)
    for k in range(len(masses)):
        masses[k].mass_position_cmd = clip(masses[k].mass_position_cmd, -travel[k], travel[k])
    torque, most = vec(tick.torquer_cmd), body.max_torquer
    largest = max(abs(torque.x), abs(torque.y), abs(torque.z))
    if largest > most:
        x, y, z = (most / largest) * torque
        put(tick.torquer_cmd, Vec(clip(x, -most, most), clip(y, -most, most), clip(z, -most, most)))
    return True


class Guard:
    """`begin` before a law zeroes the torques and rates; `enforce` after it applies the limits."""

    def __init__(self, context: Context) -> None:
        frame, rig = context.frame, context.scenario.rig
        self._commands = frame.commands
        self._last_rotor, self._last_mass = np.zeros(len(rig.cmgs)), np.zeros(len(rig.masses))
        travel = np.array([limit(mass.travel) for mass in rig.masses])
        self.begin = bind(_begin, *frame.records, frame.masses, self._last_rotor, self._last_mass)
        self.enforce = bind(_enforce, *context.records, frame.masses, travel, self._last_rotor)

    def discard(self) -> None:
        """Forget what a failed law wrote."""
        self._commands.rotor_speed_cmd, self._commands.mass_position_cmd = self._last_rotor, self._last_mass
        self.begin()
