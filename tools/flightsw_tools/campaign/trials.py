"""Which faults the campaign injects, on which tables, and when."""

import itertools
import json
import random
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from flightsw.config.load import load_scenario
from flightsw.config.scenario import Scenario
from flightsw.config.simulation import FAULT_KINDS, SPOILS, device_kinds
from flightsw.scales import Scales
from flightsw_tools.campaign.harsh import harsh_day
from flightsw_tools.campaign.spoils import MISWIRINGS, spoil
from flightsw_tools.campaign.tables import Dice, random_day

Injected = dict[str, Any]

#: As on hardware, a run goes on until all has stopped. One whose trigger was lost gives up after a minute.
_ALWAYS = ("spin_down=true", "start.timeout=60")
#: The shares of faults that come before the manoeuvre, and after it.
_EARLY, _LATE = 0.15, 0.1
_POWER_ON = {"at": 0.0, "clock": "run"}
#: The share of generated faults that are there from power-on.
_BUILT_IN = 0.25
#: The share of runs that get a second fault, and how soon after the first it comes, in s.
_PAIRED, _PAIRED_WITHIN = 0.2, 10.0
#: The kinds that can pass and leave a sound rig, with the longest that they last in s.
PASSING = {"silent": 2.0, "frozen": 1.0, "nan": 0.5, "overrun": 5.0, "exception": 0.5, "disconnect": 0.5}
_LINK_GAP = 0.5
#: The names under which the numbered tables are tallied.
RANDOM, HARSH = "random tables", "harsh tables"
#: Campaigns with different seeds share no table and no noise.
_SPAN = 10**6


@dataclass(frozen=True)
class Trial:
    #: A scenario's name or path, or the number of a random table.
    source: str | int
    backend: str
    seed: int
    #: The kind of device, as `FAULT_KINDS` has it or as a driver is named. Empty for a run with no fault.
    target: str = ""
    fault: Injected | None = None
    second: Injected | None = None
    #: `generated`, `harsh` or `checked` makes `source` the number of a harsh table, and `target` a signal.
    stage: str = ""

    @property
    def faults(self) -> list[Injected]:
        return [fault for fault in (self.fault, self.second) if fault]

    @property
    def passes(self) -> bool:
        """Whether every fault is over in a moment, and leaves the rig sound."""
        return all(fault["kind"] in PASSING and "duration" in fault for fault in self.faults)

    @property
    def family(self) -> str:
        return self.source if isinstance(self.source, str) else HARSH if self.stage else RANDOM

    def scenario(self, *, faulty: bool = True) -> Scenario:
        day = harsh_day if self.stage else random_day
        source = day(self.source) if isinstance(self.source, int) else self.source
        return load_scenario(source, self._settings(self.faults if faulty else []))

    @property
    def command(self) -> str:
        flags = [word for setting in self._settings(self.faults) for word in ("--set", setting)]
        flags = ["--backend", self.backend, "--seed", str(self.seed), *flags]
        if not isinstance(self.source, int):
            return shlex.join(["flightsw", "run", self.source, *flags])
        table = "harsh-table" if self.stage else "table"
        file = f"{table}-{self.source}.yaml"
        flight = shlex.join(["flightsw", "run", file, *flags])
        return f"flightsw campaign --{table} {self.source} > {file}; {flight}"

    def _settings(self, faults: list[Injected]) -> list[str]:
        check = [f"startup.response_check={json.dumps(self.stage == 'checked')}"] if self.stage else []
        return [*_ALWAYS, *check, f"faults={json.dumps(faults)}"]


def _kinds(scenario: Scenario) -> list[tuple[str, list[str], str]]:
    """Each kind of fault that the rig can have: the kind of device, their names, and the fault."""
    devices = device_kinds(scenario.rig)
    named = {target: [name for name, kind in devices.items() if kind == target] for target in FAULT_KINDS}
    return [(target, names, kind) for target, names in named.items() if names for kind in FAULT_KINDS[target]]


def _when(scenario: Scenario, chance: random.Random) -> Injected:
    lead = scenario.startup.preflight + scenario.startup.gyro_calibration + 6.0 * scenario.startup.spin_up
    draw = chance.random()
    if lead and draw < _EARLY:
        return {"at": round(chance.uniform(0.0, lead), 3), "clock": "run"}
    begin, end = (1.0, 1.25) if draw > 1.0 - _LATE else (0.0, 1.0)
    return {"at": round(chance.uniform(begin, end) * scenario.duration, 3)}


