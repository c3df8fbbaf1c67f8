"""The aided observer's error-state Kalman filter: its state, its drift, and one scalar measurement."""

from flightsw.maths.attitude import from_rotvec, multiply, normalized, put_quat, quat, to_body
from flightsw.maths.compile import Array, Record, dtype, helper
from flightsw.maths.vectors import Vec, norm, put, vec

#: The error state: attitude about the inertial axes, velocity along the level two, and the bias in body axes.
ATTITUDE, VELOCITY, BIAS, STATES = 0, 3, 5, 8
FILTER = dtype(
    # The options of the same names, and the scenario's `stale_after`
    gyro_noise=0,
    scale_error=0,
    initial_bias=0,
    bias_drift=0,
    sway=0,
    latency=0,
    ignore_below=0,
    stale_after=0,
    accel_bias=3,  # beyond the rig's
    # The estimate, beside `est_q`
    velocity=2,
    bias=3,  # beyond what start-up has measured
    covariance=(STATES, STATES),
    applied=3,  # the part of `bias` that is in `est_gyro_bias`
    lead=3,  # the turn from the readings' time to the present
    # The body's motion
    levelled=0,  # 1 once a sample has set the tilt
    shaking=0,  # the mean square of the specific force beside gravity
    mean_rate=3,
    still_for=0,
    # One measurement's sensitivity H, and room for P Hᵀ
    row=STATES,
    column=STATES,
)
#: The time, in s, over which a hand's motion and a gyro's scale error are taken to be correlated.
CORRELATION = 1.0


@helper
def add_multiple(p: Array, target: int, source: int, k: float) -> None:
    """The covariance after x[target] += k x[source]."""
    for i in range(STATES):
        p[target, i] += k * p[source, i]
    for i in range(STATES):
        p[i, target] += k * p[i, source]


@helper
def restart(p: Array, first: int, end: int, variance: float) -> None:
    """Make these states independent of each other and of the rest."""
    for i in range(first, end):
        for k in range(STATES):
            p[i, k] = p[k, i] = 0.0
        p[i, i] = variance


@helper
def inertial_axis(tick: Record, i: int) -> Vec:
    """In body axes: row `i` of the estimate's rotation matrix R."""
    return to_body(quat(tick.est_q), Vec(1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)))


@helper
def drift(tick: Record, f: Record, axes: int) -> None:
    """δθ̇ = −R δb, and the noise of one step. With two `axes`, the heading stays out of the filter."""
    p = f.covariance
    wander = f.gyro_noise**2 + CORRELATION * (f.scale_error * norm(vec(tick.est_rate))) ** 2
    for i in range(axes):
        row = inertial_axis(tick, i)
        for k in range(3):
            add_multiple(p, ATTITUDE + i, BIAS + k, -tick.dt * row[k])
        p[ATTITUDE + i, ATTITUDE + i] += wander * tick.dt
    for k in range(3):
        p[BIAS + k, BIAS + k] += f.bias_drift**2 * tick.dt


@helper
def observe(tick: Record, f: Record, surprise: float, variance: float) -> None:
    """One scalar measurement, whose sensitivity to the state is `f.row`."""
    p, column, spread = f.covariance, f.column, variance
    for i in range(STATES):
        column[i] = 0.0
        for k in range(STATES):
            column[i] += p[i, k] * f.row[k]
        spread += f.row[i] * column[i]
    for i in range(STATES):
        f.row[i] = 0.0
        for k in range(STATES):
            p[i, k] -= column[i] * column[k] / spread
    weight = surprise / spread
    turn = weight * vec(column[ATTITUDE:])
    put_quat(tick.est_q, normalized(multiply(from_rotvec(turn), quat(tick.est_q))))
    f.velocity[0] += weight * column[VELOCITY]
    f.velocity[1] += weight * column[VELOCITY + 1]
    put(f.bias, vec(f.bias) + weight * vec(column[BIAS:]))
