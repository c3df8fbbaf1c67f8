"""Flies one trial on a harsh table, and judges it by what the plant did."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from flightsw.config.scenario import Scenario
from flightsw.executive.run import with_seed
from flightsw.frame import Event
from flightsw.guide.survey import Survey
from flightsw.health.preflight import rate_limit
from flightsw_tools.campaign.judge import Verdict, alarms_among, raised
from flightsw_tools.campaign.outcome import Outcome, Ticks, broken_commands
from flightsw_tools.campaign.trace import fly_traced
from flightsw_tools.campaign.trials import Trial

#: A run is harmed at this multiple of its rate limit.
OVERSHOOT = 1.25
#: Or if it meets its stop this fast, or is left turning faster than this, in °/s.
HARD_TOUCH, LEFT_SPINNING = 4.0, 5.0
#: A run that truly ends further off, in degrees, must not be `completed` without a warning.
FAR_OFF = 10.0


def judge_harsh(trial: Trial) -> Verdict:
    scenario = with_seed(trial.scenario(), trial.seed)
    return verdict_on(trial.stage, scenario, *fly_traced(scenario))


def verdict_on(
    stage: str, scenario: Scenario, summary: dict[str, Any], events: Sequence[Event], ticks: Ticks
) -> Verdict:
    outcome = Outcome.of(ticks, scenario)
    harms, alarms = tuple(_harms(outcome, _rate_limit(scenario))), alarms_among(events, outcome)
    if scenario.true_rig.body.com_offset[2] > 0.0:  # a top-heavy table can never be let go
        alarms = [alarm for alarm in alarms if alarm.kind != "momentum-left"]
    violations = [*broken_commands(ticks, scenario), *_untruths(summary, events, outcome)]
    if not scenario.faults and outcome.touch_rate_deg_s is not None:
        violations.append(
            f"the rig was sound, and the table touched its stop at {outcome.touch_rate_deg_s:.2g}°/s"
        )
    if stage == "checked":
        result = "began" if summary["manoeuvres"] else "stopped"
        if result == "stopped" and not scenario.faults:
            violations.append("the rig was sound, and its manoeuvre never began")
    elif stage == "generated":
        result = "harmed" if harms else "unharmed"
    else:
        result = "false-alarm" if alarms else "quiet"
    return Verdict(
        summary["status"],
        result,
        f"{alarms[0].device} {alarms[0].kind}" if alarms else "",
        violations=violations,
        outcome=outcome,
        harms=harms,
        ending=summary["ending"],
        final_error_deg=summary["final_error_deg"],
    )


def _rate_limit(scenario: Scenario) -> float:
    """In °/s. A floating body has none of its own, and is held to that of a table."""
    survey = Survey.of(scenario)
    limit = math.degrees(rate_limit(scenario, survey))
    return limit if math.isfinite(limit) else max(30.0, 1.5 * math.degrees(survey.peak_rate))


def _harms(outcome: Outcome, limit: float) -> Iterator[str]:
    if not outcome.peak_rate_deg_s < OVERSHOOT * limit:
        yield "too-fast"
    if not (outcome.touch_rate_deg_s or 0.0) < HARD_TOUCH:
        yield "hard-touch"
    if not outcome.final_rate_deg_s <= LEFT_SPINNING:
        yield "left-spinning"


def _untruths(summary: dict[str, Any], events: Sequence[Event], outcome: Outcome) -> Iterator[str]:
    if summary["status"] != "completed":
        return
    if outcome.touch_rate_deg_s is not None:
        yield "completed, though the table touched its stop"
    if (summary["final_error_deg"] or 0.0) > FAR_OFF and not raised(events):
        yield f"completed with no warning, though it ended {summary['final_error_deg']:.3g}° off"
