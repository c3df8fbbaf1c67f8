"""A tracker's readings as attitudes of the body: which ones are new, and what the rig says they mean."""

import math
from enum import IntEnum

from flightsw.config.scenario import Scenario
from flightsw.maths.attitude import (
    IDENTITY,
    Quat,
    conjugate,
    from_rotvec,
    multiply,
    normalized,
    put_quat,
    quat,
    relative,
    rotation_angle,
    to_inertial,
)
from flightsw.maths.compile import Record, dtype, helper, record
from flightsw.maths.vectors import UP, dot, vec
from flightsw.model import initial_attitude

SIGHT = dtype(
    noise=0,
    stale_after=0,
    mounting=4,
    world=4,  # with `zero: start`, it is turned about `pivot`
    from_start=0,  # 1 for `zero: start`
    pose=4,  # the scenario's initial attitude
    pivot=3,  # inertial: the axis of a single-axis bearing, or else the vertical
    single_axis=0,
    stamp=0,  # when the last reading was measured
    last=4,  # and what it was
)
#: A heading at the start that is further than this from the scenario's is worth a warning.
OFF_START = math.radians(10.0)
#: A reading that leans further than this from gravity, or from a single-axis bearing, is of something else.
ASKEW = math.radians(15.0)
#: What a delay that was never calibrated may be wrong by, in s.
DELAY_DOUBT = 0.05


class Look(IntEnum):
    NOTHING_NEW = 0
    NEW = 1
    REPEAT = 2  # a new frame with the very same numbers
    NONSENSE = 3


def make_sight(scenario: Scenario) -> Record:
    tracker, bearing = scenario.rig.tracker, scenario.rig.bearing
    assert tracker is not None
    pose, axis = initial_attitude(scenario.initial), bearing.axis if bearing else None
    sight = record(
        SIGHT,
        noise=tracker.noise,
        stale_after=max(tracker.stale_after, 2.0 * scenario.period),
        from_start=tracker.zero == "start",
        pivot=to_inertial(pose, vec(axis)) if axis else UP,
        single_axis=axis is not None,
        stamp=-math.inf,
    )
    put_quat(sight["mounting"], from_rotvec(vec(tracker.mounting)))
    put_quat(sight["world"], from_rotvec(vec(tracker.world)))
    put_quat(sight["pose"], pose)
    return sight


def ring_size(sight: Record, scenario: Scenario) -> int:
    """Enough ticks to reach back to any fresh reading. Recorded data may come faster than the `rate`."""
    return max(1024, math.ceil(sight["stale_after"] * scenario.rate) + 2)


def off_start_message(angle: float, consequence: str) -> str:
    return (
        f"it sees the table {math.degrees(angle):.0f}° from the scenario's initial attitude, {consequence}. "
        "To count headings from where the table starts, set rig.tracker.zero: start."
    )


@helper
def look(tick: Record, sight: Record) -> Look:
    """Call it once a tick."""
    stamp = tick.t - tick.tracker_age
    usable = tick.tracker_valid and not tick.tracker_false
    if not (usable and tick.tracker_age <= sight.stale_after and abs(stamp - sight.stamp) > 1e-6):
        return Look.NOTHING_NEW
    sight.stamp, same, square = stamp, True, 0.0
    for i in range(4):
        same = same and tick.tracker_q[i] == sight.last[i]
        sight.last[i] = tick.tracker_q[i]
        square += tick.tracker_q[i] ** 2
    if not 0.25 < square < 4.0:
        return Look.NONSENSE
    return Look.REPEAT if same else Look.NEW


@helper
def body_attitude(tick: Record, sight: Record) -> Quat:
    """At the reading's own time."""
    markers = multiply(quat(sight.world), normalized(quat(tick.tracker_q)))
    return multiply(markers, conjugate(quat(sight.mounting)))


@helper
def between(start: Quat, end: Quat) -> Quat:
    """The turn about inertial axes that takes one attitude to the other."""
    return multiply(end, conjugate(start))


@helper
def apart(a: Quat, b: Quat) -> float:
    return rotation_angle(relative(a, b))


@helper
def about_pivot(sight: Record, turn: Quat) -> Quat:
    """The part of a turn that is a change of heading."""
    along = dot(turn.v, vec(sight.pivot))
    if turn.w**2 + along**2 < 1e-12:  # upside down, no heading is nearer than another
        return IDENTITY
    return normalized(Quat(turn.w, along * vec(sight.pivot)))


@helper
def on_bearing(sight: Record, attitude: Quat) -> Quat:
    """The nearest attitude that a single-axis bearing allows. Any other rig can have every attitude."""
    if not sight.single_axis:
        return attitude
    return multiply(about_pivot(sight, between(quat(sight.pose), attitude)), quat(sight.pose))


@helper
def turn_world(sight: Record, turn: Quat) -> None:
    put_quat(sight.world, normalized(multiply(turn, quat(sight.world))))
