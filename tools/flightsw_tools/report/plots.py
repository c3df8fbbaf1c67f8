"""The report's plots. Each function fills a sheet, if it has anything to show, and returns the caption."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flightsw_tools.report import witnesses
from flightsw_tools.report.charts import TRACKER, TRUE, Level, Plot, Sheet, part_colour
from flightsw_tools.report.limits import AXES, DEGREES, GIMBALS, GYRO, TORQUER, WHEELS, Limited
from flightsw_tools.report.signals import axle_of
from flightsw_tools.report.spells import GYRO_BLIND, PULSE
from flightsw_tools.report.traces import Series

#: A limit further than this many peaks away would flatten the curve, so it is given in words.
_LIMIT_IN_VIEW = 2.5
#: The section that shows each limit.
SECTION_OF = {
    **{limited.noun: "Gimbals" for limited in GIMBALS},
    **{limited.noun: "Wheels" for limited in WHEELS},
    **{TORQUER: "Torquer", GYRO: "Rates"},
}


def draw(series: Sequence[Series]) -> Iterator[Plot]:
    for name, title, fill in (
        ("attitude", "Attitude", _attitude),
        ("errors", "Errors", _errors),
        ("rates", "Rates", _rates),
        ("gimbals", "Gimbals", lambda sheet: _actuators(sheet, GIMBALS)),
        ("regularity", "Regularity", _regularity),
        ("wheels", "Wheels", lambda sheet: _actuators(sheet, WHEELS)),
        ("torquer", "Torquer", _torquer),
        ("outside-torque", "Outside torque", _outside_torque),
        ("witnesses", "Witnesses", witnesses.fill),
        ("tracker", "Tracker", _tracker),
        ("w-z", "W-Z", _wz),
        ("load", "Accelerometer", _load),
        ("timing", "Timing", _timing),
    ):
        sheet = Sheet(series)
        caption = fill(sheet)
        if panels := [panel for panel in sheet.panels if panel.lines]:
            yield Plot(name, title, caption, panels)


def _axles(sheet: Sheet) -> list[Series]:
    return [series for series in sheet.series if axle_of(series.scenario.rig)]


def _all_axles(sheet: Sheet) -> bool:
    return len(_axles(sheet)) == len(sheet.series)


def _axes(sheet: Sheet) -> list[Sequence[str]]:
    return [AXES] * len(sheet.series)


def _attitude(sheet: Sheet) -> str:
    axles = _axles(sheet)
    captions = []
    for group, fill in ((axles, _one_angle), ([s for s in sheet.series if s not in axles], _three_angles)):
        if group:
            part = Sheet(group)
            part.alone, part.panels = sheet.alone, sheet.panels
            captions.append(fill(part))
    return " ".join(captions)


def _one_angle(sheet: Sheet) -> str:
    sheet.compared(sheet.panel("angle about the bearing", "deg"), "angles", 0, DEGREES)
    return "The bearing turns about one axis, so one angle says it all."


def _three_angles(sheet: Sheet) -> str:
    if max(sheet.peak(f"{source}_angles", 1) for source in ("est", "true", "ref")) > math.radians(80.0):
        for i in range(3):
            sheet.compared(sheet.panel(f"σ{'₁₂₃'[i]}"), "mrp", i, 1.0)
        return (
            "Pitch comes near ±90°, where roll and yaw lose their meaning. So these are modified Rodrigues "
            "parameters: σ is the axis of the turn, times the tangent of a quarter of its angle. They jump "
            "at a half turn."
        )
    for i, name in enumerate(("roll", "pitch", "yaw")):
        sheet.compared(sheet.panel(name, "deg"), "angles", i, DEGREES)
    return "The body's axes are b₁, b₂ and b₃. Yaw turns about b₃, then pitch about b₂, then roll about b₁."


def _errors(sheet: Sheet) -> str:
    if not all(series.has_reference for series in sheet.series):
        return ""
    first, whole = sheet.first, sheet.panel("error", "deg", saturated_by=None)
    if sheet.alone:
        whole.add(first, "tracker_error_deg", **TRACKER)
        whole.add(first, "est_error", 0, DEGREES, **sheet.estimated)
        if "true_angles" in first.traces:
            whole.add(first, "error_deg", **TRUE)
    else:
        sheet.each_series(whole, "error_deg")
    band, peak = math.degrees(first.scenario.settling_band), sheet.peak("error_deg")
    if band <= _LIMIT_IN_VIEW * peak:
        whole.levels.append(Level(band, "settling band"))
    whole.note = f"settling band {band:.3g}°"
    whole.log = peak > 3.0 * band and all(line.spread is None for line in whole.lines)
    if whole.log:
        errors = np.concatenate([line.y for line in whole.lines])
        whole.range = (
            0.5 * float(np.clip(np.nanmin(errors), 1e-4 * band, band)),
            1.5 * float(np.nanmax(errors)),
        )
    if spread := [
        replace(line, y=line.spread, spread=None) for line in whole.lines if line.spread is not None
    ]:
        sheet.panel("standard deviation of the error", "deg").lines = spread
    pointing = any(first.runs[0].log.pointing_axis)
    caption = (
        f"The error is the {'angle of the pointing axis from' if pointing else 'whole angle to'} the target."
    )
    if _all_axles(sheet):
        return caption
    sheet.each_part(sheet.panel("δσ, estimated"), _axes(sheet), "error_mrp")
    bearings = [b for series in sheet.series if (b := series.scenario.rig.bearing) and not b.axis]
    if bearings:
        tilt = sheet.panel("tilt", "deg")
        sheet.compared(tilt, "tilt", 0, DEGREES)
        if stop := bearings[0].max_tilt:
            tilt.note = f"tilt stop {DEGREES * stop:.3g}°"
            if stop <= _LIMIT_IN_VIEW * max(sheet.peak("true_tilt"), sheet.peak("est_tilt")):
                tilt.levels.append(Level(DEGREES * stop, "tilt stop"))
    return (
        f"{caption} δσ is the whole turn from the target, as the modified Rodrigues parameters that the laws "
        "use: 0.01 is about 2.3°." + " Tilt is the angle of b₃ from the vertical." * bool(bearings)
    )


def _rates(sheet: Sheet) -> str:
    if _all_axles(sheet):
        panel = sheet.panel("rate about the bearing", "deg/s", [GYRO], [GYRO_BLIND, PULSE])
        sheet.compared(panel, "rate_about", 0, DEGREES)
        return "How fast the body turns."
    for i, axis in enumerate(AXES):
        panel = sheet.panel(f"rate about {axis}", "deg/s", [GYRO], [GYRO_BLIND, PULSE])
        sheet.compared(panel, "rate", i, DEGREES)
    return "How fast the body turns about each of its own axes."


def _source(signal: str) -> str:
    return "true" if signal.startswith("true_") else "commanded" if signal.endswith("_cmd") else "estimated"


def _actuators(sheet: Sheet, signals: Sequence[Limited]) -> str:
    for limited in signals:
        if not any(map(sheet.moves, (*limited.signals, limited.believed))):
            continue
        panel = sheet.panel(limited.noun, limited.unit, [limited.noun], [PULSE])
        parts = [limited.of(series.scenario.rig) for series in sheet.series]
        names = [[name for name, _ in of_one] for of_one in parts]
        sheet.each_part(panel, names, *limited.signals, factor=limited.factor)
        shown = {
            series.first_of(*limited.signals)
            for series in sheet.series
            if series.scenario.rig.counts[limited.parts]
        }
        notes = [" or ".join(sorted(map(_source, shown)))]
        if sheet.alone and limited.believed not in shown:
            notes = [f"solid: {notes[0]}, dotted: {_source(limited.believed)}"]
            for i, part in enumerate(names[0]):
                style = {
                    "name": f"{part}, {_source(limited.believed)}",
                    "key": part,
                    "colour": part_colour(i),
                }
                panel.add(sheet.first, limited.believed, i, limited.factor, dash="dot", width=1.0, **style)
        peak = limited.factor * max(
            sheet.peak(signal, i) for signal in shown for i in range(max(map(len, names)))
        )
        limits = sorted({limit for of_one in parts for _, limit in of_one if limit})
        panel.levels = [Level(side) for at in limits if at <= _LIMIT_IN_VIEW * peak for side in (-at, at)]
        if limits:
            notes.append(f"{'least ' * (len(limits) > 1)}limit ±{limits[0]:.4g}")
        panel.note = "; ".join(notes)
    return "Dashed grey lines are the rig's limits. One that is far off the scale is only named."


def _regularity(sheet: Sheet) -> str:
    if sheet.moves("regularity"):
        for title, signal in (("det(A Aᵀ)", "regularity"), ("least eigenvalue of A Aᵀ", "regularity_min")):
            panel = sheet.panel(title)
            sheet.each_series(panel, signal)
            panel.range = (0.0, 1.1 * sheet.peak(signal) or 1.0)
    return (
        "The columns of A are the directions in which the CMGs can give torque now. Both measures reach zero "
        "at a singularity, where there is a direction in which they can give none."
    )


def _torquer(sheet: Sheet) -> str:
    if sheet.moves("torquer_cmd"):
        sheet.each_part(sheet.panel("torque", "N·m", [TORQUER]), _axes(sheet), "torquer_cmd")
    return "What the thrusters or coils were told to give, about each body axis."


def _outside_torque(sheet: Sheet) -> str:
    # Without the rig's inertia, or its actuators' readings, the estimate means nothing.
    if not (sheet.moves("est_outside_torque") and sheet.first.has_reference) or sheet.first.runs[
        0
    ].log.summary.get("unmeasured"):
        return ""
    if _all_axles(sheet):
        sheet.each_series(sheet.panel("torque about the bearing", "N·m"), "est_outside_torque_about")
    else:
        sheet.each_part(sheet.panel("torque", "N·m"), _axes(sheet), "est_outside_torque")
    return (
        "The flight code's estimate of all that acts on the body from outside, in body axes: imbalance, "
        "drag, a hand or the stop. An error in the rig's figures, or a sensor that lies, shows here too."
    )


def _tracker(sheet: Sheet) -> str:
    sheet.each_part(sheet.panel("tracker minus estimate", "deg"), _axes(sheet), "tracker_residual_deg")
    sheet.each_series(sheet.panel("age of the reading", "ms"), "tracker_age", factor=1e3)
    return (
        "How far the tracker's attitude is from the estimate, about each body axis, with its delay allowed "
        "for. A gap is a time when it could not see the table."
    )


def _wz(sheet: Sheet) -> str:
    if not _all_axles(sheet):
        for i, (title, unit) in enumerate((("w₁", ""), ("w₂", ""), ("z", "rad"))):
            panel = sheet.panel(title, unit)
            sheet.each_series(panel, "est_wz", column=i)
            if i < 2 and sheet.peak("est_wz", i) > 10.0:
                panel.range = (-10.0, 10.0)  # w is infinite with b₃ upside down
    return (
        "The estimated attitude as W-Z parameters. w₁ and w₂ say where b₃ points: the size of w is the "
        "tangent of half the tilt. z is the turn about b₃."
    )


def _load(sheet: Sheet) -> str:
    if any(series.moves("load") and series.scenario.rig.bearing is None for series in sheet.series):
        panel = sheet.panel("load", "g")
        sheet.each_series(panel, "load")
        panel.range = (0.0, 1.1 * sheet.peak("load"))
    return "The size of the accelerometer's reading. It is near zero in free fall."


def _timing(sheet: Sheet) -> str:
    if sheet.moves("compute_us"):
        for title in ("compute", "lateness"):
            sheet.each_series(sheet.panel(title, "ms"), f"{title}_us", factor=1e-3)
    return "How long each tick took, and how late it began."
