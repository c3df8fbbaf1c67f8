"""The verdict that opens a report: what was asked, what happened, and what to look at."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from flightsw.config.summary_keys import Expectation, look_up
from flightsw_tools.page import Link, Tone
from flightsw_tools.report.asked import aims, asked, law_of
from flightsw_tools.report.plots import SECTION_OF
from flightsw_tools.report.repeats import spreads
from flightsw_tools.report.traces import Run, Series
from flightsw_tools.report.witnesses import has_witnesses
from flightsw_tools.summary import digits

_MAX_OF_A_KIND = 3
#: A manoeuvre that falls short of its duration by less than this share, or by two ticks, was flown whole.
_WHOLE = 0.02
#: A wheel that ends above this share of its top speed leaves little for the next manoeuvre.
_NEARLY_FULL = 0.5
#: The log is closed before this is known.
_NOT_LOGGED = ("loop_wall_s",)
#: Events that come of two witnesses disagreeing.
_DISPUTES = ("miswired", "misread", "unanswered", "contrary", "response")
_GRAVITY: tuple[Tone, ...] = ("good", "info", "warning", "fault")


@dataclass(frozen=True)
class Verdict:
    headline: str
    tone: Tone
    asked: list[str]
    happened: list[str]
    look_at: list[Link]


class Checked(NamedTuple):
    """One entry of `expect`. `miss` is None if it was met."""

    key: str
    expectation: Expectation
    value: Any
    miss: str | None


def expectations(run: Run) -> list[Checked]:
    if run.log.header.get("source"):  # a replay's figures are not those that the run was held to
        return []
    return [
        Checked(key, expectation, value := look_up(run.log.summary, key), expectation.miss(value))
        for key, expectation in run.scenario.expect.items()
        if expectation and key not in _NOT_LOGGED
    ]


def is_replay(run: Run) -> bool:
    return "replay" in run.log.summary


def count(n: int, noun: str) -> str:
    return f"{n} {noun}{'s' * (n != 1)}"


def slew_time(run: Run) -> float | None:
    """If the target moved and came to rest: when it had, with the error within its band for good."""
    course, settling = run.course, run.log.summary.get("settling_time_s")
    if settling is None or not course.reference_moved_s or course.reference_still_moving or _cut_short(run):
        return None
    return max(float(settling), course.reference_moved_s)


def judge(series: Sequence[Series]) -> Verdict:
    runs = [run for one in series for run in one.runs]
    if len(runs) == 1 or is_replay(runs[0]):  # what is plotted beside a recording is not on trial
        return Verdict(
            *headline(runs[0]), [asked(runs[0])], list(_happened(runs[0])), list(_look_at(runs[0]))
        )
    judged = [(run, *headline(run)) for run in runs]
    troubled = sorted((j for j in judged if j[2] in ("warning", "fault")), key=lambda j: j[2] != "fault")
    tone = max((tone for *_, tone in judged), key=_GRAVITY.index)
    if troubled:
        words = f"{len(troubled)} of {len(runs)} runs {'needs' if len(troubled) == 1 else 'need'} a look."
    else:
        words = f"All {len(runs)} runs {'ended on target' if tone == 'good' else 'ended with no fault'}."
    look_at = [Link(f"{run.label}: {text}", "Runs") for run, text, _ in troubled[: 2 * _MAX_OF_A_KIND]]
    saturated = Counter(noun for run in runs for noun in dict.fromkeys(f.noun for f in run.saturation.found))
    look_at += [
        Link(f"Saturated in {count(n, 'run')}: {noun}.", SECTION_OF[noun]) for noun, n in saturated.items()
    ]
    tasks = list(dict.fromkeys(asked(one.runs[0]) for one in series))
    return Verdict(words, tone, tasks, [_in_brief(one, len(series) > 1) for one in series], look_at)


def headline(run: Run) -> tuple[str, Tone]:
    """The gravest thing that can be said of a run."""
    summary, checked = run.log.summary, expectations(run)
    missed, faults, status = [c for c in checked if c.miss], summary["faults"], summary["status"]
    failed = (
        f"failed {len(missed)} of {len(checked)} expectations"
        if len(checked) > 1
        else "failed its expectation"
    )
    if is_replay(run):
        return _replay_headline(summary)
    if status == "cut":
        return "The log is cut off, so how the run ended is not known.", "fault" if faults else "warning"
    if status != "completed":
        what = "kept the run from starting" if status == "refused" else "ended the run"
        if not missed and any(c.key == "status" for c in checked):
            return f"A fault {what}, as the scenario expected.", "warning"
        return f"A fault {what}{f', and it {failed}' * bool(missed)}.", "fault"
    if _touched(run):
        return f"The table hit its tilt stop{f', and the run {failed}' * bool(missed)}.", "fault"
    if missed:
        return f"The run finished, but {failed}.", "fault"
    if not summary.get("manoeuvres"):
        return "The run ended before any manoeuvre.", "warning"
    if _cut_short(run):
        return (
            f"The manoeuvre ended after {run.course.flown_s:.1f} s of {run.scenario.duration:.4g} s.",
            "warning",
        )
    if summary["manoeuvres"] < run.scenario.start.count:
        return f"Only {summary['manoeuvres']} of {run.scenario.start.count} manoeuvres were flown.", "warning"
    if aims(run) and summary.get("settling_time_s") is None:
        return (
            f"The run finished, but {digits(summary['final_error_deg'] or math.nan)}° from its target.",
            "warning",
        )
    if (
        aims(run)
        and run.course.reference_still_moving
        and run.log.config["reference"]["kind"] in ("slew", "sequence")
    ):
        return "The run ended before its slew did.", "warning"
    which = "The last manoeuvre" if summary["manoeuvres"] > 1 else "The run"
    done = f"{which} ended on target" if aims(run) else "The run finished"
    done += ", by its own estimate" * (aims(run) and summary["error_source"] == "estimated")
    troubles = [
        count(len(summary[f"{level}s"]), level) for level in ("fault", "warning") if summary[f"{level}s"]
    ]
    if troubles:
        return f"{done}, after {' and '.join(troubles)}.", "warning"
    return f"{done}.", "good" if aims(run) else "info"


def _replay_headline(summary: Mapping[str, Any]) -> tuple[str, Tone]:
    if faults := summary["faults"]:
        return f"The flight code met {count(len(faults), 'fault')} in this recording.", "fault"
    kinds = [finding["kind"] for finding in summary["replay"]["findings"]]
    tone: Tone = "warning" if set(kinds) - {"weightless"} else "info"  # weightlessness is what was wanted
    return f"The recording has {count(len(kinds), 'finding') if kinds else 'no findings'}.", tone


def _touched(run: Run) -> bool:
    return bool(run.log.summary.get("touched_stop")) or run.course.touched_at is not None


def _cut_short(run: Run) -> bool:
    scenario = run.scenario
    if law_of(run) == "jog":  # it lasts until the operator stops it
        return False
    return run.course.flown_s < scenario.duration - max(_WHOLE * scenario.duration, 2.0 * scenario.period)


def _happened(run: Run) -> Iterator[str]:
    summary = run.log.summary
    if ending := summary.get("ending"):
        yield _sentence(ending)
    elif summary["status"] in ("safed", "refused") and summary["faults"]:
        first = summary["faults"][0]
        yield f"The first fault came from {first['device']}, at {first['t'] - run.origin:.2f} s."
    if replay := summary.get("replay"):
        turn = math.hypot(*replay["net_rotvec_deg"])
        yield f"In {summary['duration_s']:.4g} s the body made a net turn of {turn:.2f}°."
    if aims(run) and summary.get("final_error_deg") is not None:
        source = {"true": "true error", "tracker": "error by the tracker"}.get(
            summary["error_source"], "estimated error"
        )
        final, peak = digits(summary["final_error_deg"]), digits(summary["peak_error_deg"])
        if _cut_short(run):  # the error is from where the target had got to
            got = f"The manoeuvre got {run.course.flown_s:.1f} s into its {run.scenario.duration:.4g} s."
            yield f"{got} The {source} was {final}° by then, and {peak}° at its worst."
        else:
            yield f"The {source} ended at {final}°, and was {peak}° at its worst. {_settling(run)}"
    if (rate := summary.get("final_body_rate")) is not None and not is_replay(run):
        share = summary.get("final_wheel_speed_share")
        wheels = f", with its fastest wheel at {digits(100.0 * share)}% of top speed" if share else ""
        yield f"The body was left turning at {digits(math.degrees(rate))}°/s{wheels}."
    if (checked := expectations(run)) and not any(c.miss for c in checked):
        yield f"It met {'its expectation' if len(checked) == 1 else f'all {len(checked)} expectations'}."
    if not (is_replay(run) or (summary.get("manoeuvres") and aims(run))):
        yield f"The log holds {count(summary['ticks'], 'tick')}."


def _settling(run: Run) -> str:
    settling, band = run.log.summary["settling_time_s"], f"{math.degrees(run.scenario.settling_band):.3g}°"
    whose = "In the last manoeuvre it" if run.log.summary["manoeuvres"] > 1 else "It"
    if settling is None:
        return f"{whose} did not settle within {band}."
    when = f"after the first {digits(settling)} s" if settling else "throughout"
    stayed = f"{whose} stayed within {band} {when}."
    return f"{stayed} The slew took {digits(took)} s." if (took := slew_time(run)) else stayed


def _look_at(run: Run) -> Iterator[Link]:
    summary, course = run.log.summary, run.course
    missed = [c for c in expectations(run) if c.miss]
    for checked in missed[:_MAX_OF_A_KIND]:
        yield Link(f"Expectation failed: {checked.key} {checked.miss}.", "Expectations")
    if _touched(run):
        when = "" if course.touched_at is None else f" at {course.touched_at:.2f} s"
        yield Link(f"The table touched its tilt stop{when}.", "Errors", _around(run, course.touched_at))
    for level in ("fault", "warning", "finding"):
        events = [event for event in run.log.events if event.level == level]
        for e in events[:_MAX_OF_A_KIND]:
            t = e.t - run.origin
            told = e.message in summary.get("ending", "")
            what = e.kind if told else e.message.removeprefix(f"{e.device}: ")
            text = f"{level.capitalize()} at {t:.2f} s, {e.device}: {what}"
            yield Link(_sentence(text), _section_for(run, e.device, e.kind), _around(run, t))
        if len(events) > _MAX_OF_A_KIND:
            yield Link(f"{count(len(events) - _MAX_OF_A_KIND, f'more {level}')}.", "Events")
    found = run.saturation.found
    for f in found[:_MAX_OF_A_KIND]:
        text = f"Saturated for {digits(f.seconds)} s: {f.noun} of {f.part}, first at {f.spells[0][0]:.2f} s."
        yield Link(text, SECTION_OF[f.noun], _around(run, f.spells[0][0], f.spells[-1][1]))
    if len(found) > _MAX_OF_A_KIND:
        yield Link(f"{count(len(found) - _MAX_OF_A_KIND, 'more limit')} reached.", "Summary")
    if (
        aims(run)
        and summary.get("manoeuvres")
        and summary["settling_time_s"] is None
        and summary["status"] == "completed"
    ):
        if course.est_error_deg < math.degrees(run.scenario.settling_band):
            text = f"The estimate is off: the flight code took the error for {digits(course.est_error_deg)}°."
            yield Link(text, "Attitude", course.span)
        else:
            yield Link("The error did not settle.", "Errors", course.span)
    if (summary.get("final_wheel_speed_share") or 0.0) > _NEARLY_FULL:
        yield Link("A wheel was left at more than half its top speed.", "Wheels")
    if missed_ticks := summary.get("missed_ticks"):
        yield Link(f"The computer missed {count(missed_ticks, 'tick')}.", "Timing")


def _sentence(text: str) -> str:
    text = text.strip()
    return text[:1].upper() + text[1:] + "." * (not text.endswith((".", "!", "?")))


def _around(run: Run, start: float | None, end: float | None = None) -> tuple[float, float] | None:
    """A stretch that shows what led up to a time, and what followed."""
    if start is None:
        return None
    room = min(5.0, 0.15 * (run.end - run.start))
    return max(run.start, start - room), min(run.end, (start if end is None else end) + room)


def _section_for(run: Run, device: str, kind: str) -> str:
    if kind in _DISPUTES and has_witnesses(run):
        return "Witnesses"
    rig = run.scenario.rig
    sections = {wheel.name: "Wheels" for wheel in rig.wheels} | {cmg.name: "Gimbals" for cmg in rig.cmgs}
    return (sections | {"gyro": "Rates", "accel": "Accelerometer", "tracker": "Tracker"}).get(
        device, "Attitude"
    )


def _in_brief(series: Series, named: bool) -> str:
    name, runs = f"{series.label}: " * named, series.runs
    error = spreads(runs).get("final_error_deg") if aims(runs[0]) else None
    if len(runs) == 1 or error is None or error.std is None:
        figure = f" Its final error was {digits(error.mean)}°." if error else ""
        return name + (headline(runs[0])[0] if len(runs) == 1 else f"{len(runs)} runs.") + figure
    short = sum(map(_cut_short, runs))
    early = f" That counts {count(short, 'run')} that ended early, with the error at that time." * bool(short)
    return (
        f"{name}Over {error.runs} runs the final error was {digits(error.mean)}° on average, with a standard "
        f"deviation of {digits(error.std)}°. The worst was {digits(error.max)}°.{early}"
    )
