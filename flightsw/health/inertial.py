"""The gyro and the accelerometer: what each shows by itself, and whether the two agree on the tilt."""

import math

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.health.conditions import UNREADABLE, Condition, of_reading, when
from flightsw.health.noise import is_frozen, note_sample
from flightsw.health.witness import (
    MEMORY,
    PAIR,
    SIGMAS,
    WELL_AGREED,
    WRONG,
    agree,
    disagrees,
    expect,
    smoothed,
)
from flightsw.maths.attitude import quat, to_body
from flightsw.maths.compile import Record, Records, dtype, helper, kernel, record
from flightsw.maths.vectors import UP, ZERO, Vec, cross, dot, is_finite, mat, norm, put, unit, vec
from flightsw.model import free_part, limit
from flightsw.observe import screening

INERTIAL = dtype(
    # Thresholds
    max_spikes=0,
    needs_accel=0,
    drifting=0,
    drifted=0,
    wander=0,  # how far the two have been found to drift apart with neither at fault
    # What is found
    aside_at_rest=3,  # on a single axis: what the gyro reads about the others, the weight of that mean,
    aside_known=0,
    aside_excess=0,  # and how far a turn takes it beyond what a rig may be wrong by
    gyro_felt=0,
    accel_felt=0,
    frozen=3,  # 1 for each body axis whose reading repeats itself
    step=3,  # for one tick: a change of the gyro within one sample that nothing caused, and that has stayed
    knock=3,  # a sudden change that nothing caused, of any length
    agreed_at=0,  # when the accelerometer was last well in agreement with the gyro
    # Memory
    spikes=0,
    accel_stamp=0,
    last_rate=3,
    caused=3,  # since the last sample
    suspect=3,  # the last sample's sudden change, if it had one
    usual=3,  # the recent change from one sample to the next that nothing caused
    last_change=3,
    variance=3,  # of one sample against the actuators, from second differences, which a motion hardly has
    samples=0,
)
#: The time constant, in s, of the spike count.
_SPIKE_MEMORY = 3.0
#: The least change of rate that is sudden, in rad/s.
_LEAST_STEP = math.radians(0.2)
#: The least that the two may differ on the tilt, in rad; and that pair's memory and smoothing, in s.
_LEAST_TILT, _TILT_MEMORY, _TILT_SMOOTHING = math.radians(0.5), 3.0, 0.15
#: The accelerometer may sit this far from the pivot, in m, and so feel the table's own turning.
_LEVER_ARM = 0.5
#: A table is turning above this rate, in rad/s.
_TURNING = math.radians(3.0)


def inertial_watch(scenario: Scenario) -> Record:
    rig = scenario.rig
    stop = limit(rig.bearing.max_tilt if rig.bearing else None)
    return record(
        INERTIAL,
        max_spikes=rig.safety.max_spikes,
        needs_accel=scenario.start.trigger == "free-fall",
        drifting=min(math.radians(3.0), 0.35 * stop),
        drifted=0.5 * stop,
        accel_stamp=-math.inf,
    )


def level_pairs() -> Records:
    """For each component of up."""
    pairs = np.zeros(3, PAIR)
    pairs["memory"], pairs["smoothing"] = _TILT_MEMORY, _TILT_SMOOTHING
    return pairs


@helper
def _note_change(watch: Record, gyro: Record, axes: Records, accounts: Records, comparable: bool) -> None:
    """A torque takes time to change the rate. So what changes within one sample is a knock, or is false."""
    watch.samples += 1.0
    for k in range(3):
        account, moved = accounts[k], gyro.rate[k] - watch.last_rate[k]
        change, rated = moved - watch.caused[k], axes[k].rated ** 2 + axes[k].resolution ** 2 / 12.0
        watch.last_rate[k], watch.caused[k] = gyro.rate[k], 0.0
        if watch.samples > 2.0 and not watch.frozen[k]:
            watch.variance[k] = screening.learn_noise(
                watch.variance[k], (change - watch.last_change[k]) ** 2 / 6.0, watch.samples - 2.0
            )
        watch.last_change[k], account.sigma = change, math.sqrt(max(rated, watch.variance[k]))
        least = _LEAST_STEP + 1.5 * SIGMAS * account.sigma + 3.0 * abs(watch.usual[k])
        sudden = comparable and min(abs(change), abs(moved)) > least + account.lag * account.pace
        if abs(change) < 0.4 * abs(watch.suspect[k]):
            watch.step[k] = watch.suspect[k]
        if change * watch.suspect[k] > -0.5 * watch.suspect[k] ** 2:  # it was no spike
            watch.knock[k] = watch.suspect[k]
        watch.suspect[k] = change if sudden and not watch.suspect[k] else 0.0
        watch.usual[k] += 0.5 * (change - watch.usual[k])


