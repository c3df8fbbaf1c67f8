"""When a scenario's faults are active, and what the physical ones do to the plant and its sensors."""

import math

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.config.simulation import AXES, Fault
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.frame import Injection
from flightsw_sim.plant import Plant
from flightsw_sim.sensors import Sensors
from flightsw_sim.signals import Spoilers, fields_of
from flightsw_sim.tracker import SimTracker

#: What `size` is when a fault leaves it out.
DEFAULT_SIZES = {
    "spike": math.radians(40.0),  # rad/s
    "impact": math.radians(15.0),  # rad/s of sudden change
    "push": 0.3,  # rad/s² about b₁
    "spin": 0.3,  # rad/s² about b₃
    "rotor-loss": 0.25,  # 1/s
    "garbage": 0.3,  # the share of messages spoiled
    "delay": 1.0,  # s
    "overrun": 2.0,  # slots lost after each tick
}
_IMPACT_DIRECTION = np.array([2.0, -2.0, 1.0]) / 3.0
#: A spiking gyro is wrong on one sample in this many.
_SPIKE_SPACING = 3


def size_of(fault: Fault) -> float:
    return fault.size or DEFAULT_SIZES[fault.kind]


def part_by_part(scenario: Scenario) -> list[Fault]:
    """Its faults, with one for each part in place of one for a group. Only a swap needs the whole group."""
    rig, faults = scenario.rig, list[Fault]()
    for fault in scenario.faults:
        target = fault.target(rig)
        if target in ("wheels", "cmgs") and fault.kind != "swapped":
            faults += [fault.model_copy(update={"device": part.name}) for part in getattr(rig, target)]
        else:
            faults.append(fault)
    return faults


def in_force(fault: Fault, t: float, first_start: float) -> bool:
    """`first_start` is the run's time when the first manoeuvre began, or inf."""
    since = t - fault.at - (first_start if fault.clock == "manoeuvre" else 0.0) + 1e-9
    return 0.0 <= since < (fault.duration or math.inf)


class Faults:
    """`active` lists every fault now in force.

    Those of links, drives and the host are the backend's to act on.
    """

    def __init__(
        self,
        scenario: Scenario,
        faults: list[Fault],
        plant: Plant,
        sensors: Sensors,
        tracker: SimTracker | None,
        spoilers: Spoilers,
    ) -> None:
        self.active: list[Fault] = []
        self._scenario, self._plant, self._sensors = scenario, plant, sensors
        self._faults, self._tracker, self._spoilers = faults, tracker, spoilers
        self._healthy = sensors.channels.copy()
        self._first_start = math.inf
        #: Before this time, `update` has nothing to do.
        self.due = self._next_change(-math.inf)
        self._spike_phase = 0

    def find(self, device: str, *kinds: str) -> Fault | None:
        """The active fault of one of these kinds on this device, if there is one."""
        return next((f for f in self.active if f.device == device and f.kind in kinds), None)

    @property
    def injection(self) -> Injection:
        fault = self.find("law", "exception", "nan")
        return Injection[fault.kind.upper()] if fault else Injection.NONE

    def note_start(self, t: float) -> None:
        """Fault times count from the start of the first manoeuvre, which this is unless one came before."""
        if t < self._first_start:
            self._first_start = t
            self.due = min(self.due, t)

    def update(self, t: float) -> bool:
        """Bring the faults up to the run's time `t`. Returns whether the list changed."""
        active = [fault for fault in self._faults if in_force(fault, t, self._first_start)]
        changed = active != self.active
        if changed:
            begun = [fault for fault in active if fault not in self.active]
            self.active = active
            self._heal()
            for fault in active:
                self._apply(fault, fault in begun)
            self._spoilers.afflict(active)
            if self._tracker:
                self._tracker.afflict(active)
        elif self.active:
            self._sensors.sampler["jolt"] = 0.0
        if spike := self.find("gyro", "spike"):
            jump = size_of(spike) * (self._spike_phase % _SPIKE_SPACING == 0)
            self._sensors.of["gyro"]["offset"][AXES.index(spike.axis or "x")] = jump
            self._spike_phase += 1
        self.due = t if changed or spike else self._next_change(t)  # a jolt ends at the next sample
        return changed

    def _next_change(self, t: float) -> float:
        """A little early, so that rounding cannot hide one."""
        starts = [(f, f.at + (self._first_start if f.clock == "manoeuvre" else 0.0)) for f in self._faults]
        changes = [when for f, start in starts for when in (start, start + (f.duration or math.inf))]
        return min((when - 1e-6 for when in changes if when + 1e-6 > t), default=math.inf)

    def _heal(self) -> None:
        for field in ("gain", "offset"):
            self._sensors.channels[field] = self._healthy[field]
        self._sensors.sampler["jolt"] = 0.0
        plant = self._plant
        plant.wheels["response"] = plant.cmgs["response"] = 1.0
        plant.wheels["runaway"] = plant.cmgs["rotor_decay"] = 0.0
        plant.environment["disturbance"] = self._scenario.sim.disturbance

    def _apply(self, fault: Fault, begun: bool) -> None:
        if fields_of(fault, self._scenario.rig):  # the spoilers have it
            return
        kind = fault.target(self._scenario.rig)
        if kind == "body":
            self._disturb(fault, begun)
        elif kind in ("gyro", "accel") or (kind in ("wheel", "cmg") and fault.kind == "nan"):
            self._corrupt(fault, kind)
        elif kind == "wheel":
            self._break_wheel(fault)
        elif kind == "cmg":
            self._break_cmg(fault)

    def _corrupt(self, fault: Fault, kind: str) -> None:
        channels = self._sensors.of[fault.device]
        channels = channels[1:2] if kind == "cmg" else channels  # the potentiometer
        if fault.axis:
            channels = channels[AXES.index(fault.axis) :][:1]
        if fault.kind == "nan":
            channels["offset"] = math.nan
        elif fault.kind == "saturated":
            channels["offset"][0] = math.inf  # the range clips it; with no range it stays infinite
        elif fault.kind == "reversed":
            channels["gain"] *= -1.0

    def _disturb(self, fault: Fault, begun: bool) -> None:
        plant = self._plant
        inertia = np.array(plant.rig.body.inertia)
        if fault.kind != "impact":
            plant.environment["disturbance"] += size_of(fault) * inertia[0 if fault.kind == "push" else 2]
        elif begun and not plant.state["held"]:
            plant.set_rate(plant.state["rate"] + size_of(fault) * _IMPACT_DIRECTION)
            self._sensors.sampler["jolt"] = (
                STANDARD_GRAVITY * size_of(fault) / DEFAULT_SIZES["impact"] * _IMPACT_DIRECTION
            )

    def _break_wheel(self, fault: Fault) -> None:
        i = [wheel.name for wheel in self._scenario.rig.wheels].index(fault.device)
        wheel, model = self._plant.wheels[i], self._plant.rig.wheels[i]
        if fault.kind in ("stuck", "reversed"):
            wheel["response"] = -1.0 if fault.kind == "reversed" else 0.0
        elif fault.kind == "overspeed":
            wheel["runaway"] = math.copysign(fault.size or model.max_torque or 1.0, wheel["speed"])

    def _break_cmg(self, fault: Fault) -> None:
        cmg = self._plant.cmgs[[cmg.name for cmg in self._scenario.rig.cmgs].index(fault.device)]
        if fault.kind == "stuck":
            cmg["response"] = cmg["rate"] = 0.0
        elif fault.kind == "reversed":
            cmg["response"] = -1.0
        elif fault.kind == "rotor-loss":
            cmg["rotor_decay"] = size_of(fault)
