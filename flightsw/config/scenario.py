"""A scenario: a rig, what it is to do, and what is expected of the result."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializeAsAny, ValidationError, model_validator

from flightsw.config import units as u
from flightsw.config.merge import patch_truth
from flightsw.config.model import (
    NO_VECTOR,
    LawOptions,
    Model,
    ObserverOptions,
    Problem,
    ReferenceOptions,
    Triple,
    chosen_by_tag,
)
from flightsw.config.orbit import Orbit
from flightsw.config.problems import explain
from flightsw.config.rig import Rig
from flightsw.config.simulation import Fault, Simulation
from flightsw.config.summary_keys import Expectation, check_summary_key

MAX_DURATION = 7 * 86400.0
MAX_RATE = 10_000.0


class Initial(Model):
    """The state at the start. Gimbal angles and wheel speeds default to zero."""

    attitude_mrp: Triple[u.Number] = NO_VECTOR
    attitude_wz: tuple[u.Number, u.Number, u.Angle] | None = None
    body_rate: Triple[u.AngularRate] = NO_VECTOR
    gimbal_angles: tuple[u.Angle, ...] | None = None
    wheel_speeds: tuple[u.AngularRate, ...] | None = None

    @model_validator(mode="after")
    def _one_attitude(self) -> Self:
        if self.attitude_wz is not None and any(self.attitude_mrp):
            raise Problem("attitude_wz is given too. Set one of the two to null.", "attitude_mrp")
        return self


class Startup(Model):
    """The phases before the manoeuvre. A time of 0 skips its phase."""

    preflight: u.Delay = 0.0
    gyro_calibration: u.Delay = 0.0
    pause: bool = False  # then wait for the start key, so that the air can be turned on
    air_off: bool = False  # the table cannot move until then, so whatever the gyro reads is bias
    response_check: bool | None = None  # pulse each actuator first. Left out, it is on with real drivers
    spin_up: bool = False
    held: bool = False  # a hand or a clamp holds the body except during manoeuvres


class Start(Model):
    """What begins a manoeuvre once the rig is ready, and how many there are."""

    trigger: Literal["delay", "key", "free-fall"] = "delay"
    delay: u.Delay = 0.0
    count: int = Field(1, ge=1)
    free_fall_below: Annotated[u.Acceleration, u.POSITIVE] = 0.2 * u.STANDARD_GRAVITY
    free_fall_for: u.Delay = 0.2
    timeout: u.PositiveTime = 4 * 3600.0


class Degraded(Model):
    """Which faults the flight may outlive."""

    actuators: bool = False
    link_dropout: Annotated[u.Delay, Field(le=5.0)] = 0.0


class KeyPress(Model):
    """A scripted operator. `at` counts from the first tick."""

    at: u.Delay
    key: Literal["start", "hold", "stop", "safe", "clear"]


class Scenario(Model):
    format: Literal[1] = 1
    name: str = "scenario"
    description: str = ""
    rig: Rig
    rate: Annotated[u.Frequency, Field(gt=0, le=MAX_RATE)] = 100.0
    duration: Annotated[u.Time, Field(gt=0, le=MAX_DURATION)]
    seed: int = Field(0, ge=0, lt=2**63)
    initial: Initial = Field(default_factory=Initial)
    orbit: Orbit | None = None
    startup: Startup = Field(default_factory=Startup)
    start: Start = Field(default_factory=Start)
    spin_down: bool = False
    observer: Annotated[SerializeAsAny[ObserverOptions], chosen_by_tag(ObserverOptions)] = Field(
        "integrating", validate_default=True
    )
    reference: Annotated[SerializeAsAny[ReferenceOptions], chosen_by_tag(ReferenceOptions)] = Field(
        "hold", validate_default=True
    )
    control: Annotated[SerializeAsAny[LawOptions], chosen_by_tag(LawOptions)] = Field(
        "constant", validate_default=True
    )
    degraded: Degraded = Field(default_factory=Degraded)
    operator: tuple[KeyPress, ...] = ()
    sim: Simulation = Field(default_factory=Simulation)
    faults: tuple[Fault, ...] = ()
    settling_band: u.PositiveAngle = math.radians(1.0)
    max_tracking_error: u.PositiveAngle | None = math.radians(5.0)  # beyond it, a warning
    law_timeout: u.PositiveTime | None = None  # for one tick, by the wall clock
    expect: dict[str, Expectation | None] = Field(default_factory=dict)

    @property
    def period(self) -> float:
        return 1.0 / self.rate

    @property
    def initial_gimbal_angles(self) -> tuple[float, ...]:
        return self.initial.gimbal_angles or (0.0,) * len(self.rig.cmgs)

    @property
    def initial_wheel_speeds(self) -> tuple[float, ...]:
        return self.initial.wheel_speeds or (0.0,) * len(self.rig.wheels)

    @cached_property
    def doubts(self) -> list[str]:
        """Warnings about how the files were written, which the loader adds. They are no part of its value."""
        return []

    @cached_property
    def true_rig(self) -> Rig:
        """The rig with `sim.truth` laid over it. Only a plant may look at it."""
        if not self.sim.truth:
            return self.rig
        believed = self.rig.model_dump(mode="json", exclude={"devices"})
        return Rig.model_validate(patch_truth(believed, self.sim.truth))

    @property
    def stale_after(self) -> float:
        """The age at which a reading is no longer to be trusted."""
        rig = self.rig
        delays = [w.tachometer.delay for w in rig.wheels] + [c.potentiometer.delay for c in rig.cmgs]
        interval = max(self.period, 1.0 / (rig.gyro.sample_rate or math.inf))
        return rig.safety.stale_after or max(0.25, 3.0 * interval + max([rig.gyro.delay, *delays]))

    def resolved(self) -> dict[str, Any]:
        """Plain data in SI, with every default filled in. It loads again to the same scenario."""
        return self.model_dump(mode="json")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _within(self._check_initial, "initial")
        _within(self._check_truth, "sim", "truth")
        for key in ("observer", "reference", "control"):
            _within(partial(getattr(self, key).check, self), key)
        for i, fault in enumerate(self.faults):
            _within(partial(fault.check, self.rig), "faults", i)
        for key in self.expect:
            _within(partial(check_summary_key, key), "expect", key)
        if self.sim.parabolas is not None and (self.rig.bearing is not None or not self.startup.held):
            raise Problem("parabolas need a rig with no bearing, and startup.held: true.", "sim", "parabolas")
        return self

    def _check_initial(self) -> None:
        rate, axis = self.initial.body_rate, self.rig.bearing and self.rig.bearing.axis
        if axis and abs(sum(r * a for r, a in zip(rate, axis, strict=True))) < 0.9999 * math.hypot(*rate):
            raise Problem("the table turns only about bearing.axis. Give a rate about that.", "body_rate")
        for key, parts, noun, limit in (
            ("gimbal_angles", self.rig.cmgs, "CMGs", "max_angle"),
            ("wheel_speeds", self.rig.wheels, "wheels", "max_speed"),
        ):
            values = getattr(self.initial, key)
            check_count(values, len(parts), noun, key)
            for i, (value, part) in enumerate(zip(values or (), parts, strict=False)):
                if abs(value) > (getattr(part, limit) or math.inf):
                    raise Problem(f"it is past the {limit} of {part.name}. Bring it inside.", key, i)

    def _check_truth(self) -> None:
        try:
            true_rig = self.true_rig
        except ValidationError as error:
            path, message = explain(error)[0]
            raise Problem(message, *path) from None
        if true_rig.counts != self.rig.counts:
            raise Problem("the plant must have the same actuators as the rig. Change only their values.")


def check_count(values: tuple[float, ...] | None, count: int, noun: str, key: str) -> None:
    if values is not None and len(values) != count:
        raise Problem(f"{len(values)} values, but the rig has {count} {noun}. Give one for each.", key)


def _within(check: Callable[[], None], *path: str | int) -> None:
    try:
        check()
    except Problem as problem:
        raise Problem(str(problem), *path, *problem.path) from None
