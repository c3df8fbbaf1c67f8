"""The scenario that `flightsw jog` flies: the user's rig, rate and plant, under the jog law."""

from typing import Any

from flightsw.config.load import load_scenario
from flightsw.config.scenario import Scenario

#: The longest that a session lasts, in s.
SESSION = 3600.0


def scenario_for(base: Scenario, control: dict[str, Any]) -> Scenario:
    """The table may be clamped, or rest on its stop, and no sign is known yet to be right."""
    config = base.resolved()
    for key in ("orbit", "observer", "reference", "expect", "degraded", "start", "initial", "operator"):
        del config[key]
    config |= {"name": "jog", "description": "", "duration": SESSION, "spin_down": True}
    config["control"] = {"law": "jog", **control}
    config["startup"] = {"gyro_calibration": 1.0, "air_off": True, "spin_up": True}
    config["startup"]["response_check"] = False  # jogging is how to find what the check would refuse
    config["sim"] |= {"parabolas": None, "hanging": True, "clamped": base.sim.clamped or True}
    # These judge the body by the actuators, or by an attitude that is not known. Each actuator's own
    # checks stay, and so does max_body_rate.
    config["rig"]["safety"] |= {"max_tilt": "180 deg", "rate_jump": "1000 rad/s", "frozen_after": SESSION}
    config["rig"]["safety"]["gimbal_zero"] = "1000 rad"  # a gimbal starts, and is left, wherever it is
    return load_scenario(config)
