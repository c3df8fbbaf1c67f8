"""All of a rig's emulators on one plant, with the scenario's faults. It has no clock and no ports."""

import math

import numpy as np

from flightsw import plugins
from flightsw.config.model import DeviceOptions
from flightsw.config.scenario import Scenario
from flightsw.errors import InputError
from flightsw.frame import Mode
from flightsw_drivers.driver import Driver
from flightsw_sim.drives import Drives
from flightsw_sim.emulators.base import Emulator, Table
from flightsw_sim.emulators.datagrams import wire_for
from flightsw_sim.emulators.wire import MESSAGE
from flightsw_sim.faults import size_of
from flightsw_sim.signals import spoiled_by_host
from flightsw_sim.world import World

STEP = 0.002  # s, the longest that an emulator is asked to take
_VISIT_GAP = 0.5  # s with no port open, after which a host counts as a new one


def emulator_of(device: DeviceOptions) -> type[Emulator]:
    name = device.plugin(Driver).emulator or device.driver
    if name == device.driver and name not in plugins.names("emulators"):
        raise InputError(
            f"{device.name}: the driver '{device.driver}' has no emulator. "
            "Name one in the driver's `emulator` "
            "attribute, or use --backend sim."
        )
    return plugins.find("emulators", name, Emulator)


class Stand:
    """The emulators run from t = 0. The plant and the faults wait for `follow`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.world = world = World(scenario, min_interval=STEP / 8, behind_drivers=True)
        world.sample()
        self.table = Table(scenario.true_rig, world.frame, world.truth)
        self.table.drive.rotor_speed_cmd = self.table.state.true_rotor_speed
        self.table.drive.mass_position_cmd = self.table.state.true_mass_position
        self.wires = {
            device.name: wire_for(emulator_of(device)(device, self.table), scenario.seed + n)
            for n, device in enumerate(scenario.rig.devices)
        }
        #: The links whose ports are to vanish.
        self.unplugged: set[str] = set()
        self.t = 0.0
        self._deliver = Drives(world, world.frame, at_once=True).deliver  # the links take their own time
        self._start = math.inf
        self._peak_torque = np.zeros(len(scenario.rig.cmgs))
        self._deliver()
        world.advance_to(0.0)  # every kernel is compiled before a port is served

    def follow(self, run_t: float, mode: float) -> None:
        """Once a tick: the run's time, and the flight code's mode."""
        self._start = min(self._start, self.t - run_t)
        self.world.follow(run_t, mode)
        if self.world.faults.update(run_t):
            self._inject()

    def advance(self, t: float) -> dict[str, bytes]:
        """Run up to `t`. Returns what reaches the host on each link."""
        sent = dict.fromkeys(self.wires, b"")
        start, steps = self.t, math.ceil((t - self.t) / STEP - 1e-9)
        for n in range(1, steps + 1):
            self.t = start + (t - start) * n / steps
            self._deliver()
            if self.t > self._start:
                self.world.advance_to(max(self.t - self._start, self.world.plant.t))
            self.world.sample()
            torque = self.table.state.true_gimbal_torque
            torque[:] = np.maximum(self._peak_torque, torque, out=self._peak_torque)
            for name, wire in self.wires.items():
                sent[name] += wire.step(self.t)
        return sent

    def truth_taken(self) -> None:
        """The gimbals' peak torques count from here."""
        self._peak_torque[:] = 0.0

    def _inject(self) -> None:
        faults = self.world.faults
        rig = self.scenario.rig
        self.table.faults = {(f.device, f.kind) for f in faults.active if not spoiled_by_host(f, rig)}
        self.unplugged = set()
        for name, wire in self.wires.items():
            mine = {fault.kind: fault for fault in faults.active if fault.device in (name, "link")}
            wire.silent = "silent" in mine or "disconnect" in mine
            wire.delay = size_of(mine["delay"]) if "delay" in mine else 0.0
            spoiled = min(size_of(mine["garbage"]), 1.0) if "garbage" in mine else 0.0
            wire.garbage = 1.0 - (1.0 - spoiled) ** (1 / MESSAGE)
            if "disconnect" in mine:
                self.unplugged.add(name)


class Attendant:
    """Stands in for `follow` when no run reports its mode.

    A visit begins when a host opens a port. The run's time counts from then, and the body is held at its
    initial attitude until a wheel or a gimbal first moves.
    """

    def __init__(self, stand: Stand) -> None:
        self._stand, self._state = stand, stand.table.state
        self._holds = not stand.scenario.startup.held  # otherwise the world does
        self._start: float | None = None
        self._due = self._attached_at = 0.0
        self._mode = Mode.PREFLIGHT
        self._take_hold()

    def attend(self, attached: bool) -> None:
        stand = self._stand
        if attached and (self._start is None or stand.t - self._attached_at > _VISIT_GAP):
            self._start = stand.t
            self._take_hold()
        if attached or stand.unplugged:
            self._attached_at = stand.t
        if self._start is None or stand.t < self._due:
            return
        self._due = stand.t + stand.scenario.period
        if self._mode != Mode.MANOEUVRE and self._moved():
            self._mode = Mode.MANOEUVRE
            if self._holds:
                stand.world.plant.release()
        stand.follow(stand.t - self._start, self._mode)

    def _take_hold(self) -> None:
        self._mode = Mode.PREFLIGHT
        self._wheels = self._state.true_wheel_speed.copy()
        self._gimbals = self._state.true_gimbal_angle.copy()
        if self._holds:
            self._stand.world.plant.release()  # which puts it back at its initial attitude
            self._stand.world.plant.hold()

    def _moved(self) -> bool:
        wheels = abs(self._state.true_wheel_speed - self._wheels)
        gimbals = abs(self._state.true_gimbal_angle - self._gimbals)
        return bool((wheels > 0.1).any() or (gimbals > 0.003).any())
