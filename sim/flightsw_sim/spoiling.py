"""Spoils numbers of a frame in place, readings and commands alike, by the rules of the faults in force."""

import math
from collections.abc import Sequence

import numpy as np

from flightsw.config.simulation import Fault
from flightsw.maths.compile import Array, Record, Records, bind, dtype, helper, kernel, record
from flightsw.maths.vectors import clip

#: What a rule does. MIX gives `own · value + share · partner + size`, and so covers every linear kind.
MIX, LATE, SPIKE, WRAP, FREEZE = range(5)
#: One fault's effect on the number at `place`. `fault` is its index among the spoiler's faults.
RULE = dtype(
    **dict.fromkeys(("fault", "action", "place", "partner", "own", "share", "size", "most"), 0),
    **dict.fromkeys(("active", "count", "row", "result"), 0),
)
_SIGNAL = dtype(place=0, sound=0, shown=0)
#: A prime, so that spikes keep step with nothing else.
SPIKE_SPACING = 37
_MOST_KEPT = 100_000


@helper
def _earlier(rule: Record, past: Array, samples: int, value: float, t: float) -> float:
    """The newest value that is at least `size` old, or else the oldest. `count` follows it round the ring."""
    row, size = int(rule.row), past.shape[1]
    past[row, (samples - 1) % size] = value
    at = max(int(rule.count), samples - size)
    while at + 1 < samples and past[0, (at + 1) % size] <= t - rule.size + 1e-9:
        at += 1
    rule.count = at
    return float(past[row, at % size])


@helper
def _spoiled(rule: Record, values: Array, fresh: Array) -> float:
    value = float(values[int(rule.place)])
    if rule.action == MIX:  # a weight of zero must not let a NaN through
        own = rule.own * value if rule.own else 0.0
        return float(own + (rule.share * values[int(rule.partner)] if rule.share else 0.0) + rule.size)
    if rule.action == SPIKE:
        due = rule.count % SPIKE_SPACING == 0
        rule.count += fresh[int(rule.place)]
        return float(value + rule.size) if due else value
    if rule.action == WRAP:
        return float(value - 2.0 * rule.size * np.floor(0.5 * value / rule.size + 0.5))
    return value


@kernel
def _apply(
    rules: Records, signals: Records, values: Array, fresh: Array, past: Array, ring: Record, clock: Array
) -> None:
    """Row 0 of `past` is time."""
    past[0, int(ring.samples) % past.shape[1]] = clock[0]
    ring.samples += 1.0
    for signal in signals:
        signal.sound = values[int(signal.place)]
    first = 0
    for n in range(len(rules)):
        rule = rules[n]
        if rule.action == LATE:  # it must remember what came before it began
            rule.result = _earlier(rule, past, int(ring.samples), values[int(rule.place)], clock[0])
        elif rule.active:
            rule.result = _spoiled(rule, values, fresh)
        if n + 1 == len(rules) or rules[n + 1].fault != rule.fault:  # a swap reads both before it writes
            if rule.active:
                for k in range(first, n + 1):
                    values[int(rules[k].place)] = clip(rules[k].result, -rules[k].most, rules[k].most)
            first = n + 1
    for signal in signals:
        renewed = fresh[int(signal.place)] != 0.0
        for rule in rules:
            if rule.active and rule.action == FREEZE and rule.place == signal.place:
                renewed = False
        if renewed:
            signal.shown = values[int(signal.place)]
        values[int(signal.place)] = signal.shown


@kernel
def _undo(signals: Records, values: Array) -> None:
    for signal in signals:
        values[int(signal.place)] = signal.sound


class Spoiler:
    """`apply` spoils `values`, once a sample, and `undo` puts the sound ones back.

    `clock[0]` is the time. Where `fresh` is 0 there is no new sample, and the last output is repeated.
    """

    def __init__(
        self,
        rules: Sequence[tuple[Fault, list[Record]]],
        values: Array,
        clock: Array,
        min_interval: float,
        fresh: Array | None = None,
    ) -> None:
        self._faults = [fault for fault, _ in rules]
        self._rules: Records = np.array([rule for _, its_own in rules for rule in its_own], RULE)
        self._rules["fault"] = [n for n, (_, its_own) in enumerate(rules) for _ in its_own]
        late = self._rules["action"] == LATE
        self._rules["row"] = np.cumsum(late)
        kept = math.ceil(self._rules["size"][late].max(initial=0.0) / min_interval) + 3
        past = np.zeros((1 + late.sum(), min(kept, _MOST_KEPT)))
        signals = np.array([record(_SIGNAL, place=p) for p in np.unique(self._rules["place"])], _SIGNAL)
        #: The indices in `values` that it may change.
        self.places = signals["place"].astype(int)
        fresh = np.ones(len(values)) if fresh is None else fresh
        self.apply = bind(_apply, self._rules, signals, values, fresh, past, record(dtype(samples=0)), clock)
        self.undo = bind(_undo, signals, values)
        self.afflict([fault for fault in self._faults if fault.clock == "run" and fault.at == 0.0])

    def afflict(self, active: Sequence[Fault]) -> None:
        """Take on its own faults among these, and shed any others."""
        self._rules["active"] = [self._faults[int(n)] in active for n in self._rules["fault"]]
