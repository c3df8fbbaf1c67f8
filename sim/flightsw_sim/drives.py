"""The `sim` backend's stand-in for links and drives: it hands commands to the plant, or fails to."""

from collections import deque

import numpy as np

from flightsw.config.simulation import Fault
from flightsw.frame import Frame, Status
from flightsw.maths.compile import Array, Record, Records, bind, kernel
from flightsw.maths.vectors import put, vec
from flightsw_sim import transit
from flightsw_sim.faults import size_of
from flightsw_sim.world import World

#: A drive that has heard nothing for this long stops by itself, as the real ones do.
WATCHDOG = 0.5
_STATUS = {"drive-fault": Status.DRIVE_FAULT, "brownout": Status.RESET, "disconnect": Status.LINK_LOST}
#: The faults that need `FaultyDrives`.
LINK_KINDS = {*_STATUS, "silent", "garbage", "delay"}


@kernel
def _deliver(
    tick: Record,
    wheels: Records,
    cmgs: Records,
    masses: Records,
    env: Record,
    wheel_states: Records,
    cmg_states: Records,
    mass_states: Records,
) -> None:
    put(env.torquer, vec(tick.torquer_cmd))
    for i in range(len(wheels)):
        wheel_states[i].torque_cmd = wheels[i].wheel_torque_cmd
    for j in range(len(cmgs)):
        cmg_states[j].rate_cmd = cmgs[j].gimbal_rate_cmd
        cmg_states[j].rotor_speed_cmd = cmgs[j].rotor_speed_cmd
    for k in range(len(masses)):
        mass_states[k].position_cmd = masses[k].mass_position_cmd


class Drives:
    """Healthy links and drives: every command arrives, after the scenario's delay unless `at_once`."""

    def __init__(self, world: World, commands: Frame, *, at_once: bool = False) -> None:
        plant, sent = world.plant, (*commands.records, commands.masses)
        if plant.transit and not at_once:
            self.deliver = bind(transit.send, *plant.transit, plant.state, *sent)
        else:
            self.deliver = bind(_deliver, *sent, plant.environment, plant.wheels, plant.cmgs, plant.masses)


class FaultyDrives:
    """Links that drop, spoil or delay messages, and drives that fall silent, trip or reset."""

    def __init__(self, world: World, random: np.random.Generator) -> None:
        self._world, self._random, self._frame = world, random, world.frame
        self._rig = rig = world.scenario.rig
        self._received = Frame(rig.counts)
        self._drives = Drives(world, self._received)
        self._links = {device.name: device.serves() for device in rig.devices}
        self._links["link"] = list(world.sensors.of)
        self._healthy = world.sensors.channels.copy()
        self._sent: deque[tuple[float, Array]] = deque()
        self._heard: dict[str, float] = {}
        self._cut: set[str] = set()
        self._late: dict[str, float] = {}
        self._tripped: set[str] = set()
        self._troubled = False
        index = self._frame.index
        self._commands = {w.name: [index["wheel_torque_cmd"][i]] for i, w in enumerate(rig.wheels)}
        for j, cmg in enumerate(rig.cmgs):
            self._commands[cmg.name] = [index["gimbal_rate_cmd"][j], index["rotor_speed_cmd"][j]]
        self._statuses = {w.name: [index["wheel_status"][i]] for i, w in enumerate(rig.wheels)}
        self._statuses |= {c.name: [index["gimbal_status"][j]] for j, c in enumerate(rig.cmgs)}
        self._statuses["gyro"] = [index["gyro_status"][0]]
        if rig.tracker:
            self._links["link"].append("tracker")
            self._statuses["tracker"] = [index["tracker_status"][0]]

    def prepare(self) -> None:
        """Before a sample: work out who is cut off or late, and what the drives report."""
        active = [fault for fault in self._world.faults.active if fault.kind in LINK_KINDS]
        if not (active or self._troubled):
            return
        self._troubled = bool(active)
        for field in ("silent", "delay"):
            self._world.sensors.channels[field] = self._healthy[field]
        for places in self._statuses.values():
            self._frame.buffer[places] = Status.OK
        self._cut, self._late, self._tripped = set(), {}, set()
        for fault in active:
            spoiled = fault.kind == "garbage" and self._random.random() < size_of(fault)
            for name in self._links.get(fault.device, [fault.device]):
                self._afflict(name, fault, spoiled)
        for name, channels in self._world.sensors.of.items():
            if name in self._cut:
                channels["silent"] = 1.0
            if name in self._late:
                channels["delay"] += self._late[name]
        if tracker := self._world.tracker:
            tracker.set_link(cut="tracker" in self._cut, late=self._late.get("tracker", 0.0))

    def _afflict(self, name: str, fault: Fault, spoiled: bool) -> None:
        if fault.kind in _STATUS:
            self._frame.buffer[self._statuses.get(name, [])] = _STATUS[fault.kind]
        if fault.kind in ("silent", "disconnect") or spoiled:
            self._cut.add(name)
        elif fault.kind == "delay":
            self._late[name] = 0.5 * size_of(fault)  # the size is the round trip
        elif fault.kind in ("drive-fault", "brownout"):
            self._tripped.add(name)

    def deliver(self) -> None:
        t, sent, received = self._frame.inputs.t, self._frame.buffer, self._received.buffer
        if not self._troubled:
            received[:] = sent
            self._heard.clear()
            self._sent.clear()
            self._drives.deliver()
            return
        before, longest = received.copy(), max(self._late.values(), default=0.0)
        received[:] = sent
        self._sent.append((t, sent.copy()))
        while len(self._sent) > 1 and self._sent[1][0] <= t - longest:
            self._sent.popleft()
        for name, places in self._commands.items():
            arrived = [buffer for at, buffer in self._sent if at <= t - self._late.get(name, 0.0)]
            if arrived and name not in self._cut:
                received[places], self._heard[name] = arrived[-1][places], t
            else:
                received[places] = before[places]
        self._act_alone(t)
        self._drives.deliver()

    def _act_alone(self, t: float) -> None:
        """What the drives do by themselves: watchdogs, their own soft limits, and coasting once tripped."""
        plant, commands, period = self._world.plant, self._received.commands, self._world.scenario.period
        ramp = self._rig.safety.ramp_torque
        for i, wheel in enumerate(self._rig.wheels):
            if wheel.name in self._tripped:
                commands.wheel_torque_cmd[i] = 0.0
            elif t - self._heard.setdefault(wheel.name, t) >= WATCHDOG:
                commands.wheel_torque_cmd[i] = np.clip(-wheel.inertia * plant.wheels[i]["speed"], -ramp, ramp)
        for j, cmg in enumerate(self._rig.cmgs):
            if cmg.name in self._tripped or t - self._heard.setdefault(cmg.name, t) >= WATCHDOG:
                speed, most = plant.cmgs[j]["rotor_speed"], ramp / cmg.rotor_inertia * period
                commands.rotor_speed_cmd[j] = speed - np.clip(speed, -most, most)
                commands.gimbal_rate_cmd[j] = 0.0
            elif cmg.max_angle and (cmg.name in self._cut or cmg.name in self._late):
                rate = commands.gimbal_rate_cmd[j]
                ahead = np.sign(rate) * (plant.cmgs[j]["angle"] + 2.0 * rate * period)
                commands.gimbal_rate_cmd[j] *= ahead < cmg.max_angle - self._rig.safety.stop_margin
