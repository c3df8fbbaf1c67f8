"""Whether what somebody wrote makes sense: spans of time within their limits, and no forgotten unit.

It reads files as they were written, since a validated model no longer knows which numbers were bare. A run
log's configuration is a record of what was flown, and is never judged.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from flightsw import plugins
from flightsw.config.model import Model, Options, Plugin
from flightsw.config.problems import KeyPath
from flightsw.config.rig import Rig
from flightsw.config.scenario import Scenario
from flightsw.config.units import Quantity, is_bare
from flightsw.errors import InputError

_HOUR, _DAY, _YEAR = (3600.0, "1 h"), (86400.0, "24 h"), (365 * 86400.0, "365 days")
#: The spans that a run sits through. Any other may be a year, which serves for "never".
_LONGEST = {
    "Startup.preflight": _DAY,
    "Startup.gyro_calibration": _DAY,
    "Start.delay": (7 * 86400.0, "7 days"),
    "Sampling.min": _HOUR,
    "Sampling.max": _HOUR,
}
#: The most that is plausible, in SI, for each unit: by `Model.key`, by key, or else by default.
_FASTEST_SPIN = 1100.0  # 10,500 rpm
_PLAUSIBLE = {
    "deg": {
        "": 6.3,
        **dict.fromkeys(("max_tilt", "latitude"), 1.6),
        **dict.fromkeys(("gimbal_zero", "inclination"), 3.2),
        **dict.fromkeys(("stop_margin", "gimbal_tolerance", "settling_band", "sun_cone"), 0.45),
        **dict.fromkeys(("noise", "resolution", "gyro_noise"), 0.018),
        "Simulation.lean": 0.45,
    },
    "deg/s": {
        "": 6.3,
        **dict.fromkeys(("max_body_rate", "body_rate", "rate_jump"), 4.0),
        **dict.fromkeys(("bias", "initial_bias", "rest_rate"), 0.4),
        **{"range": 72.0, "turn_on_bias": 0.18, "bias_drift": 0.002},
        **{"Gyro.noise": 0.018, "Gyro.resolution": 0.005, "Vibration.gyro": 0.4, "WarmUp.bias": 0.018},
        **dict.fromkeys(("noise", "resolution", "wheel_tolerance", "scale"), math.inf),  # of tachometers
    },
    "deg/s^2": {"": 200.0, "scale": math.inf},
}
#: In degrees or rpm, a value is taken to be plausible up to this many times the most.
_BENEFIT = 5.0


@dataclass(frozen=True)
class _Written:
    path: KeyPath
    model: str
    key: str
    quantity: Quantity
    value: Any
    si: float


def too_long(model: type[Model], data: Any) -> list[tuple[KeyPath, str]]:
    """Each span of time that is past its limit."""
    found = []
    for item in _walk(model, data):
        seconds, words = _LONGEST.get(f"{item.model}.{item.key}", _YEAR)
        if item.quantity.units == ("s",) and abs(item.si) > seconds:
            found.append((item.path, f"{item.si:g} s is too long. It must be at most {words}."))
    return found


def run_too_long(scenario: Scenario) -> list[tuple[KeyPath, str]]:
    """The spans of time that follow from other keys."""
    start, found = scenario.start, list[tuple[KeyPath, str]]()
    if scenario.period > _HOUR[0]:
        found.append((("rate",), f"too slow. Ticks must be at most {_HOUR[1]} apart."))
    if start.trigger == "delay" and start.count > _YEAR[0] / (scenario.duration + start.delay):
        found.append((("start", "count"), f"too many. Together they must take at most {_YEAR[1]}."))
    return found


def forgotten_units(model: type[Model], data: Any) -> list[tuple[KeyPath, str]]:
    """Each bare number that is implausible as SI, and plausible in degrees or rpm."""
    found = []
    for item in _walk(model, data):
        unit, number = item.quantity.units[0], item.si
        if unit not in _PLAUSIBLE or not is_bare(item.value):
            continue
        limits, si, factor = _PLAUSIBLE[unit], unit.replace("deg", "rad"), math.degrees(1.0)
        most = limits.get(f"{item.model}.{item.key}", limits.get(item.key, limits[""]))
        if unit == "deg/s" and "speed" in item.key:
            unit, most, factor = "rpm", _FASTEST_SPIN, 60.0 / math.tau
        if most < abs(number) <= _BENEFIT * most * factor:
            other = f"{number * factor:,.0f}" if abs(number * factor) >= 100 else f"{number * factor:.3g}"
            shown = " rpm" if unit == "rpm" else unit.replace("deg", "°").replace("^2", "²")
            message = (
                f"a bare number is SI, so this is {number:g} {si}, or {other}{shown}. If you meant "
                f"{number:g}{shown}, write '{number:g} {unit}'. If not, write '{number:g} {si}'."
            )
            found.append((item.path, message))
    return found


def _walk(kind: Any, data: Any, path: KeyPath = (), model: str = "", key: str = "") -> Iterator[_Written]:
    """The quantities in `data`, which need not be valid, by the annotation `kind`."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        quantities = [note.func for note in parts[1:] if isinstance(getattr(note, "func", None), Quantity)]
        if not quantities:
            yield from _walk(parts[0], data, path, model, key)
            return
        with suppress(ValueError):
            yield _Written(path, model, key, quantities[0], data, quantities[0](data))
    elif origin in (Union, UnionType):
        for part in parts:
            yield from _walk(part, data, path, model, key)
    elif origin is tuple and isinstance(data, list | dict):  # a mapping patches a list by its items' names
        for n, (slot, item) in enumerate(data.items() if isinstance(data, dict) else enumerate(data)):
            part = parts[0] if parts[-1] is ... or n >= len(parts) else parts[n]
            yield from _walk(part, item, (*path, slot), model, key)
    elif isinstance(kind, type) and issubclass(kind, Model) and isinstance(data, dict):
        kind = _chosen(kind, data)
        for name, value in data.items():
            if field := kind.model_fields.get(name):
                inner = (
                    Rig if (kind.__name__, name) == ("Simulation", "truth") else field.rebuild_annotation()
                )
                yield from _walk(inner, value, (*path, name), kind.__name__, name)


def _chosen(section: type[Model], data: dict[str, Any]) -> type[Model]:
    """The model of the plug-in that a section names."""
    if issubclass(section, Options) and isinstance(data.get(section.tag), str):
        with suppress(InputError):
            chosen = getattr(plugins.find(section.group, data[section.tag], Plugin), "Options", None)
            if isinstance(chosen, type) and issubclass(chosen, section):
                return chosen
    return section
