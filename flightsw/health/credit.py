"""Feedback runs on credit: it may hand the table only so much before the table is seen to answer.

Impulses are counted as the change of body rate that the rig says they cause, in rad/s, about each body axis.
"""

import math

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.health.witness import MEMORY, PAIR, SIGMAS, WRONG, agree, disagrees, expect, smoothed
from flightsw.maths.compile import Record, Records, dtype, helper, kernel
from flightsw.maths.vectors import ZERO, clip, mat, norm, put, vec
from flightsw.model import RigModel, mobility
from flightsw.observe.screening import SUSPECT
from flightsw.scales import scatter

_OWN = dtype(
    # From the rig
    credit=0,
    ask=0,  # once this much of it is spent, the table is asked for an answer
    creep=0,  # how far a steady outside acceleration may change before it is asked
    sigma=0,  # the noise of one sample of the gyro, against the actuators
    ever_handed=0,  # by the actuators, since the table was freed
    # Since the last answer
    handed=0,  # by the actuators
    caused=0,  # by them, gravity, the turning of the momentum and `steady`
    rate=0,  # the body's, as that has it
    owed=0,  # that, less what the gyro reads
    arrived=0,  # how much of `caused` the gyro should show by now
    due=0,  # that, smoothed as `owed` is
    leeway=0,  # how much of that the last answer's own timing explains
    booked=0,  # the outside acceleration at that answer
    steady=0,  # and as it has been learnt since
    answers=0,
    reads=0,  # the share of a turn that the gyro may be reading, if it has been found to be less than 1
    asks=0,  # 1 while an answer is wanted
    lately=0,  # how the gyro has changed just now, less what is known to act from outside
    last_seen=0,
    stirred=0,  # the most that the actuators could have done just now, however they are wired
    pushed_at=0,  # when the first was last more than the second
)
#: For each axis. Its pair holds the gyro against the actuators.
ACCOUNT = np.dtype(PAIR.descr + _OWN.descr)
#: The most `ask` and the most `credit`, in rad/s; and the most credit as a share of the rate limit.
_ASK, _MOST, _OF_THE_LIMIT = math.radians(1.0), math.radians(4.0), 0.25
#: A level credit can be undone within this share of the tilt limit, if asking takes so many s.
_OF_THE_ROOM, _ASKING = 0.5, 0.8
#: Nor is it more than this, in rad/s, so that even a table that cannot be stopped meets its stop gently.
_AT_THE_STOP = math.radians(2.5)
#: `creep` would fill the actuators in this many s.
_FILLING_TIME = 200.0
#: A rig's axes are never exact, so this share of an impulse may show about another.
_SKEW = 0.1
#: No miswiring moves the table more than this many times as much as the rig says.
MOST_GAIN = 1.0 / (1.0 - WRONG)
#: In s: the smoothing of the gyro, and how long a still accelerometer takes to vouch for an impulse.
_SMOOTHING, _VOUCHING = 0.1, 2.0
#: A push comes before the actuators' answer to it. They are compared over so many s.
_JUST_NOW = 0.25


def open_accounts(scenario: Scenario, model: RigModel, max_rate: float, max_tilt: float) -> Records:
    accounts, scales = np.zeros(3, ACCOUNT), model.scales
    accounts["credit"] = min(_OF_THE_LIMIT * max_rate, _MOST)
    if math.isfinite(max_tilt):  # c t + c² / a = room: braking with half of the acceleration a
        coasting = 0.5 * scales.accel * (_ASKING + scales.delay)
        level = math.sqrt(coasting**2 + scales.accel * _OF_THE_ROOM * max_tilt) - coasting
        accounts["credit"][:2] = np.minimum(accounts["credit"][:2], min(level, _AT_THE_STOP))
    accounts["ask"], accounts["sigma"] = (
        np.minimum(_ASK, 0.5 * accounts["credit"]),
        scatter(scenario.rig.gyro),
    )
    accounts["creep"], accounts["pushed_at"] = scales.top_rate / _FILLING_TIME, -math.inf
    accounts["memory"], accounts["smoothing"], accounts["reads"] = MEMORY, _SMOOTHING, 1.0
    return accounts


@helper
def renew(account: Record, reckoned: float, leeway: float) -> float:
    """The table has answered. Returns the reckoned rate, kept within what a wrong inertia explains."""
    account.rate -= account.owed
    account.arrived -= account.due
    account.handed = account.caused = account.owed = account.due = account.asks = 0.0
    account.leeway, unsure = leeway, (MOST_GAIN - 1.0) * abs(account.rate)
    return clip(reckoned, account.rate - unsure, account.rate + unsure)


@helper
def _vouch(account: Record, dt: float) -> float:
    """The accelerometer would have shown any impulse by now, so it went outside. Returns what is forgiven."""
    learnt = account.steady - 0.25 * account.owed * dt / _VOUCHING**2
    if abs(learnt - account.booked) > account.creep:  # it may be a clamp, or the stop
        return 0.0
    share = dt / (dt + _VOUCHING)
    account.steady, account.rate = learnt, account.rate - share * account.owed
    account.handed *= 1.0 - share
    account.caused *= 1.0 - share
    account.arrived *= 1.0 - share
    return float(share * account.owed)


