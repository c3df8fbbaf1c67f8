"""The true rig: its state, and the drives' inputs that move it."""

import math
from collections.abc import Sequence

import numpy as np

from flightsw.config.orbit import EARTH_MU
from flightsw.config.scenario import Scenario
from flightsw.config.simulation import Simulation
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.errors import InputError
from flightsw.maths.attitude import Quat, from_rotvec, multiply, put_quat, tilt
from flightsw.maths.compile import Record, Records, bind, record
from flightsw.maths.vectors import UP, Vec, angle_between, cross, unit, vec
from flightsw.model import RigModel, initial_attitude, limit
from flightsw_sim import dynamics, transit
from flightsw_sim.actuators import CMG_STATE, MASS_STATE, WHEEL_STATE
from flightsw_sim.environment import ENVIRONMENT

#: The tilt stop's natural frequency in rad/s, where the integration step can resolve it.
STOP_FREQUENCY = 100.0


class Plant:
    """Drive it through the `…_cmd` fields of `wheels`, `cmgs` and `masses`, and `environment["torquer"]`."""

    def __init__(self, scenario: Scenario, min_interval: float) -> None:
        self.rig = rig = scenario.true_rig
        self.model = RigModel(rig, scenario.period)
        self.state: Record = record(dynamics.BODY_STATE, max_step=scenario.sim.step)
        self.environment = _environment(scenario)

        self.wheels: Records = np.zeros(len(rig.wheels), WHEEL_STATE)
        self.wheels["speed"] = scenario.initial_wheel_speeds
        self.wheels["at_rest"] = self.wheels["speed"] == 0.0
        _equip(self.wheels, self.model.wheels, scenario.sim)
        self.cmgs: Records = np.zeros(len(rig.cmgs), CMG_STATE)
        self.cmgs["angle"] = scenario.initial_gimbal_angles
        if not scenario.startup.spin_up:
            self.cmgs["rotor_speed"] = self.cmgs["rotor_speed_cmd"] = self.model.cmgs["rotor_speed"]
        self.wheels["response"] = self.cmgs["response"] = 1.0
        self.masses: Records = np.array(
            [
                (m.position, m.position, m.axis, m.mass, limit(m.travel), limit(m.max_speed))
                for m in rig.masses
            ],
            MASS_STATE,
        )

        parts = (self.state, self.wheels, self.cmgs)
        whole = (*parts, self.masses, self.environment, *self.model.records)
        late = scenario.sim.command_delay or scenario.sim.command_jitter
        #: The commands on their way, if they take any time.
        self.transit = transit.empty_transit(scenario, min_interval) if late else None
        #: Moves it on to the time in `until[0]`.
        self.advance = (
            bind(transit.advance_through, *self.transit, *whole)
            if self.transit
            else bind(dynamics.advance, *whole)
        )
        self._impose_rate = bind(dynamics.impose_rate, *parts, *self.model.records)
        self.until = self.state.base["until"].data
        self._initial = scenario.initial
        self._attitude = (scenario.sim.hanging and self._hanging()) or _placed(scenario)
        self.release()

    @property
    def t(self) -> float:
        return float(self.state["t"])

    def advance_to(self, t: float) -> None:
        self.until[0] = t
        self.advance()

    def _hanging(self) -> Quat | None:
        """The attitude with the centre of mass straight down, if the table comes to rest there."""
        if self.model.body["single_axis"]:
            return None
        masses = self.masses
        moment = self.environment["fixed_moment"] + (masses["mass"] * masses["position"]) @ masses["axis"]
        up = vec(-moment)
        lean = angle_between(up, UP)
        return (
            from_rotvec(lean * unit(cross(up, UP))) if lean < (self.environment["max_tilt"] or 1.0) else None
        )

    def set_rate(self, rate: Sequence[float]) -> None:
        self.state["rate"] = rate
        self._impose_rate()

    def hold(self) -> None:
        """A hand or a clamp takes the body, and with it every reaction torque."""
        self.state["held"] = 1.0
        self.set_rate((0.0, 0.0, 0.0))

    def release(self) -> None:
        """Let go, at the scenario's initial attitude and rate."""
        self.state["held"] = 0.0
        put_quat(self.state["q"], self._attitude)
        self.environment["slack"], self.environment["wound"] = self.state["q"], 0.0
        self.set_rate(self._initial.body_rate)


def _equip(wheels: Records, models: Records, sim: Simulation) -> None:
    """A share of a limit that a wheel does not have is nothing."""
    wheels["dead_band"] = sim.dead_band * np.nan_to_num(models["max_torque"], posinf=0.0)
    wheels["no_load_speed"] = (sim.no_load_speed or 0.0) * np.nan_to_num(models["max_speed"], posinf=0.0)
    wheels["pitch"] = math.tau / sim.hall_edges if sim.hall_edges else 0.0
    wheels["position"] = wheels["last_edge"] = 0.5  # between two edges
    wheels["timed_speed"] = wheels["speed"]


def _placed(scenario: Scenario) -> Quat:
    attitude, bearing = initial_attitude(scenario.initial), scenario.true_rig.bearing
    if not any(scenario.sim.lean):
        return attitude
    attitude = multiply(attitude, from_rotvec(Vec(*scenario.sim.lean, 0.0)))
    if bearing and tilt(attitude) > limit(bearing.max_tilt):
        raise InputError(f"{scenario.name}: sim.lean: it puts the table past bearing.max_tilt. Lower it.")
    return attitude


def _environment(scenario: Scenario) -> Record:
    rig = scenario.true_rig
    env = record(
        ENVIRONMENT, disturbance=scenario.sim.disturbance, cos_max_tilt=-2.0, cable=scenario.sim.cable
    )
    if rig.bearing is not None:
        env["gravity"], env["drag"] = STANDARD_GRAVITY, rig.bearing.drag
        env["winding_axis"] = rig.bearing.axis or UP
        env["fixed_moment"] = (rig.body.mass or 0.0) * np.array(rig.body.com_offset)
        if rig.bearing.max_tilt is not None:
            frequency, inertia = min(STOP_FREQUENCY, 0.2 / scenario.sim.step), rig.body.inertia[0][0]
            env["max_tilt"], env["cos_max_tilt"] = rig.bearing.max_tilt, math.cos(rig.bearing.max_tilt)
            env["stop_stiffness"], env["stop_damping"] = inertia * frequency**2, inertia * frequency
    elif scenario.orbit is not None and scenario.orbit.gravity_gradient:
        env["mu"] = EARTH_MU
        env["position"], env["velocity"] = scenario.orbit.initial_state()
    return env
