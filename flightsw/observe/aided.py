"""The aided observer: the gyro's integral, corrected from the accelerometer and from a tracker, if any.

The filter runs at the time of the gyro's readings, and its attitude is then carried on to the present.
"""

import math

import numpy as np

from flightsw.config import units as u
from flightsw.config.model import ObserverOptions
from flightsw.maths.attitude import Quat, from_rotvec, multiply, put_quat, quat
from flightsw.maths.compile import Array, Record, bind, helper, kernel, record
from flightsw.maths.vectors import put, vec
from flightsw.model import limit
from flightsw.observe.anchor import ANCHOR, CONFIRMED, Verdict, advance_anchored, keep_through_pose
from flightsw.observe.integrating import MEMORY
from flightsw.observe.kalman import BIAS, FILTER
from flightsw.observe.levelling import advance_levelled
from flightsw.observe.observer import Observer
from flightsw.observe.sighting import ASKEW, make_sight, ring_size
from flightsw.observe.tracker_news import TrackerNews
from flightsw.stage import Context

_TRACKER_KEYS = {"outlier", "jitter", "blind_after"}
#: An accelerometer that was never calibrated may misplace the vertical by this much.
_ACCEL_DOUBT = math.radians(3.5)


class AidedOptions(ObserverOptions):
    """The defaults describe a consumer MEMS unit. Noises are what builds up in one second."""

    gyro_noise: u.PositiveAngle = math.radians(0.02)
    scale_error: u.Gain = 0.003
    initial_bias: u.PositiveRate = math.radians(0.5)
    bias_drift: u.PositiveRate = math.radians(0.003)
    sway: u.Speed = 0.01  # the sensor's speed while the body seems still
    latency: u.Delay = 0.002  # of the gyro's own filter, which a reading's age leaves out
    ignore_below: u.Acceleration = 0.5 * u.STANDARD_GRAVITY
    # With a tracker
    outlier: u.PositiveAngle = math.radians(1.0)  # beyond what noise, drift and delay explain
    jitter: u.Delay = 0.002  # the scatter of its delay
    blind_after: u.PositiveTime = 5.0


@helper
def _go_back(tick: Record, f: Record) -> None:
    put_quat(tick.est_q, multiply(quat(tick.est_q), from_rotvec(-vec(f.lead))))


@helper
def _go_ahead(tick: Record, f: Record) -> None:
    put(f.lead, (min(tick.gyro_age, f.stale_after) + f.latency) * vec(tick.est_rate))
    put_quat(tick.est_q, multiply(quat(tick.est_q), from_rotvec(vec(f.lead))))


@kernel
def _step(tick: Record, f: Record, memory: Record) -> None:
    _go_back(tick, f)
    advance_levelled(tick, f, memory)
    _go_ahead(tick, f)


@kernel
def _step_tracked(tick: Record, f: Record, memory: Record, a: Record, sight: Record, rates: Array) -> int:
    """Returns the `Verdict` if there is anything to tell, and otherwise -1."""
    was_blind = a.blind_for > a.blind_after
    _go_back(tick, f)
    verdict = advance_anchored(tick, f, memory, a, sight, rates)
    _go_ahead(tick, f)
    news = verdict > Verdict.USED or was_blind != (a.blind_for > a.blind_after)
    return verdict.value if news else -1


class _Tracked:
    """The observer's steps on a rig with a tracker."""

    def __init__(self, context: Context, options: AidedOptions, kalman: Record) -> None:
        scenario, gyro, core = context.scenario, context.scenario.rig.gyro, context.frame.core
        bearing = scenario.rig.bearing
        self._sight = sight = make_sight(scenario)
        self._anchor = anchor = record(
            ANCHOR,
            **options.model_dump(include=_TRACKER_KEYS),
            most_lean=max(_ACCEL_DOUBT, min(ASKEW, 0.5 * limit(bearing.max_tilt if bearing else None))),
            gyro_limit=0.98 * limit(gyro.range),
            gyro_scatter=5.0 * gyro.noise + gyro.resolution,
            frozen_after=scenario.rig.safety.frozen_after if gyro.noise > 0.5 * gyro.resolution else math.inf,
        )
        anchor["blind_after"] = max(options.blind_after, sight["stale_after"])
        rates = np.zeros((ring_size(sight, scenario), 4))
        self._step = bind(_step_tracked, core, kalman, record(MEMORY), anchor, sight, rates)
        self._keep = bind(keep_through_pose, core, kalman, anchor, sight)
        self._news = TrackerNews(context, anchor)

    @property
    def anchored(self) -> bool:
        a = self._anchor
        undisputed = a["confirmations"] >= CONFIRMED and a["rival_readings"] < 2
        return bool(undisputed and a["blind_for"] <= self._sight["stale_after"])

    def knows_better_than(self, pose: Quat) -> bool:
        put_quat(self._sight["pose"], pose)
        return self._keep()

    def step(self) -> None:
        if (verdict := self._step()) >= 0:
            self._news.tell(Verdict(verdict), blind=self._anchor["blind_for"] > self._anchor["blind_after"])


class AidedObserver(Observer):
    Options = AidedOptions

    def setup(self) -> None:
        context = self.context
        tuning = self.options.model_dump(exclude={"kind", *_TRACKER_KEYS})
        self._filter = record(FILTER, **tuning, stale_after=context.scenario.stale_after)
        self._filter["covariance"][BIAS:, BIAS:] = self.options.initial_bias**2 * np.eye(3)
        self._tracked = _Tracked(context, self.options, self._filter) if self.rig.tracker else None
        if self._tracked:
            self._step = self._tracked.step
        else:
            self._step = bind(_step, context.frame.core, self._filter, record(MEMORY))

    @property
    def anchored(self) -> bool:
        return self._tracked is not None and self._tracked.anchored

    def reset(self, attitude: Quat) -> None:
        """Unless a tracker knows better, take the heading. The next sample with weight gives the tilt."""
        if not (self._tracked and self._tracked.knows_better_than(attitude)):
            super().reset(attitude)
            self._filter["levelled"] = self._filter["lead"] = 0.0

    def step(self) -> None:
        self._step()
