"""The scenario that each procedure flies: the user's rig, rate and plant, with the procedure's own motion."""

import math
from typing import Any

from flightsw.config.load import validate
from flightsw.config.rig import Rig
from flightsw.config.scenario import Scenario
from flightsw.control.excitation import can_fly, own_spin_up_time
from flightsw.errors import InputError
from flightsw_tools.calibrate.solution import is_upright

#: In s. The procedures that are not here end by themselves.
DURATIONS = {"gyro": 120.0, "mass": 60.0, "balance": 30.0, "tracker": 60.0}
#: What the operator must do first, on hardware.
PREPARATIONS = {
    "rest": "Turn the air off, or clamp the table, and keep clear of it.",
    "signs": "Leave the table floating clear of its stop, and still.",
    "gimbals": "Turn the air off, or clamp the table.",
    "wheels": "Turn the air off, or clamp the table: the wheels will reach 40% of their top speed.",
    "mass": "Rest the table level, with the air off. Turn it on once the gyro is calibrated.",
}
_PATTERNS = {"gyro": "rest", "balance": "mass", "tracker": "mass"}


def needless(procedure: str, rig: Rig) -> str | None:
    """Why this kind of table has no use for the procedure, if it has none."""
    if procedure in ("gimbals", "wheels") and not can_fly(procedure, rig):
        return f"This rig has no {procedure}, so there is nothing to calibrate."
    if procedure == "balance" and is_upright(rig):
        return (
            "Gravity has no torque about this bearing's upright axis, so no motion can show an imbalance. "
            "Level the bearing, and centre the load as its maker says."
        )
    return None


def scenario_for(
    procedure: str,
    base: Scenario,
    duration: float | None,
    *,
    attended: bool,
    air_off: bool = False,
    simulated: bool = False,
) -> Scenario:
    """With somebody `attended`, a table that must be floated after its gyro's calibration waits for a key."""
    pattern, config = _PATTERNS.get(procedure, procedure), base.resolved()
    if not can_fly(pattern, base.rig):
        other = " Time it on a torsional pendulum, and use --pendulum." * (procedure == "mass")
        raise InputError(
            f"{base.name}: its rig has no wheel or CMG that turns it, which {procedure} needs.{other}"
        )
    for key in ("orbit", "reference", "expect", "degraded", "start", "initial"):
        del config[key]
    seconds = duration or DURATIONS.get(procedure, 3600.0)
    config |= {"name": f"calibrate-{procedure}", "description": "", "duration": seconds}
    if base.rig.tracker:  # it may not be calibrated yet, so it must not steer
        config["observer"] = "integrating"
    config["control"] = control = dict[str, Any](law="excitation", pattern=pattern)
    turning = pattern == "rest" and any(base.initial.body_rate) and not base.startup.held
    # A plant is clamped below. A real table is known to be still only if somebody says so.
    still = not turning if simulated else pattern != "signs" and (air_off or base.startup.air_off)
    config["startup"] = startup = {"preflight": 0.5, "spin_up": True, "air_off": still}
    startup["response_check"] = False  # a procedure is there to find what the check would refuse
    startup["pause"] = attended and pattern == "mass"
    config["sim"] |= {
        "parabolas": None,
        "clamped": "always" if pattern in ("rest", "gimbals", "wheels") else True,
    }
    safety = config["rig"]["safety"]
    if config["sim"]["clamped"] == "always":  # the actuators will not move the body, so a still gyro is sound
        safety["frozen_after"] = 1e6
        safety["max_tilt"] = math.pi  # and a tilt is only its drift
    if pattern == "rest":
        startup["gyro_calibration"], config["duration"] = seconds, base.period
        config["initial"] = {"body_rate": base.initial.body_rate} if turning else {}
    elif pattern == "mass":
        startup["gyro_calibration"], config["duration"] = 5.0, seconds + own_spin_up_time(base.rig)
    elif pattern == "signs":  # a reversal is what it is looking for, so it must not end the run
        safety |= {"wheel_tolerance": 1e6, "gimbal_tolerance": 1e6, "gimbal_zero": math.pi}
        config["sim"]["hanging"] = True
        safety["rate_jump"] = max(safety["rate_jump"], math.radians(30.0))
        startup["gyro_calibration"], config["duration"] = 2.0, 3600.0
    elif pattern == "gimbals":  # the potentiometer is not yet to be believed, except in its direction
        safety |= {"gimbal_tolerance": math.radians(8.0), "gimbal_zero": math.pi / 2}
        control["pause"], config["duration"] = duration or 2.0, 3600.0 + 8.0 * (duration or 0.0)
        startup["gyro_calibration"] = 2.0
    else:  # friction is not yet known; and a table that moves at all was not clamped
        safety |= {"wheel_tolerance": 10.0, "rate_jump": 1e3, "max_body_rate": math.radians(1.5)}
        startup["gyro_calibration"], config["duration"] = 2.0, 3600.0
    return validate(Scenario, config, base.name)
