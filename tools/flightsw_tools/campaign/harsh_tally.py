"""The results on the harsh tables, stage by stage."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from flightsw_tools.campaign.harsh import traits
from flightsw_tools.campaign.spoils import is_runaway
from flightsw_tools.campaign.tally import Judged
from flightsw_tools.campaign.trials import Trial

#: This share of false alarms is a violation, once there are enough sound runs to measure it.
FALSE_ALARMS, ENOUGH = 0.01, 300


def tables(results: Sequence[Judged]) -> dict[str, list[dict[str, Any]]]:
    generated, harsh, checked = (_of(results, stage) for stage in ("generated", "harsh", "checked"))
    return {
        "generated": [
            {"signal": group[0][0].target, "kind": _kind(group[0][0]), **_harm(group)}
            for _, group in _grouped(generated, lambda trial: f"{trial.target}: {_kind(trial)}")
        ],
        "generated_classes": [{"class": key, **_harm(group)} for key, group in _grouped(generated, _class)],
        "harsh": [
            {"balance": key, **_false_alarms(group)}
            for key, group in _grouped(harsh, _balance) + _grouped(harsh, lambda _: "all")
        ],
        "checked": [{"kind": key, **_wrong(group)} for key, group in _grouped(checked, _kind)],
    }


def too_many_false_alarms(results: Sequence[Judged], seed: int) -> list[dict[str, str]]:
    harsh = _of(results, "harsh")
    if len(harsh) < ENOUGH or (share := _false_alarms(harsh)["share"]) < FALSE_ALARMS:
        return []
    command = f"flightsw campaign --runs 0 --clean 0 --no-emulated --harsh {len(harsh)} --seed {seed}"
    return [{"what": f"{share:.1%} of the sound harsh runs had a false alarm", "command": command}]


def _of(results: Sequence[Judged], stage: str) -> list[Judged]:
    return [(trial, verdict) for trial, verdict in results if trial.stage == stage]


def _grouped(results: Sequence[Judged], key: Callable[[Trial], str]) -> list[tuple[str, list[Judged]]]:
    groups = defaultdict(list)
    for trial, verdict in results:
        groups[key(trial)].append((trial, verdict))
    return [(name, groups[name]) for name in sorted(groups)]


def _kind(trial: Trial) -> str:
    return str(trial.fault["kind"]) if trial.fault else "sound"


def _class(trial: Trial) -> str:
    return "runaway drive" if trial.fault and is_runaway(trial.fault) else "sensing or wiring"


def _balance(trial: Trial) -> str:
    return traits(int(trial.source)).balance


def _harm(group: Sequence[Judged]) -> dict[str, Any]:
    harmed = sum(verdict.result == "harmed" for _, verdict in group)
    harms = Counter(harm for _, verdict in group for harm in verdict.harms)
    return {"runs": len(group), "harmed": harmed, "share": harmed / len(group), "harms": dict(harms)}


def _false_alarms(group: Sequence[Judged]) -> dict[str, Any]:
    alarms = Counter(verdict.alarm for _, verdict in group if verdict.result == "false-alarm")
    outcomes = [verdict.outcome for _, verdict in group if verdict.outcome]
    return {
        "runs": len(group),
        "false_alarms": alarms.total(),
        "share": alarms.total() / len(group),
        "alarms": dict(alarms),
        "touches": sum(outcome.touch_rate_deg_s is not None for outcome in outcomes),
    }


def _wrong(group: Sequence[Judged]) -> dict[str, Any]:
    """Miswired tables that began, by signal; or sound ones that did not, by alarm."""
    wrong = Counter(
        trial.target or verdict.alarm or "no alarm"
        for trial, verdict in group
        if verdict.result == ("began" if trial.fault else "stopped")
    )
    return {"runs": len(group), "wrong": wrong.total(), "which": dict(wrong)}
