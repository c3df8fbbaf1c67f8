"""The flight code's detectors, run over whole columns.

In flight they know what the actuators caused. Here nothing may be known of the rig, so a jump must also
stand out from the changes just before it.
"""

import math
from typing import Any

from flightsw.health import witness
from flightsw.maths.compile import Array, Record, kernel
from flightsw.maths.vectors import Vec, norm
from flightsw.observe import screening

#: A jump is this many times the largest recent change, which fades with this time constant.
_STANDS_OUT, _MEMORY = 3.0, 1.0
#: Over a longer step, in s, any change could have been gradual.
_SUDDEN = 0.25


@kernel
def mark_saturated(gyro: Array, full_scale: float, out: Any) -> None:
    for k in range(len(gyro)):
        out[k] = screening.is_saturated(Vec(gyro[k, 0], gyro[k, 1], gyro[k, 2]), full_scale)


@kernel
def mark_weightless(accel: Array, below: float, out: Any) -> None:
    for k in range(len(accel)):
        out[k] = screening.is_weightless(Vec(accel[k, 0], accel[k, 1], accel[k, 2]), below)


@kernel
def mark_rate_jumps(t: Array, gyro: Array, after_gap: Any, watch: Record, allowance: float, out: Any) -> None:
    """The first row of each jump gets its verdict: SPIKE or IMPACT."""
    recent, first, last = 0.0, 0, Vec(gyro[0, 0], gyro[0, 1], gyro[0, 2])
    for k in range(len(t)):
        rate, dt = Vec(gyro[k, 0], gyro[k, 1], gyro[k, 2]), t[k] - t[max(0, k - 1)]
        first = first if watch.suspected else k
        # The first steps have nothing before them to stand out from.
        sudden = dt <= _SUDDEN and k > 2 and not after_gap[k]
        verdict = screening.judge_jump(
            watch, t[k], rate, allowance + _STANDS_OUT * recent if sudden else math.inf
        )
        if verdict == screening.SUSPECT:
            continue
        if verdict != screening.SMOOTH and (sudden or verdict == screening.IMPACT):
            out[first] = verdict
        recent, last = max(recent * math.exp(-dt / _MEMORY), norm(rate - last)), rate


@kernel
def mark_jolts(t: Array, accel: Array, allowance: float, out: Any) -> None:
    recent = 0.0
    for k in range(1, len(t)):
        now = Vec(accel[k, 0], accel[k, 1], accel[k, 2])
        before, dt = Vec(accel[k - 1, 0], accel[k - 1, 1], accel[k - 1, 2]), t[k] - t[k - 1]
        out[k] = dt <= _SUDDEN and k > 2 and screening.is_jolt(now, before, allowance + _STANDS_OUT * recent)
        recent = max(recent * math.exp(-dt / _MEMORY), norm(now - before))


@kernel
def mark_following(t: Array, angle: Array, command: Array, pair: Record, out: Any) -> None:
    """Each row in which a gimbal disagrees with its commands gets the condition that names how."""
    witness.agree(pair, angle[0])
    asked, agreed_angle = 0.0, angle[0]
    for k in range(1, len(t)):
        dt = t[k] - t[k - 1]
        witness.expect(pair, dt, command[k - 1] * dt, 0.0)
        asked += command[k - 1] * dt
        if witness.disagrees(pair, dt, angle[k]):
            out[k] = witness.how_it_strayed(asked - pair.pending, angle[k] - agreed_angle, pair.noise)
        elif abs(pair.score) < witness.WELL_AGREED:
            asked, agreed_angle = pair.pending, angle[k]
