"""One flight in `sim`, and the verdict on it."""

import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flightsw.backend import Backend
from flightsw.config.scenario import Scenario
from flightsw.control.law import Law
from flightsw.executive.run import RunResult, for_real_drivers, run
from flightsw.log.reader import open_log
from flightsw_tools.rehearse.demand import Demand, demand_of
from flightsw_tools.rehearse.margins import Margin, Margins

#: A rehearsal's manoeuvres are cut to this many ticks, so that it takes seconds and a modest file.
MOST_TICKS = 200_000
#: Of manoeuvres that each wait for a key, this many are rehearsed.
_MOST_KEYED = 3
#: What `expect` may ask of a run, and a rehearsal cannot show.
_UNREHEARSED = ("backend", "log", "loop_wall_s", "missed_ticks", "compute_p99_us", "lateness_p99_us")


@dataclass
class Rehearsal:
    demand: Demand
    summary: dict[str, Any]
    margins: list[Margin] = field(default_factory=list)
    #: Why it cannot be flown.
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: The keys of `sim` that made the simulated table less than ideal.
    imperfections: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.problems

    def as_json(self) -> dict[str, Any]:
        margins = {
            margin.name.lower().replace(" ", "_"): {
                "part": margin.part or None,
                "used": margin.used,
                "limit": margin.most,
                "margin": 1.0 - margin.share if math.isfinite(margin.most) else None,
            }
            for margin in self.margins
        }
        figures = {key: self.summary.get(key) for key in ("status", "final_error_deg", "peak_error_deg")}
        return {
            "ok": self.ok,
            **figures,
            "imperfections": self.imperfections,
            "margins": margins,
            "problems": self.problems,
            "warnings": self.warnings,
        }


def rehearse(scenario: Scenario, backend: type[Backend] | None = None) -> Rehearsal:
    """Fly it in `sim`, as it would be flown on `backend`. No file is left behind."""
    flown, cuts = _for_sim(scenario, backend)
    with tempfile.TemporaryDirectory(prefix="flightsw-rehearsal-") as folder:
        result = run(flown, out=Path(folder) / "rehearsal.mcap")
        margins = Margins(open_log(result.log), flown) if result.log and result.summary["ticks"] else None
    found = Rehearsal(demand_of(flown), result.summary, list(margins.by_name.values()) if margins else [])
    found.imperfections = flown.sim.imperfections
    found.warnings = cuts + [_words(warning) for warning in result.summary["warnings"]]
    found.problems = found.demand.shortfalls + _how_it_ended(result)
    if margins:
        found.problems += _limits_met(flown, margins) + _errors(flown, result, margins)
    return found


def _for_sim(scenario: Scenario, backend: type[Backend] | None) -> tuple[Scenario, list[str]]:
    start, sim, cuts = scenario.start, scenario.sim, []
    update: dict[str, Any] = {
        "expect": {key: value for key, value in scenario.expect.items() if key not in _UNREHEARSED},
    }
    if backend and backend.realtime:
        scenario = for_real_drivers(scenario)
    if backend and backend.physical:  # nothing injects faults there, and the air is off at first
        update["faults"] = ()
        if scenario.rig.bearing and scenario.startup.gyro_calibration:
            update["sim"] = sim.model_copy(update={"clamped": sim.clamped or True})
    if start.trigger == "free-fall" and not sim.parabolas:
        start = start.model_copy(update={"trigger": "key"})
    longest = MOST_TICKS * scenario.period
    count = max(1, min(start.count, int(longest / (scenario.duration + start.delay))))
    count = min(count, _MOST_KEYED) if start.trigger == "key" else count
    if count < start.count:
        cuts.append(f"only the first {count} of the {start.count} manoeuvres were rehearsed.")
    if scenario.duration > longest:
        cuts.append(f"only the first {longest:g} s were rehearsed. To fly it all, use flightsw run.")
    if cuts:  # they are about the whole run
        update["expect"] = {}
    update["start"] = start.model_copy(update={"count": count, "delay": min(start.delay, longest)})
    return scenario.model_copy(update=update | {"duration": min(scenario.duration, longest)}), cuts


def _words(event: dict[str, Any]) -> str:
    message = event["message"].removeprefix(f"{event['device']}: ")
    return f"{event['device']}: {event['kind']}: {message}" if event["t"] else str(event["message"])


def _how_it_ended(result: RunResult) -> list[str]:
    summary = result.summary
    if result.exit_status != 3:
        return [f"expectation failed: {miss}." for miss in result.misses]
    cause = (
        f" at {summary['faults'][0]['t']:.1f} s: {_words(summary['faults'][0])}" if summary["faults"] else "."
    )
    return [f"the run was {summary['status']}{cause}"]


def _limits_met(scenario: Scenario, margins: Margins) -> list[str]:
    problems = ["the table touches its tilt stop."] * margins.touched_stop
    wheel = margins.by_name.get("wheel momentum")
    if wheel and wheel.reached_at is not None:
        t = wheel.reached_at
        when = "in start-up" if math.isnan(t) else f"{t:.1f} s into the manoeuvre"
        when = "after the manoeuvre" if t > scenario.duration else when
        problems.append(f"the wheel {wheel.part} reaches its top speed, {when}.")
    return problems


def _errors(scenario: Scenario, result: RunResult, margins: Margins) -> list[str]:
    summary, band = result.summary, math.degrees(scenario.settling_band)
    if summary["status"] != "completed" or not scenario.control.plugin(Law).follows_reference:
        return []
    problems, error = [], summary["final_error_deg"] or 0.0
    # What the scenario expects of an error, it has been held to already.
    if margins.lag > scenario.settling_band and not (
        scenario.faults or scenario.expect.get("peak_error_deg")
    ):
        lag = math.degrees(margins.lag)
        problems.append(f"the table falls {lag:.3g}° behind the slew, with an actuator at its limit.")
    if error > band and not scenario.expect.get("final_error_deg"):
        problems.append(f"it ends {error:.3g}° from its reference, outside the settling_band of {band:.3g}°.")
    return problems
