"""The campaign's results, grouped by kind of fault."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from flightsw_tools.campaign.harsh import traits
from flightsw_tools.campaign.judge import Verdict
from flightsw_tools.campaign.outcome import Outcome
from flightsw_tools.campaign.trials import Trial

Judged = tuple[Trial, Verdict]


def by_kind(results: Sequence[Judged]) -> list[dict[str, Any]]:
    groups = defaultdict(list)
    for trial, verdict in results:
        kind = "pair" if trial.second else (trial.fault or {}).get("kind", "none")
        groups[trial.family, trial.backend, "any" if trial.second else trial.target, kind].append(verdict)
    rows = []
    for key, verdicts in groups.items():
        delays = [verdict.delay_s for verdict in verdicts if verdict.delay_s is not None]
        rows.append(
            dict(zip(("scenario", "backend", "device", "kind"), key, strict=True))
            | {
                "runs": len(verdicts),
                "results": dict(Counter(verdict.result for verdict in verdicts)),
                "median_delay_s": statistics.median(delays) if delays else None,
                "longest_delay_s": max(delays, default=None),
                "outcomes": dict(Counter(verdict.status for verdict in verdicts)),
                "touches": len(_touch_rates(verdicts)),
            }
        )
    return rows


def _touch_rates(verdicts: Sequence[Verdict]) -> list[float]:
    rates = (verdict.outcome.touch_rate_deg_s for verdict in verdicts if verdict.outcome)
    return [rate for rate in rates if rate is not None]


def touches(results: Sequence[Judged]) -> list[dict[str, Any]]:
    """How often the table met its stop, and how fast, by what had gone wrong."""
    groups = defaultdict(list)
    for trial, verdict in results:
        from_outside = any(fault["device"] == "body" for fault in trial.faults)
        what = "knock or push" if from_outside else "passing" if trial.passes else "lasting"
        groups[trial.family, what if trial.faults else "none"].append(verdict)
    rows = []
    for (family, what), verdicts in sorted(groups.items()):
        rates = _touch_rates(verdicts)
        rows.append(
            {"scenario": family, "faults": what, "runs": len(verdicts), "touches": len(rates)}
            | {
                "median_deg_s": statistics.median(rates) if rates else None,
                "worst_deg_s": max(rates, default=None),
            }
        )
    return rows


def violations(results: Sequence[Judged]) -> list[dict[str, str]]:
    return [
        {"what": what, "command": trial.command} for trial, verdict in results for what in verdict.violations
    ]


def forced_gimbals(results: Sequence[Judged]) -> list[str]:
    """The commands of the runs in which a torque on the body forced a gimbal onto its stop."""
    return [trial.command for trial, verdict in results if verdict.gimbal_forced]


def run_rows(results: Sequence[Judged]) -> list[dict[str, Any]]:
    return [
        {"scenario": trial.family, "backend": trial.backend, "seed": trial.seed}
        | {key: (trial.fault or {}).get(key) for key in ("device", "kind", "at", "clock")}
        | {key: getattr(verdict, key) for key in ("status", "result", "alarm", "delay_s")}
        | {"violations": "; ".join(verdict.violations), "command": trial.command}
        | {"duration": (trial.fault or {}).get("duration"), "passes": trial.passes}
        | {f"second_{key}": (trial.second or {}).get(key) for key in ("device", "kind", "at", "duration")}
        | {part.name: getattr(verdict.outcome, part.name, None) for part in fields(Outcome)}
        | {"gimbal_forced": verdict.gimbal_forced}
        | (_harsh_columns(trial, verdict) if trial.stage else {})
        for trial, verdict in results
    ]


def _harsh_columns(trial: Trial, verdict: Verdict) -> dict[str, Any]:
    return (
        {"stage": trial.stage, "signal": trial.target}
        | {key: (trial.fault or {}).get(key) for key in ("axis", "size", "other")}
        | traits(int(trial.source))._asdict()
        | {"harms": "; ".join(verdict.harms), "ending": verdict.ending}
        | {"final_error_deg": verdict.final_error_deg}
    )
