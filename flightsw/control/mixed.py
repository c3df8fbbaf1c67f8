"""Skelton's mixed control: the CMGs carry the slew, and the wheels take up what is left."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from flightsw.config import units as u
from flightsw.config.model import Problem
from flightsw.config.scenario import Scenario
from flightsw.control import terms, tuning
from flightsw.control.gimbal_laws import ClusterPlan, GimbalFeedback, GimbalLaw, SingleGimbalPlan
from flightsw.control.law import Law
from flightsw.control.tuning import TunedOptions
from flightsw.frame import Frame
from flightsw.maths.compile import Record, Records, bind, dtype, helper, kernel, record
from flightsw.maths.vectors import Vec, cross, dot, mat, vec
from flightsw.model import free_part, mobility, total_inertia
from flightsw.scales import free_moments
from flightsw.steer.limits import limit_gimbals
from flightsw.steer.steering import SteeringChoice
from flightsw.steer.wheels import share_among_wheels, wheels_span, wheels_wanted

WHEEL_LAW = dtype(k1=0, k2=0, k5=0, k6=0, rigid=0, blind=0, linearizing=0, predicted=0)


class MixedOptions(TunedOptions):
    """The default gains are Table 5.2's. Left out, `cmgs` and `wheels` use whatever the rig has."""

    published: ClassVar = {"k1": 54.0, "k2": 47.0, "k3": 54.0, "k4": 47.0, "k5": 5.0, "k6": 4.0}
    cmgs: Literal["none", "planned", "feedback"] | None = None
    wheels: (
        Literal["none", "lyapunov", "lyapunov-rigid", "lyapunov-blind", "linearizing", "predicted"] | None
    ) = None
    steering: SteeringChoice = Field("singularity-robust", validate_default=True)
    k1: u.Gain | None = published["k1"]
    k2: u.Gain | None = published["k2"]
    k3: u.Gain | None = published["k3"]
    k4: u.Gain | None = published["k4"]
    k5: u.Gain | None = published["k5"]
    k6: u.Gain | None = published["k6"]
    cmg_share: Annotated[u.Number, Field(gt=0, le=1)] = 1.0  # of the slew's momentum, in a single CMG's plan

    def choices(self, scenario: Scenario) -> tuple[str, str]:
        count = len(scenario.rig.cmgs)
        cmgs = self.cmgs or ("feedback" if count >= 3 else "planned" if count == 1 else "none")
        return cmgs, self.wheels or ("none" if count >= 3 and not wheels_span(scenario.rig) else "lyapunov")

    def automatic_gains(self, scenario: Scenario) -> dict[str, float]:
        k1, k2 = tuning.automatic_lyapunov_gains(scenario)
        k5, k6 = tuning.automatic_loop(scenario)
        return {"k1": k1, "k2": k2, "k3": k1, "k4": k2, "k5": k5, "k6": k6}

    def check(self, scenario: Scenario) -> None:
        rig, (cmgs, wheels) = scenario.rig, self.choices(scenario)
        if wheels != "none" and not wheels_span(rig):
            raise Problem(f"'{wheels}' needs {wheels_wanted(rig)}. Add wheels, or set none.", "wheels")
        if cmgs != "none" and len(rig.cmgs) < 3 and not (cmgs == "planned" and len(rig.cmgs) == 1):
            needs = "one CMG, or three or more" if cmgs == "planned" else "three CMGs or more"
            raise Problem(
                f"'{cmgs}' needs {needs}, and the rig has {len(rig.cmgs)}. Set none, or use law: shared.",
                "cmgs",
            )
        if cmgs != "none" and not all(cmg.rotor_speed for cmg in rig.cmgs):
            raise Problem("a CMG whose rotor stands still gives no torque. Set its rotor_speed.", "cmgs")
        if cmgs != "none" and len(rig.cmgs) >= 3:
            try:
                self.steering.check(scenario)
            except Problem as problem:
                raise Problem(str(problem), "steering", *problem.path) from None


