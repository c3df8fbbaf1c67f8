"""Commands on their way to the drives. Each arrives at its own time between ticks, and none overtakes."""

import math

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.maths.compile import Array, Record, Records, dtype, helper, kernel, record
from flightsw.maths.vectors import put, vec
from flightsw_sim.dynamics import advance

_TRANSIT = dtype(delay=0, jitter=0, random=0, sent=0, arrived=0, last_due=0)
#: Park and Miller's generator, which a kernel can run with no block of numbers to refill.
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1
#: Times this close count as one, as a shorter step would give an acceleration that is all rounding.
_INSTANT = 1e-6
_MOST_KEPT = 100_000


def empty_transit(scenario: Scenario, min_interval: float) -> tuple[Record, Array]:
    """Its state, and a ring of rows: when it is due, the torquer, the wheels, the CMGs and the masses."""
    sim, rig = scenario.sim, scenario.rig
    seed = np.random.default_rng([scenario.seed, 4]).integers(1, _MODULUS)
    rows = min(math.ceil((sim.command_delay + sim.command_jitter) / min_interval) + 3, _MOST_KEPT)
    ring = np.zeros((rows, 4 + len(rig.wheels) + 2 * len(rig.cmgs) + len(rig.masses)))
    return record(_TRANSIT, delay=sim.command_delay, jitter=sim.command_jitter, random=seed), ring


@kernel
def send(
    transit: Record,
    ring: Array,
    state: Record,
    tick: Record,
    wheels: Records,
    cmgs: Records,
    masses: Records,
) -> None:
    transit.random = int(transit.random) * _MULTIPLIER % _MODULUS
    due = state.t + transit.delay + transit.jitter * transit.random / _MODULUS
    row = ring[int(transit.sent) % len(ring)]
    row[0] = transit.last_due = max(due, transit.last_due)
    transit.sent += 1.0
    transit.arrived = max(transit.arrived, transit.sent - len(ring))  # a full ring loses its oldest
    put(row[1:4], vec(tick.torquer_cmd))
    column = 4
    for wheel in wheels:
        row[column] = wheel.wheel_torque_cmd
        column += 1
    for cmg in cmgs:
        row[column], row[column + 1] = cmg.gimbal_rate_cmd, cmg.rotor_speed_cmd
        column += 2
    for mass in masses:
        row[column] = mass.mass_position_cmd
        column += 1


@helper
def _arrive(row: Array, wheels: Records, cmgs: Records, masses: Records, env: Record) -> None:
    put(env.torquer, vec(row[1:4]))
    column = 4
    for wheel in wheels:
        wheel.torque_cmd = row[column]
        column += 1
    for cmg in cmgs:
        cmg.rate_cmd, cmg.rotor_speed_cmd = row[column], row[column + 1]
        column += 2
    for mass in masses:
        mass.position_cmd = row[column]
        column += 1


@kernel
def advance_through(
    transit: Record,
    ring: Array,
    state: Record,
    wheels: Records,
    cmgs: Records,
    masses: Records,
    env: Record,
    body: Record,
    wheel_models: Records,
    cmg_models: Records,
) -> None:
    """`advance`, stopping for each command that arrives on the way."""
    until = state.until
    while True:
        row = ring[int(transit.arrived) % len(ring)]
        arrives = transit.arrived < transit.sent and row[0] < until - _INSTANT
        state.until = row[0] if arrives else until
        if not arrives or row[0] > state.t + _INSTANT:
            advance(state, wheels, cmgs, masses, env, body, wheel_models, cmg_models)
        if not arrives:
            return
        _arrive(row, wheels, cmgs, masses, env)
        transit.arrived += 1.0
