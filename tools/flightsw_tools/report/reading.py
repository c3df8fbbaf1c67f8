"""From the logs that were named to the series that are plotted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from flightsw.errors import InputError
from flightsw.log.reader import RunLog, open_log
from flightsw_tools.report.charts import MAX_SERIES
from flightsw_tools.report.poses import Poses
from flightsw_tools.report.repeats import Mean, Resampled, differing, settings_of
from flightsw_tools.report.traces import Run, Series, Watcher

#: How many numbers the page holds for its plots, and for its 3D view. Each takes 5.3 bytes beside plotly.js's
#: 5 MB, so that any run's page stays under 15 MB.
_PLOTTED, _POSED = 1_150_000, 300_000
#: The most lines that a series can have: its own, and those of each wheel and each CMG.
_LINES, _PER_WHEEL, _PER_CMG = 59, 4, 9
_MAX_NAMED_KEYS = 5


@dataclass
class Reading:
    series: list[Series] = field(default_factory=list)
    #: The runs that the 3D view offers.
    poses: list[tuple[Run, Poses]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def runs(self) -> list[Run]:
        return [run for series in self.series for run in series.runs]


def read(paths: Sequence[Path], labels: Sequence[str] | None, average: bool | None) -> Reading:
    """`average` puts all logs in one mean, or none in any. With None, repeats of a scenario are averaged."""
    reading = Reading()
    if labels is None:
        paths = _once_each(paths, reading.warnings)
    logs = [open_log(path) for path in paths]
    named = dict(zip(logs, labels or _labels(paths), strict=True))
    reading.warnings += [warning for log in logs for warning in log.warnings]
    if any(map(len, logs)) and len(logs) > 1:
        reading.warnings += [
            f"{log.path}: it holds no ticks, and is left out." for log in logs if not len(log)
        ]
        logs = [log for log in logs if len(log)]
    groups = _grouped(logs, average, reading.warnings)
    posed = logs if len(logs) <= MAX_SERIES else [max(group, key=_badness) for group in groups]

    def run_of(log: RunLog, stretches: int, *watchers: Watcher) -> Run:
        poses = [Poses(log, _POSED // len(posed))] if log in posed and len(log) else []
        watchers = (*watchers, *(p.add for p in poses))
        run = Run(log, named[log], aligned=len(logs) > 1, stretches=stretches, watchers=watchers)
        reading.poses += [(run, p) for p in poses]
        return run

    for first, *others in groups:
        if not others:
            reading.series.append(run_of(first, _stretches(first, len(groups))))
            continue
        mean = Mean(f"mean of {named[first]} and {len(others)} more", [first, *others])
        for log in (first, *others):
            resampled = Resampled(mean.grid)
            mean.add(run_of(log, 1, resampled.add), resampled)
        reading.series.append(mean)
    return reading


def _once_each(paths: Sequence[Path], warnings: list[str]) -> list[Path]:
    """A log that counted twice would narrow the spread."""
    first_names: dict[Path, Path] = {}
    for path in paths:
        if path.resolve() in first_names:
            warnings.append(f"{path}: it is named more than once, and counts once.")
        first_names.setdefault(path.resolve(), path)
    return list(first_names.values())


def _grouped(logs: Sequence[RunLog], average: bool | None, warnings: list[str]) -> list[list[RunLog]]:
    if average is False or not all(map(len, logs)):
        if len(logs) > MAX_SERIES:
            raise InputError(
                f"{len(logs)} runs are too many to tell apart in a plot. Give at most {MAX_SERIES}, or "
                "average them."
            )
        return [[log] for log in logs]
    settings = [settings_of(log) for log in logs]
    keys = differing(settings)
    groups: dict[tuple[str, ...], list[RunLog]] = {}
    for log, of_log in zip(logs, settings, strict=True):
        groups.setdefault(tuple(of_log.get(key, "null") for key in keys), []).append(log)
    if not average and len(groups) <= MAX_SERIES:
        return list(groups.values())
    named = ", ".join(keys[:_MAX_NAMED_KEYS]) + " and more" * (len(keys) > _MAX_NAMED_KEYS)
    if not average and len({(log.config["name"], log.header["backend"]) for log in logs}) > 1:
        raise InputError(
            f"these logs are of {len(groups)} different scenarios, which differ in {named}. That is too "
            f"many to tell apart in a plot. Give at most {MAX_SERIES}, or --average to take them as repeats."
        )
    for log in logs:
        if _build(log) != _build(logs[0]):
            raise InputError(
                f"{log.path}: its actuators or bearing are not those of {logs[0].path}, so the two cannot be "
                "averaged. Leave one out."
            )
    if keys:
        warnings.append(f"The runs are averaged, although they differ in {named}.")
    return [list(logs)]


def _build(log: RunLog) -> object:
    rig = log.scenario(as_flown=False).rig
    return rig.counts, rig.bearing and rig.bearing.axis


def _badness(log: RunLog) -> tuple[bool, float]:
    return log.summary["status"] != "completed", log.summary.get("final_error_deg") or 0.0


def _stretches(log: RunLog, series: int) -> int:
    """Each takes four numbers of each line: its least and greatest value, and their times."""
    rig = log.config.get("rig", {})
    lines = _LINES + _PER_WHEEL * len(rig.get("wheels", ())) + _PER_CMG * len(rig.get("cmgs", ()))
    return math.ceil(_PLOTTED / (4 * lines * series))


def _labels(paths: Sequence[Path]) -> list[str]:
    """The shortest names that tell the runs apart."""
    for names in ([path.stem for path in paths], [f"{path.parent.name}/{path.stem}" for path in paths]):
        if len(set(names)) == len(names):
            return names
    return [f"{n}: {path.stem}" for n, path in enumerate(paths, 1)]