def _draw(
    scenario: Scenario, choice: tuple[str, list[str], str], passing: bool, chance: random.Random
) -> Injected:
    target, names, kind = choice
    fault: Injected = {"device": chance.choice(names), "kind": kind}
    if passing and kind in PASSING:
        longest = min(PASSING[kind], _LINK_GAP if target == "link" else PASSING[kind])
        fault["duration"] = round(chance.uniform(0.04, 1.0) * longest, 3)
    elif kind in ("push", "spin"):  # by what the actuators can bear, which varies a thousandfold
        fault["size"] = float(
            f"{chance.uniform(0.1, 1.5) * Scales.of(scenario.rig, scenario.period).accel:.3g}"
        )
        if passing:
            fault["duration"] = round(chance.uniform(0.2, 1.5), 3)
    return fault


def _trial(source: str | int, scenario: Scenario, choice: int, passing: bool, number: int) -> Trial:
    chance, kinds = random.Random(f"fault {number}"), _kinds(scenario)
    when, second = _when(scenario, chance), None
    fault = when | _draw(scenario, kinds[choice % len(kinds)], passing, chance)
    if chance.random() < _PAIRED:
        later = {**when, "at": round(when["at"] + chance.uniform(0.0, _PAIRED_WITHIN), 3)}
        second = later | _draw(scenario, chance.choice(kinds), passing, chance)
    return Trial(source, "sim", number, kinds[choice % len(kinds)][0], fault, second)


def simulated(sources: Sequence[str], count: int, seed: int) -> Iterator[Trial]:
    """Round after round of every kind, so that a short campaign is the start of a long one.

    In every second round, the kinds that can pass do.
    """
    scenarios = {source: load_scenario(source) for source in sources}
    choices = [(source, k) for source in sources for k in range(len(_kinds(scenarios[source])))]
    for n, (source, k) in zip(range(count), itertools.cycle(choices)):
        yield _trial(source, scenarios[source], k, n // len(choices) % 2 == 1, seed * _SPAN + n)


def on_random_tables(count: int, seed: int) -> Iterator[Trial]:
    for number in numbers(count, seed):
        chance = random.Random(f"kind {number}")
        yield _trial(
            number, load_scenario(random_day(number)), chance.randrange(10**9), chance.random() < 0.6, number
        )


def emulated(sources: Sequence[str], seed: int) -> Iterator[Trial]:
    """Each link fault, on the first link of each driver. Early in the manoeuvre, since this is real time."""
    chance = random.Random(seed)
    for source in sources:
        scenario = load_scenario(source)
        for driver, name in {d.driver: d.name for d in reversed(scenario.rig.devices)}.items():
            for kind in FAULT_KINDS["link"]:
                at = round(chance.uniform(0.1, 0.5) * min(scenario.duration, 5.0), 3)
                yield Trial(source, "emulated", seed, driver, {"at": at, "device": name, "kind": kind})


def clean(sources: Sequence[str], count: int, seed: int, *, random_tables: bool) -> Iterator[Trial]:
    yield from (Trial(source, "sim", number) for source in sources for number in numbers(count, seed))
    yield from (Trial(number, "sim", number) for number in numbers(count, seed) if random_tables)


def numbers(count: int, seed: int) -> range:
    return range(seed * _SPAN, seed * _SPAN + count)


def generated(number: int) -> Trial:
    """One spoiled signal on the harsh table of this number."""
    scenario, dice = load_scenario(harsh_day(number)), Dice(f"generated {number}")
    signal, fault = spoil(scenario.rig, SPOILS, dice)
    when = _POWER_ON if dice.random() < _BUILT_IN else _when(scenario, dice)
    return Trial(number, "sim", number, signal, when | fault, stage="generated")


def harsh(number: int) -> Trial:
    return Trial(number, "sim", number, stage="harsh")


def checked(number: int) -> Trial:
    """With the response check on. A table with an odd number is miswired."""
    if number % 2 == 0:
        return Trial(number, "sim", number, stage="checked")
    signal, fault = spoil(load_scenario(harsh_day(number)).rig, MISWIRINGS, Dice(f"checked {number}"))
    return Trial(number, "sim", number, signal, _POWER_ON | fault, stage="checked")
