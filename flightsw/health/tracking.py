"""Whether the law is keeping the table on its reference, and whether a full actuator is why not."""

import math

import numpy as np
from numpy.typing import NDArray

from flightsw.config.scenario import Scenario
from flightsw.frame import Trust
from flightsw.health.conditions import BODY, FIRST_WHEEL, LAW, Condition, when
from flightsw.maths.attitude import put_quat, quat, relative
from flightsw.maths.compile import Array, Record, Records, dtype, helper, kernel, record
from flightsw.maths.vectors import Vec, dot, mat, norm, vec
from flightsw.model import limit, mobility
from flightsw.observe.outside import gravity_torque

TRACKING = dtype(
    band=0,
    last_ref=4,
    least_error=0,  # since the reference last jumped; NaN while no law is following it
    least_since_full=0,  # since an actuator became full; NaN while none is
    closing_from=0,  # the error when it last fell, and the time
    closing_at=0,
    lost_for=0,  # how long a full actuator has left the error beyond `LOST_FOR_GOOD`
)
#: Control is lost once a full actuator has let the error grow by this much, in rad. The first is for a wheel
#: that an outside torque has filled, which will not recover. A slew may fill one for a moment.
LOST_FOR_GOOD, LOST = math.radians(1.0), math.radians(5.0)
#: It is lost too if an error beyond the second does not fall by the first within this time, in s.
_CLOSES_WITHIN = 4.0
#: A wheel is full at this share of its top speed. A cluster of CMGs may be singular from this share on.
_FULL_WHEEL, _FULL_CLUSTER = 0.97, 0.4
#: It is filling when past the first share of its top speed and due to be full within this time, in s; or
#: when past the second.
_WELL_FILLED, _NEARLY_FULL, _FULL_WITHIN = 0.6, 0.9, 15.0
_NEVER = 1e6
_SOUND = float(Trust.FULL)


def tracking_watch(scenario: Scenario) -> Record:
    band = limit(scenario.max_tracking_error)
    return record(TRACKING, band=band, least_error=math.nan, least_since_full=math.nan)


@helper
def _ground_lost(tick: Record, watch: Record, tracking: bool, any_full: bool) -> tuple[float, float]:
    """How far the error has grown from its least; and how far since an actuator became full.

    An error that is being closed, as after a step of the reference, is none of this check's business.
    """
    if not (tracking and math.isfinite(watch.least_error)):
        watch.least_error, watch.least_since_full = math.pi if tracking else math.nan, math.nan
        watch.closing_from, watch.closing_at = math.pi, tick.t
        put_quat(watch.last_ref, quat(tick.ref_q))
        return 0.0, 0.0
    moved = 2.0 * math.asin(min(1.0, norm(relative(quat(tick.ref_q), quat(watch.last_ref)).v)))
    jump = max(0.0, moved - 2.0 * norm(vec(tick.ref_rate)) * tick.dt)
    put_quat(watch.last_ref, quat(tick.ref_q))
    watch.least_error = min(watch.least_error + jump, tick.est_error)
    least = watch.least_since_full + jump
    watch.least_since_full = math.nan if not any_full else least if least < tick.est_error else tick.est_error
    if not any_full or tick.est_error < max(LOST, watch.closing_from - LOST_FOR_GOOD):
        watch.closing_from, watch.closing_at = tick.est_error, tick.t
    elif tick.t - watch.closing_at > _CLOSES_WITHIN:
        return tick.est_error - watch.least_error, math.pi
    return tick.est_error - watch.least_error, tick.est_error - watch.least_since_full if any_full else 0.0


@helper
def _is_filling(wheel: Record, model: Record, share: Vec, outside: Vec, steady_outside: Vec) -> bool:
    """By the lesser of the outside torque now and its steady part, so that a push does not count."""
    share, filled = math.copysign(1.0, wheel.est_wheel_speed) * share, abs(wheel.est_wheel_speed)
    torque = min(dot(share, outside), dot(share, steady_outside))
    room = model.inertia * max(0.0, 0.99 * model.max_speed - filled)
    wheel.wheel_full_in = min(_NEVER, room / torque) if torque > 0.0 else _NEVER
    soon = filled > _WELL_FILLED * model.max_speed and wheel.wheel_full_in < _FULL_WITHIN
    return bool(soon or filled > _NEARLY_FULL * model.max_speed)


@helper
def _is_full(wheel: Record, model: Record) -> bool:
    return bool(abs(wheel.est_wheel_speed) > _FULL_WHEEL * model.max_speed and wheel.wheel_trust == _SOUND)


@kernel
def check_tracking(
    tick: Record,
    wheels: Records,
    body: Record,
    wheel_models: Records,
    setting: Record,
    watch: Record,
    steady: Record,
    shares: Array,
    found: NDArray[np.int64],
) -> None:
    """It starts `found` afresh. Row i of `shares` gives wheel i's part of an outside torque."""
    momentum, outside = vec(tick.est_momentum), gravity_torque(tick, body) + vec(steady.unexplained)
    any_full = cluster_full = False
    if body.needs_gimbals:
        any_full = cluster_full = (
            norm(mobility(body, mat(body.inertia)) @ momentum) > _FULL_CLUSTER * body.top_rate
        )
    for i in range(len(wheels)):
        any_full |= _is_full(wheels[i], wheel_models[i])
    lost, lost_since_full = _ground_lost(tick, watch, setting.tracking, any_full)
    watch.lost_for = (watch.lost_for + tick.dt) * (lost_since_full > LOST_FOR_GOOD)
    for k in range(len(found)):
        found[k] = 0
    found[LAW] = when(lost > watch.band, Condition.TRACKING)
    found[BODY] = when(cluster_full and lost_since_full > LOST, Condition.FULL)
    for i in range(len(wheels)):
        wheel, model = wheels[i], wheel_models[i]
        if wheel.wheel_trust == _SOUND:
            filling = _is_filling(wheel, model, vec(shares[i]), vec(tick.est_outside_torque), outside)
            found[FIRST_WHEEL + i] = when(filling, Condition.FILLING)
        if lost_since_full > LOST_FOR_GOOD and _is_full(wheel, model):
            from_outside = dot(momentum, vec(model.axis)) / (model.inertia * wheel.est_wheel_speed) > 0.5
            # A table that has swung past where it hangs is emptying the wheel again. That takes time to show.
            from_outside &= dot(vec(tick.est_outside_torque), vec(model.axis)) * wheel.est_wheel_speed > 0.0
            from_outside &= watch.lost_for > body.delay + 1.0 / body.frequency or abs(model.axis[2]) > 0.9
            found[FIRST_WHEEL + i] |= when(from_outside or lost_since_full > LOST, Condition.FULL)
