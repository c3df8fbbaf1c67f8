"""Flies one trial, and holds what the plant did against what is promised."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flightsw.executive.run import run
from flightsw.frame import Event
from flightsw.log.reader import open_log
from flightsw_tools.campaign.deadlines import bears_on, onset, promise
from flightsw_tools.campaign.outcome import Outcome, broken_limits, gimbal_stops
from flightsw_tools.campaign.trials import Trial

#: A fault that nothing noticed is harmless if it moved the final and the peak error by less, in degrees.
HARMLESS = 1.0
#: A manoeuvre that truly ends this far off, in degrees, has lost control.
LOST = 5.0
#: After a fault that passes, and with none: the most rate beyond the manoeuvre's own, in °/s, and the most
#: that is left in a wheel, as a share of its top speed.
EXTRA_RATE, WHEELS_LEFT = 10.0, 0.02
#: A table that turns faster than this at the end, in °/s, is rightly said to be left turning.
_TURNING = 0.25
_ERRORS = ("final_error_deg", "peak_error_deg")


@dataclass(frozen=True)
class Verdict:
    status: str
    #: `caught`, `misnamed`, `harmless` or `missed`; with no fault injected, `quiet` or `false-alarm`.
    #: A generated fault is `harmed` or `unharmed`, and a checked table `began` or was `stopped`.
    result: str
    alarm: str = ""
    delay_s: float | None = None
    violations: list[str] = field(default_factory=list)
    outcome: Outcome | None = None
    #: A torque on the body overpowered a gimbal's motor, and forced it onto its stop.
    gimbal_forced: bool = False
    #: These three are for harsh tables only.
    harms: tuple[str, ...] = ()
    ending: str = ""
    final_error_deg: float | None = None


def raised(events: Iterable[Event]) -> list[Event]:
    """A warning at the start is about the scenario."""
    return [e for e in events if e.level == "fault" or (e.level == "warning" and e.t > 0.0)]


def alarms_among(events: Iterable[Event], outcome: Outcome) -> list[Event]:
    """A true word on the last rate is no alarm."""
    return [e for e in raised(events) if e.kind != "left-turning" or outcome.final_rate_deg_s < _TURNING]


class _Flown:
    def __init__(self, trial: Trial, out: Path) -> None:
        self.trial, self.scenario = trial, trial.scenario()
        self.result = run(self.scenario, backend=trial.backend, seed=trial.seed, out=out)
        self.summary = self.result.summary

    @cached_property
    def sound(self) -> dict[str, Any]:
        """The summary of the same run with no fault."""
        return run(self.trial.scenario(faulty=False), seed=self.trial.seed, out=False).summary

    def harm(self, keys: tuple[str, ...] = _ERRORS) -> float:
        return max(abs((self.summary[key] or 0.0) - (self.sound[key] or 0.0)) for key in keys)

    def broken_promises(self, outcome: Outcome) -> Iterator[str]:
        summary, touched = self.summary, outcome.touch_rate_deg_s is not None
        if summary["status"] == "completed" and touched:
            yield "completed, though the table touched its stop"
        if (
            summary["status"] == "completed"
            and (summary["final_error_deg"] or 0.0) > LOST
            and self.harm() > HARMLESS
        ):
            yield f"completed, though it ended {summary['final_error_deg']:.3g}° off"
        if not self.trial.passes or summary["status"] == "refused":
            return
        if touched:
            yield f"the rig was sound, and the table touched its stop at {outcome.touch_rate_deg_s:.2g}°/s"
        extra = outcome.peak_rate_deg_s - outcome.asked_rate_deg_s
        if (
            extra > EXTRA_RATE
            and outcome.peak_rate_deg_s - math.degrees(self.sound["peak_body_rate"]) > EXTRA_RATE
        ):
            yield f"the rig was sound, and the table turned at {outcome.peak_rate_deg_s:.3g}°/s"
        if outcome.wheels_left > WHEELS_LEFT:
            yield f"the rig was sound, and a wheel was left at {outcome.wheels_left:.1%} of its top speed"


def judge(trial: Trial) -> Verdict:
    with TemporaryDirectory(prefix="flightsw-campaign-") as folder:
        flown = _Flown(trial, Path(folder, "run.mcap"))
        scenario, status = flown.scenario, flown.summary["status"]
        if flown.result.log is None:
            return Verdict(status, "missed", violations=[f"it never began: {flown.summary['ending']}"])
        log = open_log(flown.result.log)
        outcome = Outcome.of(log, scenario)
        verdict = partial(Verdict, status, outcome=outcome, gimbal_forced=any(gimbal_stops(log, scenario)))
        violations, alarms = (
            [*broken_limits(log, scenario), *flown.broken_promises(outcome)],
            alarms_among(flown.result.events, outcome),
        )
        began = onset(log, scenario.faults[0]) if scenario.faults else math.inf
        if alarms and alarms[0].t < began - 1e-9:
            said = f"{alarms[0].device} {alarms[0].kind}"
            return verdict("false-alarm", said, None, [*violations, f"false alarm: {said}"])
        if not scenario.faults:
            return verdict("quiet", violations=violations)
        since, allowed = promise(log, scenario, scenario.faults[0], began)
        # Of a pair, the second may end the run before the first can show.
        bearing = [e for e in alarms if any(bears_on(e, fault, scenario) for fault in scenario.faults)]
        if not trial.second and (bearing[0].t if bearing else log["t"][-1]) - since > allowed + 1e-9:
            violations.append(f"not caught within {allowed:.3g} s")
    if bearing:
        delay = max(0.0, bearing[0].t - (since if math.isfinite(since) else began))
        said = f"{bearing[0].device} {bearing[0].kind}"
        return verdict("caught", said, None if trial.second else delay, violations)
    if alarms:
        return verdict("misnamed", f"{alarms[0].device} {alarms[0].kind}", None, violations)
    # A push that the law rides out needs no alarm. What counts is where the table ends.
    pushed = any(fault.device == "body" for fault in scenario.faults)
    if (harm := flown.harm(("final_error_deg",) if pushed else _ERRORS)) < HARMLESS:
        return verdict("harmless", violations=violations)
    violations.append(f"unnoticed, and it moved the error by {harm:.2g}°")
    return verdict("missed", violations=violations)