@helper
def _predicted_accel(tick: Record, body: Record, law: Record, cmg_accel: Vec) -> Vec:
    """4.6.2: the Lyapunov law on the errors that one Euler step under the CMGs alone would leave."""
    sigma, rate, tracking = vec(tick.error_mrp), vec(tick.error_rate), terms.tracking_accel(tick)
    sigma, rate = (
        sigma + body.period * terms.mrp_rate(sigma, rate),
        rate + body.period * (cmg_accel - tracking),
    )
    feedback: Vec = law.k1 * rate + law.k2 * sigma
    return tracking - mobility(body, mat(body.inertia)) @ feedback


@helper
def _blind_demand(tick: Record, wheels: Records, body: Record, wheel_models: Records, accel: Vec) -> Vec:
    """4.5.3: as if there were no CMGs."""
    rate, inertia = vec(tick.est_rate), mat(body.inertia)
    momentum = inertia @ rate
    for i in range(len(wheels)):
        axis = vec(wheel_models[i].axis)
        momentum += (wheel_models[i].inertia * (wheels[i].est_wheel_speed + dot(axis, rate))) * axis
    return -(inertia @ free_part(body, accel) + cross(rate, momentum))


@kernel
def _drive_wheels(
    tick: Record,
    wheels: Records,
    cmgs: Records,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
    law: Record,
) -> None:
    limit_gimbals(cmgs, body, cmg_models)  # so that the wheels count on what the gimbals will really do
    uptake = terms.cmg_uptake(tick, cmgs, body, cmg_models, law.rigid)
    if law.linearizing:
        accel = terms.linearizing_accel(tick, law.k5, law.k6)
    elif law.predicted:
        torque = -(uptake + cross(vec(tick.est_rate), vec(tick.est_momentum)))
        accel = _predicted_accel(
            tick, body, law, mobility(body, total_inertia(body, cmgs, cmg_models)) @ torque
        )
    else:
        accel = terms.lyapunov_accel(tick, body, law.k1, law.k2)
    if law.blind:
        demand = _blind_demand(tick, wheels, body, wheel_models, accel)
    else:
        demand = terms.momentum_demand(tick, cmgs, body, cmg_models, accel) - uptake
    share_among_wheels(wheels, wheel_models, demand)


class MixedLaw(Law):
    Options = MixedOptions

    def setup(self) -> None:
        scenario = self.context.scenario
        options = self.options.model_copy(update=self.options.resolved_gains(scenario))
        self._cmgs, wheels = options.choices(scenario)
        plan = SingleGimbalPlan if len(self.rig.cmgs) == 1 else ClusterPlan
        kind = {"none": GimbalLaw, "planned": plan, "feedback": GimbalFeedback}[self._cmgs]
        self._gimbals = kind(self.context, options)
        law = record(WHEEL_LAW, k1=options.k1, k2=options.k2, k5=options.k5, k6=options.k6)
        if wheels not in ("none", "lyapunov"):
            law[wheels.removeprefix("lyapunov-")] = 1.0
        self._wheels = bind(_drive_wheels, *self.context.records, law) if wheels != "none" else None
        self.feeds_back = wheels != "none" or self._cmgs == "feedback"
        lightest = free_moments(self.rig)[0]
        if wheels == "linearizing":
            tuning.warn_of_gains(self.context, "k5 and k6", tuning.Loop(options.k5, options.k6))
        elif wheels != "none":
            loop = tuning.Loop.of_lyapunov(options.k1, options.k2, lightest)
            tuning.warn_of_gains(self.context, "k1 and k2", loop)
        if self._cmgs == "feedback":
            loop = tuning.Loop.of_lyapunov(options.k3, options.k4, lightest)
            tuning.warn_of_gains(self.context, "k3 and k4", loop, tuning.gimbal_lag(scenario))

    def reset(self) -> None:
        self._gimbals.reset()

    def step(self, tick: Frame) -> None:
        self._gimbals.step()
        if self._wheels:
            self._wheels()

    def can_fly_without(self, wheels: Sequence[int], cmgs: Sequence[int]) -> bool:
        if self._wheels:
            return wheels_span(self.rig, wheels)
        return not cmgs or (self._cmgs == "feedback" and len(self.rig.cmgs) - len(cmgs) >= 3)
