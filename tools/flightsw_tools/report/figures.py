"""A plot as a Matplotlib figure, for a thesis or a paper."""

import math
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flightsw_tools import plotting
from flightsw_tools.plotting import GREY, label
from flightsw_tools.report.charts import SATURATED_COLOUR, Panel, Plot, Timeline

_DASHES = {"solid": "-", "dash": "--", "dashdot": "-.", "dot": ":"}
#: A page's widths are in pixels, and a figure's in points.
_POINTS = 0.75
#: Characters in a row of the legend, and those that an entry's mark takes.
_ROW, _MARK = 110, 7
_MAX_KEYS = 24


def figure_of(plot: Plot, timeline: Timeline) -> Figure:
    with plotting.styled():
        size = (7.2, 0.8 + 1.55 * len(plot.panels))
        figure, column = plotting.new_figure(len(plot.panels), size=size, sharex=True)
        keys: dict[str, Any] = {}
        for axes, panel in zip(column, plot.panels, strict=True):
            _draw(axes, panel)
            _mark(axes, timeline)
            handles, names = axes.get_legend_handles_labels()
            keys |= zip(names, handles, strict=True)
        if 0 < len(keys) <= _MAX_KEYS:
            columns = max(1, _ROW // (_MARK + max(map(len, keys))))
            figure.legend(keys.values(), keys, loc="outside upper center", ncols=columns)
        column[0].set_xlim(timeline.start, timeline.end)
        column[-1].set_xlabel(timeline.label)
        _name_marks(column[0], timeline)
    return figure


def _draw(axes: Axes, panel: Panel) -> None:
    for line in panel.lines:
        name = label(line.name) if line.name and line.key is None else None
        axes.plot(
            line.t, line.y, color=line.colour, lw=_POINTS * line.width, ls=_DASHES[line.dash], label=name
        )
        if line.spread is not None:
            axes.fill_between(
                line.t, line.y - line.spread, line.y + line.spread, color=line.colour, alpha=0.2, lw=0
            )
    for level in panel.levels:
        axes.axhline(level.y, color=GREY, ls="--", lw=0.9, label=level.name or None)
    for start, end in panel.saturated:
        axes.axvspan(start, end, color=SATURATED_COLOUR, alpha=0.3, lw=0, zorder=0.5, label="saturated")
    for shade in panel.shades:
        axes.axvspan(
            shade.start, shade.end, color=shade.colour, alpha=0.25, lw=0, zorder=0.5, label=shade.name
        )
    axes.set_ylabel(textwrap.fill(panel.title + f", {panel.unit}" * bool(panel.unit), 22))
    axes.set_title(panel.note, size=8, color=GREY)
    if panel.log:
        axes.set_yscale("log")
    if panel.range:
        axes.set_ylim(panel.range)


def _mark(axes: Axes, timeline: Timeline) -> None:
    for phase in timeline.phases:
        axes.axvspan(phase.start, phase.end, color=phase.colour, lw=0, zorder=0)
    for mark in timeline.marks:
        axes.axvline(mark.start, color=mark.colour, lw=0.8, ls="--", zorder=1)
        if mark.end > mark.start:
            axes.axvspan(mark.start, mark.end, color=mark.colour, alpha=0.1, lw=0)


def _name_marks(axes: Axes, timeline: Timeline) -> None:
    span, named_at = timeline.end - timeline.start, -math.inf
    for mark in timeline.marks:
        if mark.start - named_at > 0.02 * span:
            named_at = mark.start
            where: dict[str, Any] = {
                "xycoords": axes.get_xaxis_transform(),
                "xytext": (-9 if mark.start > timeline.end - 0.03 * span else 2, -2),
                "textcoords": "offset points",
            }
            axes.annotate(
                label(mark.name), (mark.start, 1), **where, rotation=90, va="top", size=6.5, color=mark.colour
            ).set_in_layout(False)
