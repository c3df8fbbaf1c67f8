"""How the gyro and the accelerometer answered each actuator's pulse."""

import numpy as np

from flightsw.config.rig import Rig
from flightsw.errors import InputError
from flightsw.log.reader import RunLog
from flightsw.maths.compile import Array
from flightsw.model import RigModel
from flightsw.pulses.explain import Response, expected_rate, is_hidden
from flightsw.pulses.fit import regress
from flightsw_tools.calibrate.fit import held_integral, integral, retimed, stretches_of

#: A response counts once it is this many standard errors from zero.
_CLEAR = 6.0


def _agreement(meant: Array, measured: Array) -> int:
    share = float(meant @ measured) / max(float(meant @ meant), 1e-300)
    return int(np.sign(share)) if abs(share) > 0.2 else 0


def responses(log: RunLog, rig: Rig) -> list[Response]:
    t, model, found = log["t"], RigModel(rig, 1.0), []
    rate, force = retimed(t, log["est_rate"], log["gyro_age"]), retimed(t, log["accel"], log["accel_age"])
    parts = [(part.name, stretches_of(log, part.name, "pulse")) for part in (*rig.wheels, *rig.cmgs)]
    if not parts or any(len(pulses) < 1 + (n >= len(rig.wheels)) for n, (_, pulses) in enumerate(parts)):
        raise InputError(
            f"{log.path}: it lacks a pulse on each actuator. Name a whole log of calibrate signs."
        )
    wheel_speeds, rotor_speeds = (retimed(t, log[f"{p}_speed"], log[f"{p}_age"]) for p in ("wheel", "rotor"))

    for i, (wheel, (name, (rows, *_))) in enumerate(zip(model.wheels, parts, strict=False)):
        speed = wheel_speeds[rows, i] - wheel_speeds[rows.start, i]
        own = _agreement(held_integral(t[rows], log["wheel_torque_cmd"][rows, i]) / wheel["inertia"], speed)
        found.append(response := Response(name, "wheel", wheel["axis"], own=own))
        gain, error, pulse = regress(t[rows], own * wheel["inertia"] * speed, rate[rows])
        response.rate, response.pulses = gain if np.linalg.norm(gain) > _CLEAR * error else None, [pulse]
        response.error = error
        if np.isfinite(force).all():
            tip, error, _ = regress(t[rows], integral(t[rows], own * wheel["inertia"] * speed), force[rows])
            meant = np.cross(force[rows].mean(axis=0), expected_rate(rig, wheel["axis"]))
            clear = np.linalg.norm(tip) > 0.5 * _CLEAR * error and np.linalg.norm(
                meant
            ) > 0.5 * np.linalg.norm(tip)
            response.tipped = _agreement(meant, tip) * bool(clear)

    for j, (cmg, (name, both)) in enumerate(zip(model.cmgs, parts[len(rig.wheels) :], strict=True)):
        commanded = log["rotor_speed_cmd"][:, j]
        speed = rotor_speeds[:, j] if np.isfinite(rotor_speeds[:, j]).all() else commanded
        meant = np.array([held_integral(t, log["gimbal_rate_cmd"][:, j])[rows].mean() for rows in both[:2]])
        turned = np.array([log["est_gimbal_angle"][rows, j].mean() for rows in both[:2]])
        rotor = Response(name, "rotor", cmg["spin_axis"], own=_agreement(commanded, speed))
        gimbal = Response(
            name, "gimbal", cmg["transverse_axis"], own=_agreement(np.diff(meant), np.diff(turned))
        )
        fits = [
            regress(t[rows], rotor.own * cmg["rotor_inertia"] * speed[rows], rate[rows]) for rows in both[:2]
        ]
        # The rotor points along a_s cos δ + a_t sin δ, so two angles part the two.
        parting = np.linalg.pinv(np.column_stack([np.cos(meant), np.sin(meant)]))
        for response, row in zip((rotor, gimbal), parting, strict=True):
            gain, error = row @ [f[0] for f in fits], float(np.linalg.norm(row * [f[1] for f in fits]))
            response.rate = gain if response.own and np.linalg.norm(gain) > 0.7 * _CLEAR * error else None
            response.error = float(error)
        rotor.pulses = [f[2] for f in fits]
        found += [rotor, gimbal]
    for response in found:
        if is_hidden(rig, response):
            response.rate = None
    return found
