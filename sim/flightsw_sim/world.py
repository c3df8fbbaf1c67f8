"""All that is physical in a simulated run: the plant, its sensors, its faults and whoever holds it."""

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.errors import InputError
from flightsw.frame import Frame, Mode, Truth
from flightsw.maths.attitude import put_quat, quat, to_inertial
from flightsw.maths.compile import Record, Records, bind, chain, kernel
from flightsw.maths.vectors import put, vec
from flightsw_sim.faults import Faults, part_by_part
from flightsw_sim.plant import Plant
from flightsw_sim.sensors import Sensors
from flightsw_sim.signals import spoiled_by_host, spoilers
from flightsw_sim.tracker import SimTracker

#: Gravity returns this long before the operator has hold of the model again.
CATCH_DELAY = 0.5


@kernel
def _copy_truth(
    truth: Record,
    true_wheels: Records,
    true_cmgs: Records,
    true_masses: Records,
    state: Record,
    wheels: Records,
    cmgs: Records,
    masses: Records,
    env: Record,
) -> None:
    put_quat(truth.true_q, quat(state.q))
    put(truth.true_rate, vec(state.rate))
    put(truth.true_momentum, to_inertial(quat(state.q), vec(state.momentum)))
    truth.true_tilt_stop = env.touched_stop
    truth.true_gimbal_effort, truth.true_gimbal_energy = state.gimbal_effort, state.gimbal_energy
    for i in range(len(wheels)):
        true_wheels[i].true_wheel_speed = wheels[i].speed
    for j in range(len(cmgs)):
        out, cmg = true_cmgs[j], cmgs[j]
        out.true_gimbal_angle, out.true_gimbal_rate, out.true_rotor_speed = (
            cmg.angle,
            cmg.rate,
            cmg.rotor_speed,
        )
        out.true_gimbal_torque, cmg.peak_torque = cmg.peak_torque, 0.0
    for k in range(len(masses)):
        true_masses[k].true_mass_position = masses[k].position


class World:
    """Each cycle: set the plant's drive inputs, `advance_to`, `sample`; and after each tick, `follow`.

    `sample` fills `truth`, and the readings and ages of `frame.inputs`. Samples are at least `min_interval`
    apart, which is the tick's period unless given. `behind_drivers` leaves most spoiling to the host.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame | None = None,
        min_interval: float | None = None,
        *,
        behind_drivers: bool = False,
    ) -> None:
        floats = scenario.rig.bearing is None and not scenario.startup.held
        if scenario.start.trigger == "free-fall" and not (
            scenario.sim.parabolas or floats or scenario.operator
        ):
            raise InputError(f"{scenario.name}: start.trigger: free fall never comes. Add sim.parabolas.")
        self.scenario = scenario
        self.frame = frame or Frame(scenario.rig.counts)
        self.truth = truth = Truth(scenario.rig.counts)
        min_interval = min_interval or scenario.period
        self.plant = plant = Plant(scenario, min_interval)
        random = np.random.default_rng([scenario.seed, 0])
        self.sensors = Sensors(scenario, plant, self.frame, random, min_interval)
        tracked = scenario.rig.tracker and plant.rig.tracker
        self.tracker = SimTracker(scenario, plant, self.frame, min_interval) if tracked else None
        faults = part_by_part(scenario)
        ours = [fault for fault in faults if not (behind_drivers and spoiled_by_host(fault, scenario.rig))]
        #: Whoever delivers the commands applies theirs.
        self.spoilers = spoilers(
            scenario, ours, self.frame, plant.state.base["t"], min_interval, self.sensors.fresh
        )
        self.faults = Faults(scenario, faults, plant, self.sensors, self.tracker, self.spoilers)
        self.advance_to = plant.advance_to
        copy_truth = bind(
            _copy_truth,
            *(truth.core, truth.wheels, truth.cmgs, truth.masses),
            *(plant.state, plant.wheels, plant.cmgs, plant.masses, plant.environment),
        )
        spoil = [self.spoilers.readings.apply] if self.spoilers.readings else []
        steps = [*self.sensors.steps, *spoil, copy_truth]
        self._sample, self._advance_and_sample = chain(*steps), chain(plant.advance, *steps)
        self._until, self._held = plant.until, False
        self._clamped = bool(scenario.sim.clamped) and not any(scenario.initial.body_rate)
        self._set_held(scenario.startup.held or self._clamped)

    def sample(self) -> None:
        if self._sample():
            self.sensors.refill()
        if self.tracker:
            self.tracker.sample()

    def sample_at(self, t: float) -> None:
        """`advance_to` and `sample` in one."""
        self._until[0] = t
        if self._advance_and_sample():
            self.sensors.refill()
        if self.tracker:
            self.tracker.sample()

    def follow(self, t: float, mode: float) -> None:
        """Act the operator's part, and the aircraft's, given the run's time and the flight code's mode."""
        if mode == Mode.MANOEUVRE:
            self.faults.note_start(t)
        elif mode == Mode.READY and self._held and self.tracker:
            self.plant.release()  # which poses it for the next try now, in the tracker's sight
            self.plant.hold()
        if (parabolas := self.scenario.sim.parabolas) is not None:
            into = (t - parabolas.first) % parabolas.period if t >= parabolas.first else np.inf
            self._set_held(into >= parabolas.weightless + CATCH_DELAY)
            self.sensors.sampler["gravity"] = STANDARD_GRAVITY * (into >= parabolas.weightless)
        elif self.scenario.startup.held and mode != Mode.SAFE:
            self._set_held(mode not in (Mode.MANOEUVRE, Mode.HOLD))
        elif self._clamped and self.scenario.sim.clamped != "always" and mode > Mode.GYRO_CALIBRATION:
            self._clamped = False
            self._set_held(False)

    def _set_held(self, held: bool) -> None:
        if held == self._held:
            return
        self._held = held
        self.sensors.sampler["gravity"] = STANDARD_GRAVITY * (held or self.plant.rig.bearing is not None)
        if held:
            self.plant.hold()
        else:
            self.plant.release()
