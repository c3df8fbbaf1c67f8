"""Names reversed motors and reversed or swapped gyro axes: the fewest mistakes that explain every pulse."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from flightsw.config.rig import Rig
from flightsw.log.reader import RunLog
from flightsw.pulses.explain import Explanation, Response, expected_rate, explanations, is_hidden
from flightsw_tools import plotting
from flightsw_tools.calibrate.fit import Fit, Value
from flightsw_tools.calibrate.pulses import responses
from flightsw_tools.page import Page


def fit(log: RunLog) -> Fit:
    rig = log.scenario(as_flown=False).rig
    found = responses(log, rig)
    every = list(explanations(rig, found))
    least = min(explanation.cost for explanation in every)
    best = [explanation for explanation in every if explanation.cost == least]
    hidden = [r for r in found if is_hidden(rig, r) and r.own]
    silent = [r for r in found if r.rate is None and not (is_hidden(rig, r) and r.own)]
    result = Fit(plots=[partial(_draw, [r for r in found if r.pulses])], ok=not (best[0].mistakes or silent))
    for response in found:
        if response.rate is not None:
            expected = expected_rate(rig, response.axis)
            share, spread = float(response.rate @ expected / (expected @ expected)), 1.96 * response.error
            result.values.append(
                Value(
                    f"{response.device} {response.part}: response over expected",
                    share,
                    spread / float(np.linalg.norm(expected)),
                    "",
                )
            )
    for response in silent:
        what = (
            "did not move."
            if response.own == 0
            else "moved, but the gyro saw nothing clear. Is the table floating?"
        )
        result.notes.append(f"{response.device}: the {response.part} {what}")
    result.notes += [f"{r.device}: the bearing hides which way the {r.part} acts." for r in hidden]
    if len(best) > 1:
        result.notes.append(
            "One of these is so, and the data cannot tell which. "
            "Turn the table by hand during flightsw check."
        )
        result.notes += [f"  {'either' if e is best[0] else 'or'} {e.words}" for e in best]
    elif best[0].mistakes:
        result.notes += [f"{device}: {what}." for device, what in best[0].mistakes]
        _patch(result, rig, found, best[0])
    elif not silent:
        result.notes.append(
            "Every sign is right. Reversing all motors and the gyro together would look the same."
        )
    result.figures = {
        "explanations": [
            [{"device": device, "what": what} for device, what in e.mistakes] for e in best if e.mistakes
        ],
        "no_response": [{"device": r.device, "part": r.part} for r in silent],
    }
    return result


def _patch(result: Fit, rig: Rig, found: Sequence[Response], explanation: Explanation) -> None:
    """A part that agrees with its own sensor is only mounted the other way round, which the rig can say."""
    if explanation.blames_gyro:
        result.rig["gyro"] = {"axes": (np.array(rig.gyro.axes) @ explanation.gyro + 0.0).tolist()}
    parts = {part.name: part for part in (*rig.wheels, *rig.cmgs)}
    for response, sign in zip(found, explanation.signs, strict=True):
        if response.own < 0:
            wrong = "motor" if sign < 0 else "sensor"
            result.notes.append(
                f"{response.device}: its motor and its sensor disagree, which the calibration "
                "file cannot mend. "
                f"Reverse the {wrong}: swap its wires, or change its sign in the rig."
            )
        elif sign < 0:
            group, key = {
                "wheel": ("wheels", "axis"),
                "rotor": ("cmgs", "spin_axis"),
                "gimbal": ("cmgs", "gimbal_axis"),
            }[response.part]
            flipped = [-x + 0.0 for x in getattr(parts[response.device], key)]
            result.rig.setdefault(group, {}).setdefault(response.device, {})[key] = flipped


def _draw(found: Sequence[Response], page: Page) -> None:
    shown = found[:12]
    figure, panels = plotting.new_figure(len(shown), 2, size=(7.2, 0.6 + 1.5 * len(shown)))
    for response, left, right in zip(shown, panels[::2], panels[1::2], strict=True):
        for pulse, (i, axis) in itertools.product(response.pulses, enumerate("xyz")):
            colour, named = plotting.COLOURS[i], response is shown[0] and pulse is response.pulses[0]
            left.plot(pulse.t, np.degrees(pulse.seen[:, i]), ".", ms=2, color=colour)
            left.plot(
                pulse.t, np.degrees(pulse.fitted[:, i]), lw=0.8, color=colour, label=axis if named else None
            )
            right.plot(pulse.t, np.degrees(pulse.seen - pulse.fitted)[:, i], lw=0.5, color=colour)
        plotting.finish(left, "time, s" * (response is shown[-1]), "gyro, deg/s", response.device, ncols=3)
        plotting.finish(right, "time, s" * (response is shown[-1]), "residual, deg/s")
    page.figure(figure, "Each pulse, less the table's slow swing. A rotor is pulsed at two gimbal angles.")
