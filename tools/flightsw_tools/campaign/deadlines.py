"""When a fault began, which alarms bear on it, and how soon one is promised."""

import math

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.config.simulation import Fault, device_kinds
from flightsw.frame import Event, Mode
from flightsw.log.reader import RunLog

#: For a lost link, and for a stuck gimbal once it is under command, in s.
DEADLINE = 0.5
#: A gimbal is under command once it is asked to turn by two tolerances within this time, in s.
_ASKED_WITHIN = 0.25
#: What a torque on the body may rightly be reported as.
_OF_A_TORQUE = ("impact", "disturbed", "tilt", "touch", "body-rate", "tracking", "filling", "full")
_OF_ITS_MOMENTUM = ("left-turning", "momentum-left", "not-at-rest")


def gimbal_tolerance(noise: float, resolution: float) -> float:
    """The least turn that a potentiometer can be relied on to show."""
    return max(math.radians(0.2), 6.0 * noise + 2.0 * resolution)


def onset(log: RunLog, fault: Fault) -> float:
    begun = log["t"][log["manoeuvre"] > 0]
    return fault.at + (0.0 if fault.clock == "run" else float(begun[0]) if len(begun) else math.inf)


def bears_on(alarm: Event, fault: Fault, scenario: Scenario) -> bool:
    """Whether it would lead the user to what is wrong."""
    links = {device.name: device.serves() for device in scenario.rig.devices}
    if device_kinds(scenario.rig)[fault.device] == "link":
        silence = alarm.kind in ("stale", "link-lost", "dropout")
        return alarm.device in (fault.device, "link", *links.get(fault.device, ())) or (
            fault.device == "link" and silence
        )
    if fault.device == "body":
        return alarm.kind in _OF_A_TORQUE + _OF_ITS_MOMENTUM
    if fault.device == "law":
        return alarm.device == "law" and alarm.kind != "tracking"
    return alarm.device == fault.device and alarm.kind not in ("filling", "full")


def promise(log: RunLog, scenario: Scenario, fault: Fault, began: float) -> tuple[float, float]:
    """From when the delay counts, and how long it may be."""
    t, cmgs = log["t"], [cmg.name for cmg in scenario.rig.cmgs]
    if fault.kind in ("nan", "exception"):
        felt = (t >= began - 1e-9) & (t < began + (fault.duration or math.inf) - 1e-9)
        if fault.device == "law":  # a law that is not flying cannot fail
            felt &= np.r_[False, log["mode"][:-1] == Mode.MANOEUVRE] & (
                log["manoeuvre_t"] <= scenario.duration
            )
        return (float(t[felt][0]) if felt.any() else math.inf), 0.0
    if fault.duration is not None:
        return began, math.inf
    if fault.kind in ("disconnect", "silent"):
        return began, DEADLINE if _carries_anything_vital(scenario, fault.device) else math.inf
    if fault.kind == "stuck" and fault.device in cmgs:
        j = cmgs.index(fault.device)
        pot = scenario.rig.cmgs[j].potentiometer
        tolerance = scenario.rig.safety.gimbal_tolerance or gimbal_tolerance(pot.noise, pot.resolution)
        asked = np.r_[0.0, np.cumsum(log["gimbal_rate_cmd"][:-1, j] * np.diff(t))]
        firm = np.abs(np.interp(t + _ASKED_WITHIN, t, asked) - asked) >= 2.0 * tolerance
        under_command = np.r_[t[firm & (t >= began)], math.inf]
        before = firm[np.searchsorted(t, began) - 1] and under_command[0] - began < _ASKED_WITHIN
        return (began if before else float(under_command[0])), DEADLINE
    return began, math.inf


def _carries_anything_vital(scenario: Scenario, device: str) -> bool:
    """A link with only balance masses on it is not watched: they hold still without it."""
    masses = {mass.name for mass in scenario.rig.masses}
    return not any(d.name == device and set(d.serves()) <= masses for d in scenario.rig.devices)
