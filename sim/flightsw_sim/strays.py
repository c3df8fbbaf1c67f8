"""What the IMU reads besides the body's motion: the shaking of wheels and rotors, and the gyro's warm-up."""

import math
from collections.abc import Callable

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.maths.compile import Record, Records, bind, dtype, kernel, record
from flightsw_sim.plant import Plant

_WARM_UP = dtype(bias=3, time=0, t=0)
#: A wheel or a rotor. Each of the IMU's six channels feels it at a phase of its own.
_SHAKER = dtype(angle=0, speed=0, top_speed=0, of_sine=6, of_cosine=6)


@kernel
def _stray(
    channels: Records, warm_up: Record, shakers: Records, state: Record, wheels: Records, cmgs: Records
) -> None:
    elapsed, warm_up.t = state.t - warm_up.t, state.t
    warmed = -math.expm1(-state.t / warm_up.time)
    for k in range(3):
        channels[k].stray, channels[3 + k].stray = warmed * warm_up.bias[k], 0.0
    for n in range(len(shakers)):
        shaker = shakers[n]
        speed = wheels[n].speed if n < len(wheels) else cmgs[n - len(wheels)].rotor_speed
        shaker.angle += 0.5 * (shaker.speed + speed) * elapsed
        shaker.speed = speed
        strength = (speed / shaker.top_speed) ** 2
        sine, cosine = strength * math.sin(shaker.angle), strength * math.cos(shaker.angle)
        for k in range(6):
            channels[k].stray += sine * shaker.of_sine[k] + cosine * shaker.of_cosine[k]


def strays(scenario: Scenario, plant: Plant, channels: Records) -> Callable[[], None] | None:
    """What to call before each sample, if there are any. They have a random stream of their own."""
    vibration, warm_up = scenario.sim.vibration, scenario.sim.warm_up
    shaken = bool(vibration.gyro or vibration.accel)
    if not (shaken or warm_up.bias):
        return None
    random = np.random.default_rng([scenario.seed, 3])
    direction = random.standard_normal(3)
    warming = record(_WARM_UP, bias=warm_up.bias * direction / np.linalg.norm(direction), time=warm_up.time)
    tops = [*plant.model.wheels["max_speed"], *plant.model.cmgs["rotor_speed"]] if shaken else []
    shakers = np.zeros(len(tops), _SHAKER)
    shakers["top_speed"] = [top or math.inf for top in tops]
    phases = random.uniform(0.0, math.tau, (len(tops), 6))
    sizes = np.repeat([vibration.gyro, vibration.accel], 3)
    shakers["of_sine"], shakers["of_cosine"] = sizes * np.cos(phases), sizes * np.sin(phases)
    return bind(_stray, channels, warming, shakers, plant.state, plant.wheels, plant.cmgs)