@helper
def _check_gyro(
    tick: Record, body: Record, setting: Record, watch: Record, gyro: Record, axes: Records, missed: bool
) -> int:
    found = of_reading(setting, is_finite(vec(tick.gyro)), tick.gyro_age, tick.gyro_status)
    spiked = tick.t >= setting.free_from and gyro.verdict == screening.SPIKE
    watch.spikes = watch.spikes * max(0.0, 1.0 - tick.dt / _SPIKE_MEMORY) + spiked
    # The count has faded a little by the time that its last spike comes.
    found |= when(watch.spikes > watch.max_spikes - 0.75, Condition.SPIKE) | when(spiked, Condition.ONE_SPIKE)
    if found & UNREADABLE:
        return found
    if gyro.is_new:
        for k in range(3):
            note_sample(axes[k], tick.gyro[k], 0.0)
        put(watch.frozen, ZERO)
        least = setting.frozen_after / max(tick.dt, 1e-6)
        whole = vec(tick.gyro) != ZERO and is_frozen(axes, least)  # some gyros read exactly zero at rest
        if (
            missed and vec(tick.gyro) != ZERO
        ):  # a change that the actuators made, so it need not repeat so long
            whole |= min(axes[0].repeats, axes[1].repeats, axes[2].repeats) >= max(3.0, least - 1.0)
        for k in range(3):
            if whole or (tick.gyro[k] != 0.0 and is_frozen(axes[k : k + 1], least)):
                about = free_part(body, vec(gyro.to_body[:, k]))
                for i in range(3):
                    watch.frozen[i] = watch.frozen[i] or abs(about[i]) > 0.3
    found |= when(vec(watch.frozen) != ZERO, Condition.FROZEN)
    return found | when(screening.is_saturated(vec(tick.gyro), gyro.full_scale), Condition.SATURATED)


@helper
def _is_tipped(tick: Record, body: Record, watch: Record, gyro: Record) -> bool:
    """Whether the gyro shows a turn about an axis that the bearing does not have."""
    raw, rate = mat(gyro.to_body) @ vec(tick.gyro), norm(vec(gyro.rate))
    aside, share = raw - free_part(body, raw), tick.dt / (tick.dt + MEMORY)
    if rate < 0.2 * _TURNING:
        put(watch.aside_at_rest, vec(watch.aside_at_rest) + share * (aside - vec(watch.aside_at_rest)))
        watch.aside_known += share * (1.0 - watch.aside_known)
    excess = norm(aside - vec(watch.aside_at_rest) / max(watch.aside_known, 1e-9)) - WRONG * rate
    is_telling = rate > _TURNING and watch.aside_known > 0.3
    watch.aside_excess = (watch.aside_excess + share * (excess - watch.aside_excess)) * is_telling
    return bool(watch.aside_excess > 0.1 * _TURNING)


@helper
def _check_accel(tick: Record, setting: Record, watch: Record, axes: Records) -> int:
    if not tick.accel_age <= max(setting.stale_after, setting.link_dropout):
        return when(watch.needs_accel or math.isfinite(tick.accel_age), Condition.STALE)
    if not is_finite(vec(tick.accel)):
        return Condition.NON_FINITE.value
    if tick.t - tick.accel_age > watch.accel_stamp + 1e-9:
        watch.accel_stamp = tick.t - tick.accel_age
        for k in range(3):
            note_sample(axes[k], tick.accel[k], 0.0)
    least = setting.frozen_after / max(tick.dt, 1e-6)
    return when(
        is_frozen(axes, least) or is_frozen(axes[:1], least) or is_frozen(axes[1:2], least), Condition.FROZEN
    )


