"""The simulated attitude tracker: frames at its own rate, each late, noisy, and subject to faults."""

import math

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.config.simulation import Fault
from flightsw.frame import Frame
from flightsw.maths.attitude import (
    Quat,
    conjugate,
    from_rotvec,
    multiply,
    put_quat,
    quat,
)
from flightsw.maths.compile import Array, Record, bind, dtype, helper, kernel, record
from flightsw.maths.history import attitude_at, remember
from flightsw.maths.vectors import UP, unit, vec
from flightsw_sim.plant import Plant

CAMERA = dtype(
    noise=0,
    interval=0,  # s between frames; 0 gives one with every sample
    delay=0,  # the true one
    believed_delay=0,  # the rig's, which is all that an age can include
    mounting=4,
    world=4,
    # Faults
    occluded=0,
    silent=0,
    frozen=0,
    nan=0,
    spike=0,  # rad
    flip=0,  # rad, about b₃
    cut=0,  # by its link
    late=0,  # s, by its link
    # State
    samples=0,
    frames=0,
    due=0,
    stamp=0,
)
#: What `size` is when a fault leaves it out, in rad.
_SIZES = {"spike": math.radians(20.0), "flipped": math.pi}
#: A spiking tracker is wrong on one frame in this many.
_SPIKE_SPACING = 3
_NOISE_BLOCK = 256


@helper
def _solve(camera: Record, attitude: Quat, normals: Array) -> Quat:
    """What the tracker makes of the true attitude. The fourth random number picks the sign."""
    error = camera.noise * vec(normals)
    if camera.frames % _SPIKE_SPACING == 0:
        error += camera.spike * unit(vec(normals))
    body = multiply(multiply(attitude, from_rotvec(camera.flip * UP)), from_rotvec(error))
    seen = multiply(conjugate(quat(camera.world)), multiply(body, quat(camera.mounting)))
    sign = math.nan if camera.nan else math.copysign(1.0, normals[3])
    return Quat(sign * seen.w, sign * seen.v)


@kernel
def _sample(camera: Record, history: Array, normals: Array, tick: Record, state: Record) -> bool:
    """Returns True when the block of random numbers is used up."""
    t, used_up = state.t, False
    camera.samples = samples = remember(history, int(camera.samples), t, quat(state.q))
    if t >= camera.due:
        arrived = t
        if camera.interval > 0.0:
            arrived = min(t, math.floor(t / camera.interval + 1e-6) * camera.interval)
        camera.due = arrived + (1.0 - 1e-6) * camera.interval
        draw = int(camera.frames) % len(normals)
        if not (camera.silent or camera.cut):
            tick.tracker_valid = 0.0 if camera.occluded else 1.0
            if not camera.occluded:
                camera.stamp = arrived - camera.believed_delay
                if not camera.frozen or math.isnan(tick.tracker_q[0]):
                    attitude = attitude_at(
                        history, samples, arrived - camera.delay - camera.late, vec(state.rate)
                    )
                    put_quat(tick.tracker_q, _solve(camera, attitude, normals[draw]))
        camera.frames += 1.0
        used_up = draw + 1 == len(normals)
    tick.tracker_age = t - camera.stamp
    return used_up


class SimTracker:
    """`sample` writes `tracker_q`, `tracker_age` and `tracker_valid`. Its noise has a stream of its own."""

    def __init__(self, scenario: Scenario, plant: Plant, frame: Frame, min_interval: float) -> None:
        true, believed = plant.rig.tracker, scenario.rig.tracker
        assert true is not None
        assert believed is not None
        self._camera = camera = record(
            CAMERA,
            noise=true.noise,
            interval=true.interval,
            delay=true.delay + scenario.sim.unreported_delay,
            believed_delay=believed.delay,
            stamp=-math.inf,
        )
        put_quat(camera["mounting"], from_rotvec(vec(true.mounting)))
        put_quat(camera["world"], from_rotvec(vec(true.world)))
        late = max((f.size or 1.0 for f in scenario.faults if f.kind == "delay"), default=0.0)
        kept = math.ceil((camera["delay"] + true.interval + late) / min_interval) + 3
        self._random = np.random.default_rng([scenario.seed, 2])
        self._normals = self._random.standard_normal((_NOISE_BLOCK, 4))
        history = np.zeros((min(kept, 100_000), 5))
        self._sample = bind(_sample, camera, history, self._normals, frame.core, plant.state)

    def sample(self) -> None:
        if self._sample():
            self._random.standard_normal(out=self._normals)

    def afflict(self, active: list[Fault]) -> None:
        """Take on the tracker's own faults among these, and shed any others."""
        sizes = {f.kind: f.size or _SIZES.get(f.kind, 0.0) for f in active if f.device == "tracker"}
        for kind in ("occluded", "silent", "frozen", "nan"):
            self._camera[kind] = kind in sizes
        self._camera["spike"], self._camera["flip"] = sizes.get("spike", 0.0), sizes.get("flipped", 0.0)

    def set_link(self, *, cut: bool, late: float) -> None:
        """The stream runs one way, so the reading's age does not show how `late` it is."""
        self._camera["cut"], self._camera["late"] = cut, late
