"""The plot of the witnesses, and of the credit that feedback has spent."""

from collections.abc import Sequence

from flightsw_tools.report.charts import Level, Sheet
from flightsw_tools.report.limits import AXES
from flightsw_tools.report.spells import ACCEL_FALSE, GYRO_BLIND, PULSE
from flightsw_tools.report.traces import Series

#: A false sensor is out by hundreds, which would flatten the limit. So the scale ends here.
_IN_VIEW = 4.0
_SIGNS = (-1.0, 1.0)


def has_witnesses(series: Series) -> bool:
    """An old log has none. Nor has a recording with no rig, against whose figures to hold its sensors."""
    return series.has_reference and any(series.moves(name) for name in series.traces if "witness_" in name)


def fill(sheet: Sheet) -> str:
    if not any(map(has_witnesses, sheet.series)):
        return ""
    rigs = [series.scenario.rig for series in sheet.series]
    axes = [AXES] * len(rigs)
    wheels = [[wheel.name for wheel in rig.wheels] for rig in rigs]
    cmgs = [[cmg.name for cmg in rig.cmgs] for rig in rigs]
    for title, signal, parts in (
        ("gyro against actuators", "witness_body", axes),
        ("accelerometer against gyro", "witness_level", axes),
        ("wheel against command", "witness_wheel", wheels),
        ("gimbal against command", "witness_gimbal", cmgs),
        ("rotor against command", "witness_rotor", cmgs),
    ):
        if sheet.moves(signal):
            _panel(sheet, title, signal, parts, _SIGNS)
    if sheet.moves("witness_body") or sheet.moves("credit_spent"):
        _panel(sheet, "credit spent", "credit_spent", axes, _SIGNS[1:])
    return (
        "Each line is a disagreement between two witnesses, over what is allowed, so beyond ±1 they "
        "disagree. A push from outside does that too. Credit is what feedback may spend about an axis with "
        "no answer from the table: beyond 1 it has run out. A pulse is a small command, added to ask which "
        "witness is right. While the gyro is blind, the flight code does without it about one axis or more."
    )


def _panel(
    sheet: Sheet, title: str, signal: str, parts: Sequence[Sequence[str]], limits: Sequence[float]
) -> None:
    panel = sheet.panel(title, shaded_by=(GYRO_BLIND, ACCEL_FALSE, PULSE))
    sheet.each_part(panel, parts, signal)
    peak = max(sheet.peak(signal, i) for i in range(max(map(len, parts))))
    top = min(1.35 * max(peak, 1.0), _IN_VIEW)
    panel.levels = [Level(limit) for limit in limits]
    panel.range = (-top if len(limits) > 1 else -0.05 * top, top)
    panel.note = f"limit {'±' * (len(limits) > 1)}1; peak {peak:.3g}" + ", off the scale" * (peak > top)
