"""The one test: did a reading move as far as another witness says that it did?

It holds each actuator's sensor against its commands, the gyro against the actuators, and the accelerometer
against the gyro. docs/safety.md has the rule in words.
"""

import math

from flightsw.health.conditions import Condition
from flightsw.maths.compile import Record, dtype, helper

PAIR = dtype(
    # What is allowed for
    noise=0,  # in the reading's unit
    lag=0,  # the longest by which the reading may trail, in s
    memory=0,  # a disagreement fades with this time constant, in s
    smoothing=0,  # of the reading, in s
    exact=0,  # 1 for a servo that follows its commands whatever the rig says
    # The other witness
    pending=0,  # the change that it has reported, and that the reading cannot be expected to show yet
    expected=0,  # what the reading should be
    asked=0,  # its recent change
    slack=0,  # how much of that it is unsure of
    pace=0,  # its recent fastest rate of change
    # The result
    gap=0,  # the reading, less what it should be
    allowed=0,
    score=0,  # the gap over what is allowed
    disputed=0,  # once it is 1, the gap no longer fades
)
#: A rig that is 30% wrong, with a little to spare; and a servo. Both are of the larger of the two changes.
WRONG, _INEXACT = 0.35, 0.1
#: Noise is allowed this many standard deviations.
SIGMAS = 5.0
#: The usual `memory`.
MEMORY = 1.0
#: Below this score, two witnesses are well in agreement. What is undone counts from there.
WELL_AGREED = 0.4


@helper
def expect(pair: Record, dt: float, change: float, doubt: float) -> None:
    """On each tick. The other witness says that the reading has changed by this much, give or take."""
    if dt <= 0.0:
        return
    kept = pair.memory / (pair.memory + dt)
    pair.pending += change
    arrived = pair.pending * dt / (dt + 0.5 * pair.lag)  # the middle of the delays that are possible
    pair.pending -= arrived
    pair.expected += arrived
    pair.asked = kept * pair.asked + arrived
    pair.slack = (1.0 if pair.disputed else kept) * pair.slack + doubt
    pair.pace = max(abs(change) / dt, pair.pace * pair.lag / (pair.lag + dt))


@helper
def disagrees(pair: Record, span: float, reading: float) -> bool:
    """On each new reading, `span` s after the last. One sample alone is never a disagreement."""
    gap, before = reading - pair.expected, pair.score
    pair.gap += (gap - pair.gap) * (span / (span + pair.smoothing) if pair.smoothing else 1.0)
    larger = max(abs(pair.asked), abs(pair.asked + pair.gap))
    pair.allowed = (
        pair.noise + pair.slack + 0.5 * pair.lag * pair.pace + (_INEXACT if pair.exact else WRONG) * larger
    )
    pair.score = pair.gap / pair.allowed
    if not pair.disputed:
        pair.expected += gap * span / (span + pair.memory)
    return bool(abs(pair.score) > 1.0 and before * math.copysign(1.0, pair.score) > 0.5)


@helper
def agree(pair: Record, reading: float) -> None:
    """Start afresh from this reading."""
    pair.expected = reading
    pair.asked = pair.gap = pair.score = pair.disputed = 0.0


@helper
def how_it_strayed(asked: float, moved: float, noise: float) -> int:
    """The condition that names an actuator's motion, since it last agreed with its commands."""
    if abs(moved) > 2.0 * abs(asked) + noise:
        return Condition.RUNAWAY.value
    against = moved * asked < 0.0 and abs(moved) > max(0.3 * noise, 0.5 * abs(asked))
    return Condition.REVERSED.value if against else Condition.STUCK.value


@helper
def smoothed(noise: float, span: float, smoothing: float) -> float:
    """What is left of white noise."""
    return noise * math.sqrt(span / (span + 2.0 * smoothing))
