"""The `emulated` backend: the real drivers, over real ports, to emulators on a plant in another process."""

import math
import time

from flightsw.config.scenario import Scenario
from flightsw.config.simulation import Fault
from flightsw.frame import Event, Frame, Injection, Mode
from flightsw_drivers.backend import HardwareBackend
from flightsw_sim.emulators.host import EmulatorHost
from flightsw_sim.faults import in_force, size_of
from flightsw_sim.signals import spoiled_by_host, spoilers


class EmulatedBackend(HardwareBackend):
    physical = False

    def __init__(self, scenario: Scenario, frame: Frame) -> None:
        super().__init__(scenario, frame)
        self.host = EmulatorHost(scenario, followed=True)
        self.truth = self.host.truth
        self._own_faults = [fault for fault in scenario.faults if fault.device in ("law", "host")]
        self._spoils = [fault for fault in scenario.faults if spoiled_by_host(fault, scenario.rig)]
        clock = frame.buffer[frame.index["t"][0] :][:1]
        self._spoilers = spoilers(scenario, self._spoils, frame, clock, scenario.period / 2.0)
        self._manoeuvre_start = math.inf
        self._host_alive, self._spoiled = True, False

    def open(self) -> None:
        self.host.start()
        self.use_ports(self.host.ports)
        super().open()

    def read(self) -> None:
        inputs, readings = self.frame.inputs, self._spoilers.readings
        if readings and self._spoiled:  # a driver with no news leaves the last value in the frame
            readings.undo()
        super().read()
        if self._spoils:
            self._spoilers.afflict([f for f in self._spoils if in_force(f, inputs.t, self._manoeuvre_start)])
        if readings:
            readings.apply()
            self._spoiled = True
        if not self.host.refresh() and self._host_alive and (failure := self.host.failure()):
            self._host_alive = False
            self.events.append(
                Event(inputs.t, "warning", "host", "emulator-lost", f"the emulators: {failure}")
            )
        if self._own_faults:
            law = self._in_force("law")
            inputs.injection = Injection[law.kind.upper()] if law else Injection.NONE

    def write(self) -> None:
        if self._spoils:
            self._write_spoiled()
        else:
            super().write()
        t, mode = self.frame.inputs.t, self.frame.commands.mode
        self.host.follow(t, mode)
        if mode == Mode.MANOEUVRE:
            self._manoeuvre_start = min(self._manoeuvre_start, t)
        if self._own_faults and (overrun := self._in_force("host")):
            time.sleep((round(size_of(overrun)) + 1) * self.scenario.period)

    def close(self) -> None:
        try:
            super().close()
        finally:
            self.host.stop()

    def _write_spoiled(self) -> None:
        """The drivers see their own readings and spoiled commands. The log has it the other way round."""
        buffer, (readings, commands) = self.frame.buffer, self._spoilers
        logged = buffer.copy()
        if readings:
            readings.undo()
        if commands:
            commands.apply()
        try:
            super().write()
        finally:
            for spoiler in filter(None, self._spoilers):
                buffer[spoiler.places] = logged[spoiler.places]

    def _in_force(self, device: str) -> Fault | None:
        t, start = self.frame.inputs.t, self._manoeuvre_start
        return next((f for f in self._own_faults if f.device == device and in_force(f, t, start)), None)