@helper
def _compare_tilt(
    tick: Record, body: Record, watch: Record, gyro: Record, level: Record, pairs: Records, pace: float
) -> bool:
    """Returns whether the two newly disagree. `pace` is the body's recent angular acceleration."""
    rate, span, newly = vec(gyro.rate), max(tick.dt, body.period), False
    shown, offset = unit(vec(tick.est_accel)), vec(level.offset) / STANDARD_GRAVITY
    turn = tick.dt * cross(vec(tick.est_up) + offset, rate)
    shaking = smoothed(math.sqrt(level.variance), span, _TILT_SMOOTHING)
    noise = (
        _LEAST_TILT
        + watch.wander
        + (SIGMAS * shaking + _LEVER_ARM * (pace + dot(rate, rate))) / STANDARD_GRAVITY
    )
    for k in range(3):
        pair = pairs[k]
        pair.noise, pair.lag = noise, body.response_lag + abs(tick.accel_age - tick.gyro_age)
        expect(
            pair, tick.dt, turn[k], tick.dt * norm(offset) * norm(rate)
        )  # a bias does not turn with the table
        if level.is_new and disagrees(pair, span, shown[k]) and not pair.disputed:
            pair.disputed, newly = 1.0, True
    return newly


@kernel
def check_inertial(
    tick: Record,
    body: Record,
    setting: Record,
    watch: Record,
    gyro: Record,
    level: Record,
    noises: Records,
    accounts: Records,
    pairs: Records,
) -> bool:
    """`noises` has the gyro's axes, then the accelerometer's. Returns whether there is news."""
    watch.accel_felt = _check_accel(tick, setting, watch, noises[3:])
    missed = False
    for account in accounts:
        missed |= abs(account.gap) > account.ask + 5.0 * account.sigma
    found = _check_gyro(tick, body, setting, watch, gyro, noises[:3], missed)
    comparable = tick.t >= setting.free_from and setting.signs_known and not found & UNREADABLE
    put(watch.step, ZERO)
    put(watch.knock, ZERO)
    put(watch.caused, vec(watch.caused) + vec(gyro.caused))
    if gyro.is_new:
        _note_change(watch, gyro, noises, accounts, comparable and vec(gyro.was_out) == ZERO)

    if body.single_axis and not found:
        found |= when(_is_tipped(tick, body, watch, gyro), Condition.RESPONSE)

    newly = vec(watch.step) != ZERO
    if (
        comparable
        and level.shows_up
        and not watch.accel_felt
        and not body.single_axis * body.axis[2] ** 2 > 0.99
    ):
        pace = max(accounts[0].pace, accounts[1].pace, accounts[2].pace)
        pace += norm(vec(watch.usual)) / max(tick.dt, _TILT_SMOOTHING)
        newly |= _compare_tilt(tick, body, watch, gyro, level, pairs, pace)
        if (
            setting.steering
            and vec(gyro.out) == ZERO
            and not pairs[0].disputed + pairs[1].disputed + pairs[2].disputed
        ):
            apart = norm(cross(vec(tick.est_up), to_body(quat(tick.est_q), UP))) - 4.0 * level.uncertainty
            apart -= 2.0 * level.unexplained  # a lean at the start turns with the table, and a bias does not
            found |= when(apart > watch.drifted, Condition.DRIFT)
            found |= when(apart > watch.drifting, Condition.DRIFTING)
    else:
        for k in range(3):
            agree(pairs[k], unit(STANDARD_GRAVITY * vec(tick.est_up) + vec(level.offset))[k])
    put(tick.witness_level, Vec(pairs[0].score, pairs[1].score, pairs[2].score))
    if norm(vec(tick.witness_level)) < WELL_AGREED:
        watch.agreed_at = tick.t
    watch.gyro_felt = found
    return newly
