"""Changes that make a scenario flyable. Each has passed a rehearsal with its very flags."""

import itertools
import math
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.errors import InputError
from flightsw.guide.eigenaxis import SlewOptions, Step
from flightsw_tools.rehearse.demand import demand_of
from flightsw_tools.rehearse.reach import Reach
from flightsw_tools.rehearse.rehearsal import Rehearsal

#: The search ends once it has flown this many ticks, or found this many remedies.
_MOST_TICKS, _ENOUGH = 1_500_000, 2
#: A search for the least change ends once its bounds are within this ratio.
_CLOSE = 1.04


@dataclass(frozen=True)
class Remedy:
    words: str
    #: As `--set` takes them.
    settings: tuple[str, ...]
    #: The share of their momentum that it must leave the wheels.
    spare: float = 0.0

    @property
    def flags(self) -> str:
        return shlex.join(word for setting in self.settings for word in ("--set", setting))

    def __add__(self, other: "Remedy") -> "Remedy":
        return Remedy(
            f"{self.words} {other.words}".strip(),
            self.settings + other.settings,
            max(self.spare, other.spare),
        )


_NOTHING = Remedy("", ())
#: A change by degrees: a remedy for each factor above 1, and the factors to try in turn.
_Dial = tuple[Callable[[float], Remedy], Sequence[float]]


