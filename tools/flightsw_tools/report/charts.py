"""What a plot holds, whoever draws it: the page's script, or Matplotlib for a figure."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from flightsw.maths.compile import Array
from flightsw_tools.plotting import COLOURS
from flightsw_tools.report.repeats import LEAD_IN
from flightsw_tools.report.spells import ACCEL_FALSE, GYRO_BLIND, PULSE
from flightsw_tools.report.traces import Run, Series

Dash = Literal["solid", "dash", "dashdot", "dot"]

MAX_SERIES = len(COLOURS)
SATURATED_COLOUR = "#A98BDD"
#: A thin dark line on a broad pale one: both show where they agree, and in grey too.
_ESTIMATED: dict[str, Any] = {"name": "estimated", "colour": "#F0A830", "width": 2.8}
_ESTIMATED_ALONE: dict[str, Any] = {"name": "estimated", "colour": "#D97A00", "width": 1.5}
TRUE: dict[str, Any] = {"name": "true", "colour": "#005A8F", "width": 1.2}
TRACKER: dict[str, Any] = {"name": "tracker", "colour": "#5FBF9F", "width": 0.8}
TARGET: dict[str, Any] = {"name": "target", "colour": "#000000", "dash": "dot", "width": 1.2}
_DASHES: tuple[Dash, ...] = ("solid", "dash", "dashdot", "dot")
_MARK_COLOURS = {"fault": "#C62828", "warning": "#B97A00", "finding": "#00796B"}
_SHADE_COLOURS = {PULSE: "#E8C800", GYRO_BLIND: "#1FA8E0", ACCEL_FALSE: "#3FB950"}
_MAX_MARKS = 200


@dataclass(frozen=True)
class Line:
    t: Array
    y: Array
    spread: Array | None
    colour: str
    name: str = ""
    #: Its entry in the legend, where several lines share one.
    key: str | None = None
    dash: Dash = "solid"
    width: float = 1.4


class Level(NamedTuple):
    y: float
    name: str = ""


class Span(NamedTuple):
    start: float
    end: float
    colour: str
    name: str


@dataclass
class Panel:
    title: str
    unit: str = ""
    note: str = ""
    log: bool = False
    range: tuple[float, float] | None = None
    lines: list[Line] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)
    saturated: list[tuple[float, float]] = field(default_factory=list)
    #: Pulses, and spells without a sensor.
    shades: list[Span] = field(default_factory=list)

    def add(self, series: Series, signal: str, column: int = 0, factor: float = 1.0, **style: Any) -> None:
        """A line, if the series has that signal."""
        if (trace := series.traces.get(signal)) and column < trace.values.shape[1]:
            spread = None if trace.spread is None else factor * trace.spread[:, column]
            self.lines.append(Line(trace.t[:, column], factor * trace.values[:, column], spread, **style))


@dataclass(frozen=True)
class Plot:
    """A column of panels on one time axis. `name` is that of its files."""

    name: str
    title: str
    caption: str
    panels: list[Panel]


@dataclass(frozen=True)
class Timeline:
    """What all plots share."""

    start: float
    end: float
    label: str
    phases: list[Span]
    #: Events. One that took no time starts where it ends.
    marks: list[Span]


class Sheet:
    """Builds the panels of one plot. Each series has a dash of its own, and where it can, a colour."""

    def __init__(self, series: Sequence[Series]) -> None:
        self.series, self.first, self.alone = series, series[0], len(series) == 1
        self.panels: list[Panel] = []
        self.estimated = _ESTIMATED if "true_angles" in self.first.traces else _ESTIMATED_ALONE

    def moves(self, signal: str) -> bool:
        return any(series.moves(signal) for series in self.series)

    def peak(self, signal: str, column: int = 0) -> float:
        traces = [series.traces[signal] for series in self.series if signal in series.traces]
        return max((float(t.peaks[column]) for t in traces if column < len(t.peaks)), default=0.0)

    def panel(
        self,
        title: str,
        unit: str = "",
        saturated_by: Sequence[str] | None = (),
        shaded_by: Sequence[str] = (),
    ) -> Panel:
        """It marks the saturation of the limits that `saturated_by` names, or with None, of any.

        `shaded_by` names the kinds of doubt that it marks too.
        """
        runs = [run for series in self.series for run in series.runs]
        shades = [
            Span(start, end, _SHADE_COLOURS[kind], kind)
            for kind in shaded_by
            for start, end in _merged([spell for run in runs for spell in run.doubts.spells[kind]])
        ]
        found = [f for run in runs for f in run.saturation.found]
        spells = [s for f in found if saturated_by is None or f.noun in saturated_by for s in f.spells]
        self.panels.append(Panel(title, unit, saturated=_merged(spells), shades=shades))
        return self.panels[-1]

    def compared(self, panel: Panel, kind: str, column: int, factor: float) -> None:
        """The estimate, the truth and the target of one series, or the best known of each of several."""
        if self.alone:
            for source, style in (("tracker", TRACKER), ("est", self.estimated), ("true", TRUE)):
                panel.add(self.first, f"{source}_{kind}", column, factor, **style)
        else:
            self.each_series(panel, f"true_{kind}", f"est_{kind}", column=column, factor=factor)
        if self.first.has_reference:
            panel.add(self.first, f"ref_{kind}", column, factor, **TARGET)

    def each_series(self, panel: Panel, *signals: str, column: int = 0, factor: float = 1.0) -> None:
        """The first of `signals` that each has."""
        for n, series in enumerate(self.series):
            name, dash = "" if self.alone else series.label, _DASHES[n % len(_DASHES)]
            panel.add(
                series, series.first_of(*signals), column, factor, name=name, colour=COLOURS[n], dash=dash
            )

    def each_part(
        self, panel: Panel, parts: Sequence[Sequence[str]], *signals: str, factor: float = 1.0
    ) -> None:
        """`parts` names the columns of each series."""
        for n, (series, names) in enumerate(zip(self.series, parts, strict=True)):
            for i, part in enumerate(names):
                name = part if self.alone else f"{part}, {series.label}"
                style = {"name": name, "colour": part_colour(i), "dash": _DASHES[n % len(_DASHES)]}
                panel.add(series, series.first_of(*signals), i, factor, **style)


def part_colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def timeline_of(runs: Sequence[Run]) -> Timeline:
    start, end = min(run.start for run in runs), max(run.end for run in runs)
    phases, label = [], "time, s"
    if len(runs) > 1:
        label = "time from the start of the manoeuvre, s"
        start = max(start, -LEAD_IN * end) if end > 0.0 else start  # the start-ups are not what is compared
    else:
        modes = runs[0].modes
        phases = [
            Span(mode.t, until, "#FBE3E0" if mode.kind == "safe" else "#EFF1F4", mode.kind)
            for mode, until in zip(modes, [*(m.t for m in modes[1:]), end], strict=False)
            if mode.kind not in ("manoeuvre", "hold")
        ]
    events = dict.fromkeys(
        (e, run.origin) for run in runs for e in run.log.events if e.level in _MARK_COLOURS
    )
    marks = [
        Span(e.t - origin, e.t - origin + e.duration, _MARK_COLOURS[e.level], f"{e.device} {e.kind}"[:26])
        for e, origin in sorted(events, key=lambda pair: pair[0].level != "fault")[:_MAX_MARKS]
    ]
    return Timeline(start, end if end > start else start + 1.0, label, phases[:_MAX_MARKS], sorted(marks))


def _merged(spells: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for start, end in sorted(spells):
        if merged and start <= merged[-1][1]:
            start, before = merged.pop()
            end = max(end, before)
        merged.append((start, end))
    return merged
