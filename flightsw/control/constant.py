"""Open loop: the same commands on every tick."""

from flightsw.config import units as u
from flightsw.config.scenario import Scenario, check_count
from flightsw.control.law import Law, LawOptions
from flightsw.frame import Frame


class ConstantOptions(LawOptions):
    wheel_torques: tuple[u.Torque, ...] | None = None
    gimbal_rates: tuple[u.AngularRate, ...] | None = None

    def check(self, scenario: Scenario) -> None:
        check_count(self.wheel_torques, len(scenario.rig.wheels), "wheels", "wheel_torques")
        check_count(self.gimbal_rates, len(scenario.rig.cmgs), "CMGs", "gimbal_rates")


class ConstantLaw(Law):
    Options = ConstantOptions
    follows_reference = feeds_back = False

    def step(self, tick: Frame) -> None:
        if self.options.wheel_torques:
            tick.commands.wheel_torque_cmd = self.options.wheel_torques
        if self.options.gimbal_rates:
            tick.commands.gimbal_rate_cmd = self.options.gimbal_rates