class Search:
    """`load` gives the scenario with more settings, as the user's own command line would."""

    def __init__(
        self, load: Callable[[Sequence[str]], Scenario], fly: Callable[[Scenario], Rehearsal]
    ) -> None:
        self._load, self._fly, self._scenario = load, fly, load(())
        self._ticks, self._tried = 0, dict[tuple[str, ...], bool]()

    def remedies(self) -> list[Remedy]:
        """Single changes first. If none is enough, every fixed change at once, and then with each dial."""
        fixes = list(self._fixes())
        found = list(itertools.islice(filter(self._works, fixes), _ENOUGH))
        for dial in self._dials():
            if len(found) < _ENOUGH and (remedy := self._least(_NOTHING, *dial)):
                found.append(remedy)
        if found or not fixes:
            return found
        every = sum(fixes, _NOTHING)
        more = [_NOTHING] if self._works(every) else []
        for change, factors in self._dials():
            if not more and (factor := self._least_factor(every, change, factors)):
                more = [change(factor)]
        if not more:
            return []
        for fix in list(fixes):  # keep only those that are needed
            if self._works(sum((other for other in fixes if other is not fix), _NOTHING) + more[0]):
                fixes.remove(fix)
        return [sum(fixes, _NOTHING) + more[0]]

    def _works(self, remedy: Remedy) -> bool:
        if remedy.settings not in self._tried:
            self._tried[remedy.settings] = self._ticks < _MOST_TICKS and self._passes(remedy)
        return self._tried[remedy.settings]

    def _passes(self, remedy: Remedy) -> bool:
        try:
            scenario = self._load(remedy.settings)
            if demand_of(scenario).shortfalls:
                return False
            rehearsal = self._fly(scenario)
        except InputError:  # not every change suits every scenario
            return False
        self._ticks += rehearsal.summary["ticks"]
        fullest = max((m.share for m in rehearsal.margins if m.name == "wheel momentum"), default=0.0)
        return rehearsal.ok and fullest <= 1.0 - remedy.spare

    def _least(
        self, base: Remedy, change: Callable[[float], Remedy], factors: Sequence[float]
    ) -> Remedy | None:
        factor = self._least_factor(base, change, factors)
        return base + change(factor) if factor else None

    def _least_factor(
        self, base: Remedy, change: Callable[[float], Remedy], factors: Sequence[float]
    ) -> float | None:
        """The first of `factors` is known to fail. It bisects below the first that works."""
        for low, high in itertools.pairwise(factors):
            if self._works(base + change(high)):
                while high > _CLOSE * low:
                    middle = math.sqrt(low * high)
                    low, high = (low, middle) if self._works(base + change(middle)) else (middle, high)
                return high
        return None

    # What to try

    def _dials(self) -> Iterator[_Dial]:
        scenario, demand = self._scenario, demand_of(self._scenario)
        if demand.end:
            least = max(1.0, demand.slowdown)
            yield self._slower, [least * factor for factor in (1.0, 1.15, 1.5, 2.2, 4.0)]
        if not demand.shortfalls and scenario.duration > 1.1 * (shortest := max(demand.end, 1.0)):
            yield self._shorter, np.geomspace(1.0, min(30.0, scenario.duration / shortest / 1.05), 5).tolist()
        if any(isinstance(step, SlewOptions) and step.angle for _, step in self._steps()):
            least = max(1.0, demand.slowdown)
            yield self._smaller, [least * factor for factor in (1.0, 1.3, 2.0, 4.0, 10.0)]
        if not demand.shortfalls:
            yield self._longer, (1.0, 1.5, 3.0)

    def _steps(self) -> list[tuple[str, Step]]:
        reference = self._scenario.reference
        if isinstance(reference, Step):
            return [("reference", reference)]
        return [(f"reference.steps.{n}", step) for n, step in enumerate(getattr(reference, "steps", ()))]

    def _slower(self, factor: float) -> Remedy:
        scenario, steps, end = self._scenario, self._steps(), demand_of(self._scenario).end
        key, first = steps[0]
        if len(steps) == 1 and isinstance(first, SlewOptions):
            seconds = _round(factor * (end - first.at), math.ceil)
            words, new_end = (
                f"Slow the slew. The shortest duration that works is {seconds:g} s.",
                first.at + seconds,
            )
            settings = [f"{key}.duration={seconds:g}s", *[f"{key}.torque=null"] * bool(first.torque)]
        else:
            factor = _round(factor, math.ceil)
            words, new_end, settings = f"Let the steps take {factor:g} times as long.", factor * end, []
            for key, step in steps:
                settings += [f"{key}.at={factor * step.at:g}s"] * bool(step.at)
                if isinstance(step, SlewOptions) and step.duration:
                    settings.append(f"{key}.duration={factor * step.duration:g}s")
                elif isinstance(step, SlewOptions) and step.torque:
                    settings.append(f"{key}.torque={step.torque / factor**2:g}")
        needed = new_end + min(max(0.0, scenario.duration - end), max(3.0, 0.2 * new_end))  # time to settle
        if needed > scenario.duration:
            settings.append(f"duration={_round(needed, math.ceil):g}s")
        return Remedy(words, tuple(settings))

    def _smaller(self, factor: float) -> Remedy:
        angles = {
            key: math.copysign(_round(math.degrees(abs(step.angle)) / factor, math.floor), step.angle)
            for key, step in self._steps()
            if isinstance(step, SlewOptions) and step.angle
        }
        listed = " and ".join(f"{angle:g}°" for angle in angles.values())
        words = f"Turn less far. The most that works is {listed}."
        return Remedy(words, tuple(f"{key}.angle={angle:g}deg" for key, angle in angles.items()))

    def _shorter(self, factor: float) -> Remedy:
        seconds = _round(self._scenario.duration / factor, math.floor)
        return Remedy(f"End the run sooner, after {seconds:g} s.", (f"duration={seconds:g}s",), spare=0.2)

    def _longer(self, factor: float) -> Remedy:
        seconds = _round(self._scenario.duration * factor, math.ceil)
        return Remedy(f"Give it time to settle: {seconds:g} s.", (f"duration={seconds:g}s",))

    def _fixes(self) -> Iterator[Remedy]:
        scenario = self._scenario
        rig, control, startup = scenario.true_rig, scenario.control.model_dump(), scenario.startup
        driven = Reach(scenario).axes
        for key, step in self._steps():
            if isinstance(step, SlewOptions) and step.axis and not np.allclose(driven @ step.axis, step.axis):
                axis = driven @ step.axis
                axis = axis if np.linalg.norm(axis) > 0.1 else driven[np.argmax(np.diag(driven))]
                written = ",".join(f"{x:z.6g}" for x in np.round(axis, 6))
                yield Remedy("Turn about an axis that is driven.", (f"{key}.axis=[{written}]",))
        if rig.bearing and rig.body.mass:
            trim = (
                sum((m.mass * m.position * np.array(m.axis) for m in rig.masses), np.zeros(3)) / rig.body.mass
            )
            if math.hypot(*(trim + rig.body.com_offset)[:2]) > 1e-9:
                offset = f"[{0.0 - trim[0]:.6g},{0.0 - trim[1]:.6g},{rig.body.com_offset[2]:.6g}]"
                words = "Balance the table, with flightsw calibrate balance. This rehearses it balanced."
                yield Remedy(words, (f"sim.truth.body.com_offset={offset}",))
        if any(scenario.sim.disturbance):
            yield Remedy("Remove the steady torque on the table.", ("sim.disturbance=[0,0,0]",))
        if scenario.faults:
            yield Remedy("Fly without the injected faults.", ("faults=[]",))
        if rig.bearing and (startup.preflight or startup.gyro_calibration) and not scenario.sim.clamped:
            yield Remedy("Keep the air off until the gyro is calibrated.", ("sim.clamped=true",))
        if (rig.gyro.turn_on_bias or rig.gyro.noise) and startup.gyro_calibration < 20.0:
            settings = ("startup.gyro_calibration=30s", *["sim.clamped=true"] * (not scenario.sim.clamped))
            yield Remedy("Calibrate the gyro for 30 s at start-up.", settings)
        if "gains" in control and control.get("k1") is not None:
            yield Remedy("Take the gains from the rig.", ("control.gains=auto",))
        elif control["law"] == "mixed":
            yield Remedy("Use the law that needs no tuning.", ("control.law=shared",))
        for key in scenario.sim.imperfections:
            words = f"Cure what sim.{key} stands for. This rehearses the table without it."
            yield Remedy(words, (f"sim.{key}=null",))


def _round(value: float, toward: Callable[[float], int]) -> float:
    """To two digits, or three if the first is a 1."""
    step = 10.0 ** (math.floor(math.log10(value / 2.0)) - 1)
    return float(f"{toward(round(value / step, 6)) * step:.4g}")
