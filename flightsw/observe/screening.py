"""The screening of single samples: a rate that jumps, and an accelerometer that feels no weight."""

from flightsw.maths.compile import Record, dtype, helper
from flightsw.maths.vectors import Vec, norm, put, vec

# Verdicts on a gyro's sample
SMOOTH, SUSPECT, SPIKE, IMPACT = range(4)

#: In samples: when a learnt noise can be relied on, and how far back it goes.
NOISE_SETTLED, _NOISE_MEMORY = 10.0, 50.0

JUMP = dtype(started=0, last=3, suspect=3, suspected=0, suspect_t=0)
#: A jump that has not moved for this long is no longer waiting for the gyro's next sample.
JUMP_PATIENCE = 0.1


@helper
def judge_jump(watch: Record, t: float, rate: Vec, allowance: float) -> int:
    """A change of rate beyond `allowance` is SUSPECT at first; a SPIKE if it goes, an IMPACT if it stays."""
    jumped = watch.started and norm(rate - vec(watch.last)) > allowance
    if jumped and not watch.suspected:
        watch.suspected, watch.suspect_t = 1.0, t
        put(watch.suspect, rate)
        return SUSPECT
    if jumped and rate == vec(watch.suspect) and t - watch.suspect_t < JUMP_PATIENCE:
        return SUSPECT
    verdict = IMPACT if jumped else SPIKE if watch.suspected else SMOOTH
    watch.started, watch.suspected = 1.0, 0.0
    put(watch.last, rate)
    return verdict


@helper
def is_saturated(reading: Vec, full_scale: float) -> bool:
    return max(abs(reading.x), abs(reading.y), abs(reading.z)) >= 0.995 * full_scale


@helper
def is_jolt(accel: Vec, before: Vec, allowance: float) -> bool:
    """A rise only: the fall of weight at a release is no impact."""
    return norm(accel) > norm(before) and norm(accel - before) > allowance


@helper
def is_weightless(accel: Vec, below: float) -> bool:
    return norm(accel) < below


@helper
def learn_noise(variance: float, shown: float, samples: float) -> float:
    """A running variance. Once it has settled, a sample counts for little, so that a jolt is not noise."""
    if samples > NOISE_SETTLED:
        shown = min(shown, 9.0 * variance + 1e-12)
    return variance + (shown - variance) / min(samples, _NOISE_MEMORY)
