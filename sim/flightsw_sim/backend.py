"""The `sim` backend: the flight code and the plant in lockstep."""

from collections.abc import Callable

import numpy as np

from flightsw.backend import Backend
from flightsw.config.scenario import Scenario
from flightsw.config.simulation import Sampling
from flightsw.frame import Event, Frame, Mode
from flightsw.maths.compile import chain
from flightsw_sim.drives import LINK_KINDS, Drives, FaultyDrives
from flightsw_sim.faults import Faults, size_of
from flightsw_sim.world import World


class SimBackend(Backend):
    def __init__(self, scenario: Scenario, frame: Frame) -> None:
        super().__init__(scenario, frame)
        self._sampling = scenario.sim.sampling
        self.world = World(scenario, frame, self._sampling.min if self._sampling else None)
        self.truth = self.world.truth
        self._random = np.random.default_rng([scenario.seed, 1])
        kinds = {fault.kind for fault in scenario.faults}
        self._faults = self.world.faults if kinds else None
        self._overruns = "overrun" in kinds
        self._faulty = FaultyDrives(self.world, self._random) if kinds & LINK_KINDS else None
        self._deliver: Callable[[], object] = (self._faulty or Drives(self.world, frame)).deliver
        if spoiler := self.world.spoilers.commands:  # the log keeps what the flight code sent
            self._deliver = chain(spoiler.apply, self._deliver, spoiler.undo)
        self._follows = bool(scenario.faults or scenario.startup.held or scenario.sim.clamped)
        self._tick, self._rate = frame.scalars, scenario.rate
        self._slot = -1.0
        self._t = 0.0
        self._mode = -1.0
        self._manoeuvre_end = np.inf

    def open(self) -> None:
        """A plant has nothing to connect."""
        scenario = self.scenario
        if not (scenario.spin_down or scenario.operator or scenario.start.count > 1):
            for fault in scenario.faults:
                if fault.clock == "manoeuvre" and fault.at > scenario.duration:
                    message = f"its {fault.kind} fault is due at {fault.at:g} s, after the duration."
                    self.events.append(Event(0.0, "warning", fault.device, "fault-too-late", message))

    def read(self) -> None:
        tick, last_t = self._tick, self._t
        if self._overruns and (overrun := self.world.faults.find("host", "overrun")):
            tick.missed += round(size_of(overrun))
        slots = 1.0 + tick.missed
        self._slot += slots
        t = self._slot / self._rate if self._sampling is None else self._uneven_time(self._sampling, slots)
        if t - 1e-9 > self._manoeuvre_end > last_t + 1e-9:  # a manoeuvre's last tick falls on its end
            t = self._manoeuvre_end
        tick.t = self._t = t
        if self._faults:
            self._inject(self._faults, t)
        self.world.sample_at(t)

    def write(self) -> None:
        mode = self._tick.mode
        if mode != self._mode:
            self._mode = mode
            self._manoeuvre_end = self._t + self.scenario.duration if mode == Mode.MANOEUVRE else np.inf
        if self._follows:
            self.world.follow(self._t, mode)
        self._deliver()

    def close(self) -> None:
        """A plant has nothing to stop."""

    def _uneven_time(self, sampling: Sampling, slots: float) -> float:
        is_first = self._slot < slots
        return 0.0 if is_first else self._t + slots * self._random.uniform(sampling.min, sampling.max)

    def _inject(self, faults: Faults, t: float) -> None:
        if t >= faults.due:
            self.world.advance_to(t)
            if faults.update(t):
                self._tick.injection = faults.injection
        if self._faulty:
            self._faulty.prepare()
