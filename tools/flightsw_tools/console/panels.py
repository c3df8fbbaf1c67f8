"""The middle of the screen: the body, the actuators, the links and the loop."""

import math
from typing import NamedTuple

from rich.text import Text

from flightsw_tools.console.cells import LABEL, cell
from flightsw_tools.console.gauges import LIMIT, gauge, number, share, sparkline
from flightsw_tools.console.messages import LinkState, Setup, Snapshot
from flightsw_tools.console.scene import Scene
from flightsw_tools.console.words import is_tracking

_ROTOR, _TROUBLE = 10, 7  # the widths of columns


class Row(NamedTuple):
    """When they do not all fit, the most urgent stay."""

    urgency: float
    text: Text


class Panel(NamedTuple):
    heading: Text
    rows: list[Row]


def _label(text: str) -> Text:
    return cell(text, LABEL, "bold")


def _third(width: int) -> int:
    """The width of one axis, with room left for the limit and for the gyro's trouble."""
    return max((width - LABEL - LIMIT - 5 - _TROUBLE) // 3, 13)


def attitude(setup: Setup, now: Snapshot, width: int) -> list[Text]:
    def angles(title: str, values: list[float] | None, style: str) -> Text:
        line = _label(title)
        for name, value in zip(("roll", "pitch", "yaw"), values or (), strict=False):
            part = Text.assemble((name.ljust(5), "dim"), (number(value, 8, 2), style))
            line.append(part).append(" " * (_third(width) - len(part)))
        return line if values else line.append("none yet" if now.manoeuvre == 0 else "none", "dim")

    unseen = "no tracker" if setup.has_tracker and not now.tracked else ""
    return [
        angles("Attitude °", now.attitude, "bold").append(unseen, "bold red"),
        angles("Target °", now.target if is_tracking(now) else None, "cyan"),
    ]


def error(scene: Scene, now: Snapshot, width: int) -> Text:
    line = _label("Error °")
    if not is_tracking(now):
        return line.append("-", "dim")
    line.append(number(now.error, 7, 3, sign="").strip(), "bold")
    if not math.isclose(now.error, now.estimated_error, rel_tol=1e-6, abs_tol=1e-6):  # a plant knows better
        line.append(f" true, {number(now.estimated_error, 7, 3, sign='').strip()} estimated", "dim")
    line.pad_right(max(0, LABEL + 2 * _third(width) - len(line)))
    room = width - len(line)
    return line.append(sparkline(list(scene.errors)[-room:])) if room > 0 else line


def rates(setup: Setup, now: Snapshot, width: int) -> Text:
    line = _label("Gyro °/s" if setup.jog else "Rate °/s")
    for axis, rate in zip("xyz", now.body_rate, strict=True):
        line.append(axis, "dim").append(gauge(rate, setup.body_rate, _third(width) - 1, 2))
    if setup.body_rate:
        line.append(f"limit ±{setup.body_rate:.4g}", "dim")
    return line.append(f" {now.gyro_trouble}", "bold red")


def tilt(limit: float, now: Snapshot, width: int) -> Text:
    bar = gauge(now.tilt + now.level_doubt, limit, _third(width) - 1, 2, signed=False)
    doubt = f", counting {now.level_doubt:.2f} for doubt of level" * (now.level_doubt >= 0.005)
    return _label("Tilt °").append(" ").append(bar).append(f"limit {limit:.4g}{doubt}", "dim")


def _column(width: int) -> int:
    return max((width - LABEL - _ROTOR - _TROUBLE) // 2, LIMIT + 9)


def _heading(title: str, width: int, *columns: str) -> Text:
    """Each column has its limit at its right."""
    names = (
        cell(name, _column(width) - LIMIT, "dim").append(cell("limit", LIMIT, "dim")) for name in columns
    )
    return Text.assemble(_label(title), *names)


def _limited(value: float, limit: float | None, width: int, decimals: int) -> Text:
    label = cell(f"±{limit:.4g}" if limit else "none", LIMIT, "dim")
    return gauge(value, limit, _column(width) - LIMIT, decimals).append(label)


def _actuator(name: str, trouble: str, urgency: float, *cells: Text) -> Row:
    label = cell(f" {name}", LABEL, "bold red" if trouble else "")
    return Row(math.inf if trouble else urgency, Text.assemble(label, *cells, (trouble, "bold red")))


def gimbals(setup: Setup, now: Snapshot, width: int) -> Panel:
    rows = [
        _actuator(
            most.name,
            cmg.trouble,
            share(cmg.angle, most.angle),
            _limited(cmg.angle, most.angle, width, 1),
            _limited(cmg.rate, most.rate, width, 1),
            cell(number(cmg.rotor, _ROTOR - 1, 0, sign=""), _ROTOR),
        )
        for most, cmg in zip(setup.cmgs, now.cmgs, strict=True)
    ]
    heading = _heading("Gimbals", width, "angle °", "command °/s")
    return Panel(heading.append(cell("rotor rpm", _ROTOR, "dim")), rows)


def wheels(setup: Setup, now: Snapshot, width: int) -> Panel:
    rows = [
        _actuator(
            most.name,
            wheel.trouble,
            share(wheel.speed, most.speed),
            _limited(wheel.speed, most.speed, width, 1),
            _limited(wheel.torque, most.torque, width, 3),
            cell("", _ROTOR),
        )
        for most, wheel in zip(setup.wheels, now.wheels, strict=True)
    ]
    return Panel(_heading("Wheels", width, "speed rpm", "command N·m").append(cell("", _ROTOR)), rows)


def choices(setup: Setup, now: Snapshot) -> Panel:
    """For jog. The picked one and its neighbours are the last to be left out."""
    named = max(LABEL, 3 + max(len(part.label) for part in setup.jog) + 1)
    rows = []
    for n, (part, reading) in enumerate(zip(setup.jog, now.readings, strict=True), 1):
        picked = n == now.picked
        text = Text.assemble(
            cell(f" {'>' if picked else ' '} {part.label}", named, "bold reverse" if picked else ""),
            cell(f"{number(reading, 9, 2)} {part.unit}", 16, "bold" if picked else ""),
            cell(f"{part.speed:.3g} {part.speed_unit}", 12, "dim"),
            ({1: "forward", -1: "back"}.get(now.drive, "") if picked else "", "bold green"),
        )
        rows.append(Row(-abs(n - now.picked), text))
    titles = cell("Actuators", named, "bold"), cell("  reading", 16, "dim"), cell("moves at", 12, "dim")
    return Panel(Text.assemble(*titles), rows)


def _age(seconds: float) -> str:
    return f"{number(1e3 * seconds, 6, 0, sign='').strip()} ms" if math.isfinite(seconds) else "never"


def links(states: list[LinkState]) -> list[Text]:
    lines = [Text.assemble(_label("Links"), (f"{'state':8}{'age':>9}{'errors':>9}", "dim"))]
    for link in states:
        well = link.state == "ok"
        lines.append(
            Text.assemble(
                cell(f" {link.name}", LABEL, "" if well else "bold red"),
                cell(link.state, 8, "green" if well else "bold red"),
                _age(link.age).rjust(9),
                (str(link.errors).rjust(9), "yellow" if link.errors else ""),
            )
        )
    return lines


def links_in_brief(states: list[LinkState]) -> Text:
    """The top of the screen names those that are not ok."""
    well = [link for link in states if link.state == "ok"]
    line = _label("Links").append(
        f"{len(well)} of {len(states)} ok", "green" if len(well) == len(states) else "bold red"
    )
    if erring := sorted((link for link in states if link.errors), key=lambda link: -link.errors):
        counts = ", ".join(f"{link.name} {link.errors}" for link in erring)
        return line.append("  errors: ", "dim").append(cell(counts, len(counts) + 1, "yellow"))
    oldest = f"  oldest reading {_age(max(link.age for link in well))}" if well else ""
    return line.append(f"{oldest}  no errors", "dim")


def loop(scene: Scene, now: Snapshot) -> Text:
    period_us = 1e6 * scene.setup.period
    line = _label("Loop").append(f"{1.0 / scene.setup.period:.4g} Hz  ")
    line.append("missed ", "dim").append(f"{now.missed}", "yellow" if now.missed else "")
    for name, recent, worst in (
        ("compute", now.compute_us, scene.compute_us),
        ("late", now.lateness_us, scene.lateness_us),
    ):
        line.append(f"  {name} ", "dim")
        line.append(f"{recent / 1e3:.1f} ms", "yellow" if recent > period_us / 2 else "")
        line.append(f" (max {worst / 1e3:.{1 if worst < 1e4 else 0}f})", "dim")
    return line