@kernel
def keep_accounts(
    tick: Record,
    body: Record,
    setting: Record,
    gyro: Record,
    level: Record,
    channels: Records,
    accounts: Records,
) -> bool:
    """Returns whether an answer is newly wanted."""
    dt, busy, stirring, newly = tick.dt, 0.0, 0.0, False
    kept = _JUST_NOW / (_JUST_NOW + dt)
    for channel in channels:  # actuators that should cancel do not, if one is miswired
        busy += channel.reach * abs(channel.asked + channel.pending)
        channel.lately, channel.was_told = (
            kept * channel.lately + channel.commanded - channel.was_told,
            channel.commanded,
        )
        stirring += channel.reach * abs(channel.lately)
    stirring += (
        _JUST_NOW * norm(mobility(body, mat(body.inertia)) @ vec(tick.torquer_cmd))
        if body.max_torquer
        else 0.0
    )
    caused = pace = beyond = 0.0
    for a in accounts:
        caused, pace = max(caused, abs(a.caused)), max(pace, a.pace)
        busy, beyond = max(busy, abs(a.asked + a.pending)), max(beyond, abs(a.owed) - a.ask - a.leeway)
    free = tick.t >= setting.free_from and setting.signs_known and dt > 0.0
    span, lag = max(dt, body.period), body.response_lag + dt + min(tick.gyro_age, 2.0)
    for k in range(3):
        a, seen = accounts[k], gyro.rate[k]
        a.ever_handed = (a.ever_handed + gyro.handed[k]) * free
        if not free or gyro.unseen[k] or gyro.out[k] != gyro.was_out[k]:
            agree(a, seen)
            a.lately, a.last_seen, a.arrived, a.due = 0.0, seen, 0.0, 0.0
            a.rate, a.owed, a.pending, tick.credit_spent[k] = tick.est_rate[k], 0.0, 0.0, 0.0
            a.steady = a.booked = a.steady * (free and not gyro.unseen[k])
            tick.reckoned_rate[k] = renew(a, a.rate, abs(a.rate) * gyro.out[k])
            continue
        change = gyro.caused[k] + dt * a.steady
        a.handed, a.caused, a.rate = a.handed + gyro.handed[k], a.caused + change, a.rate + change
        tick.reckoned_rate[k] += change
        if gyro.out[k]:  # the accelerometer steers, and its answers are too faint to hear without a pulse
            a.owed, spent = a.caused, min(abs(a.caused), abs(a.rate)) - a.leeway
            tick.credit_spent[k] = max(0.0, spent) / (2.0 * a.credit)
            newly, a.asks = newly or (spent > a.credit and not a.asks), a.asks or spent > a.credit
            continue
        a.lag, a.noise = lag, 0.25 * a.ask + SIGMAS * smoothed(a.sigma, span, _SMOOTHING)
        a.arrived += change + a.pending
        expect(a, dt, change, 0.0)
        a.arrived -= a.pending
        if gyro.is_new and gyro.verdict != SUSPECT:
            disagrees(a, span, seen)
            a.owed += (a.rate - a.pending - seen - a.owed) * span / (span + _SMOOTHING)
            a.due += (a.arrived - a.due) * span / (span + _SMOOTHING)
            a.lately, a.last_seen = a.lately + seen - a.last_seen, seen
        a.lately, a.stirred = (
            kept * a.lately - (change - gyro.handed[k]),
            max(stirring, math.sqrt(kept) * a.stirred),
        )
        if abs(a.lately) > MOST_GAIN * a.stirred + SIGMAS * a.sigma + 0.1 * a.ask:
            a.pushed_at = tick.t

        faded = a.leeway * dt / (dt + MEMORY)
        forgiven = clip(a.owed, -faded, faded)
        a.leeway, a.rate = a.leeway - faded, a.rate - forgiven
        if k < 2 and level.stands_in and abs(tick.witness_level[1 - k]) < 0.5 and abs(seen) < a.ask:
            tick.reckoned_rate[k] -= _vouch(a, dt)
        leeway = 0.5 * lag * pace + _SKEW * caused
        larger = max(abs(a.due), abs(a.due - a.owed))
        if abs(a.due) > a.ask and abs(a.owed) < WRONG * larger and beyond < WRONG * caused:
            tick.reckoned_rate[k] = renew(a, tick.reckoned_rate[k], max(a.leeway, leeway))
            a.answers += 1.0
        spent = min(max(abs(a.handed), busy), abs(a.owed) - a.leeway - leeway)
        tick.credit_spent[k] = max(0.0, spent) / a.credit
        if spent > max(a.ask, a.noise) and not a.asks:
            a.asks, newly = 1.0, True
    put(tick.witness_body, vec((accounts[0].score, accounts[1].score, accounts[2].score)))
    steady = vec((accounts[0].steady, accounts[1].steady, accounts[2].steady))
    put(tick.agreed_torque, mat(body.inertia) @ steady if norm(steady) else ZERO)
    return newly
