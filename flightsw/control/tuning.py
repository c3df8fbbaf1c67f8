"""Gains from the rig, and a warning of gains that the tick rate or the gyro's noise cannot bear."""

import math
from typing import Any, ClassVar, Literal, NamedTuple

from pydantic import model_validator

from flightsw.config.scenario import Scenario
from flightsw.control.law import LawOptions
from flightsw.guide.survey import Survey
from flightsw.scales import FREQUENCY_TIMES_DELAY, NOISE_SHARE, Scales, free_moments, scatter
from flightsw.stage import Context

#: With less phase margin than this, the commands ring.
_RINGS_BELOW = math.radians(15.0)
#: Gyro noise that costs this share of the torque, as a standard deviation, is chatter.
_CHATTER_SHARE = 0.2
#: The damping ratio about the heaviest axis. The lighter ones have more.
_DAMPING_RATIO = 0.9


class Loop(NamedTuple):
    """Feedback about one axis, for small errors: θ̈ = −damping θ̇ − stiffness θ."""

    damping: float
    stiffness: float

    @classmethod
    def of_lyapunov(cls, rate_gain: float, attitude_gain: float, moment: float) -> "Loop":
        return cls(rate_gain / moment, 0.25 * attitude_gain / moment)  # δσ is a quarter of the angle

    def lyapunov_gains(self, moment: float) -> tuple[float, float]:
        return self.damping * moment, 4.0 * self.stiffness * moment


class TunedOptions(LawOptions):
    """With `gains: auto`, a gain that is left out follows from the rig."""

    gains: Literal["auto"] | None = None
    #: The keys that are gains, with their published values.
    published: ClassVar[dict[str, float]] = {}

    @model_validator(mode="before")
    @classmethod
    def _published_unless_auto(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data, auto = data.copy(), data.get("gains") == "auto"
        for key, value in cls.published.items():
            if data.get(key) is None:
                data[key] = None if auto else value
        return data

    def automatic_gains(self, scenario: Scenario) -> dict[str, float]:
        raise NotImplementedError

    def resolved_gains(self, scenario: Scenario) -> dict[str, float]:
        """The gains in force."""
        given = {key: getattr(self, key) for key in self.published if getattr(self, key) is not None}
        return given if len(given) == len(self.published) else self.automatic_gains(scenario) | given


def automatic_loop(scenario: Scenario, spread: float = 1.0) -> Loop:
    """For a law that feeds the gyro straight back. The heaviest axis is `spread` times the lightest.

    The damping is what the delay and the noise allow. The stiffness is no more than lets the actuators close
    the scenario's largest step without filling up or overshooting.
    """
    rig, scales = scenario.rig, Scales.of(scenario.rig, scenario.period)
    damping = 2.0 * min(FREQUENCY_TIMES_DELAY / scales.delay, 3.0)
    if noise := scatter(rig.gyro) * free_moments(rig)[0]:
        damping = min(damping, max(0.4, 2.0 * NOISE_SHARE * scales.torque / noise))
    closing = damping / (4.0 * _DAMPING_RATIO**2 * spread)  # an error θ asks for the rate closing × θ
    if step := Survey.of(scenario).largest_step:
        closing = min(closing, math.sqrt(1.5 * scales.accel / step), 0.7 * scales.top_rate / step)
    return Loop(damping, damping * closing)


def automatic_lyapunov_gains(scenario: Scenario) -> tuple[float, float]:
    moments = free_moments(scenario.rig)
    return automatic_loop(scenario, moments[-1] / moments[0]).lyapunov_gains(float(moments[0]))


def warn_of_gains(context: Context, keys: str, loop: Loop, servo_lag: float = 0.0) -> None:
    """`loop` is that of the lightest axis. Only the delays that are certain count."""
    scenario, rig = context.scenario, context.scenario.rig
    interval = max(scenario.period, 1.0 / (rig.gyro.sample_rate or math.inf))
    damping, stiffness = loop
    crossover = math.sqrt(0.5 * damping**2 + math.hypot(0.5 * damping**2, stiffness))
    lost = crossover * (0.5 * interval + rig.gyro.delay) + math.atan(crossover * servo_lag)
    margin = math.atan2(damping * crossover, stiffness) - lost
    noise = damping * free_moments(rig)[0] * scatter(rig.gyro) / context.model.scales.torque
    is_auto = getattr(scenario.control, "gains", None) == "auto"
    remedy = "Lower them, or " + ("leave them out." if is_auto else "set control.gains: auto.")
    if margin < _RINGS_BELOW and (margin < 0.0 or lost > _RINGS_BELOW):
        kind, verb = ("unstable-gains", "be unstable") if margin < 0.0 else ("chattering-gains", "chatter")
        message = f"with {keys} as given, the loop would {verb} at {scenario.rate:g} Hz on this rig. {remedy}"
    elif noise > _CHATTER_SHARE:
        kind = "chattering-gains"
        message = f"with {keys} as given, gyro noise would chatter at {noise:.0%} of the torque. {remedy}"
    else:
        return
    context.report("warning", "law", kind, message)


def gimbal_lag(scenario: Scenario) -> float:
    return max((1.0 / (cmg.servo_bandwidth or math.inf) for cmg in scenario.rig.cmgs), default=0.0)
