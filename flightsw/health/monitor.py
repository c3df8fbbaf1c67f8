"""Runs every check each tick, and keeps the conditions that hold for each device."""

import math

import numpy as np
from numpy.typing import NDArray

from flightsw.frame import Trust
from flightsw.health.actuators import check_actuators, make_channels
from flightsw.health.body import body_watch, check_body, tilt_limit
from flightsw.health.conditions import (
    ACCEL,
    BODY,
    DISOBEYS,
    FIRST_WHEEL,
    GYRO,
    HOST,
    MISREADS,
    SETTING,
    TRIPPED,
    UNHEARD,
    UNREADABLE,
    Condition,
    when,
)
from flightsw.health.credit import keep_accounts, open_accounts
from flightsw.health.inertial import check_inertial, inertial_watch, level_pairs
from flightsw.health.noise import noise_records
from flightsw.health.tracking import check_tracking, tracking_watch
from flightsw.maths.compile import Record, Records, bind, chain, dtype, helper, kernel, record
from flightsw.maths.vectors import ZERO, vec
from flightsw.observe.level import Level
from flightsw.observe.readings import Readings
from flightsw.stage import Context

#: What inquiries have found of the gyro, the accelerometer and the body. It stays until it is taken back.
VERDICTS = dtype(
    conditions=3,  # by the device's position
    blind=3,  # 1 for each axis about which the gyro is not to be used
    accel_doubted=0,  # while the accelerometer may be false
    accel_steers=0,  # whether the accelerometer may stand in for it
)
HOST_WATCH = dtype(max_overrun=0, overrun=0)
#: The time constant, in s, of the share of ticks that are missed.
_OVERRUN_MEMORY = 1.0
_READS, _OBEYS, _SOUND = Trust.READS.value, Trust.OBEYS.value, Trust.FULL.value


@helper
def _trust(found: int) -> int:
    reads, obeys = found & (UNREADABLE | MISREADS) == 0, found & (TRIPPED | UNHEARD | DISOBEYS) == 0
    return _READS * reads + _OBEYS * obeys


@kernel
def _watch_host(tick: Record, host: Record, found: NDArray[np.int64]) -> None:
    missed = tick.missed / (tick.missed + 1.0)
    host.overrun += tick.dt / (tick.dt + _OVERRUN_MEMORY) * (missed - host.overrun)
    found[HOST] = when(host.overrun > host.max_overrun, Condition.OVERRUN)


@kernel
def _conclude(
    tick: Record,
    wheels: Records,
    cmgs: Records,
    inertial: Record,
    motion: Record,
    channels: Records,
    verdicts: Record,
    felt: NDArray[np.int64],
    found: NDArray[np.int64],
    known: NDArray[np.int64],
) -> bool:
    """Adds up what is felt and what has been found, and sets each trust. Returns whether there is news."""
    for k in range(len(found)):
        found[k] = felt[k] | (int(verdicts.conditions[k]) if k <= BODY else 0)
    found[GYRO] |= int(inertial.gyro_felt)
    found[ACCEL] |= int(inertial.accel_felt)
    found[BODY] |= int(motion.felt)
    for k in range(3):
        blind = verdicts.blind[k] or inertial.frozen[k] or found[GYRO] & Condition.SATURATED.value
        if blind and not tick.gyro_blind[k]:  # a frozen reading has been false only for a moment
            tick.attitude_doubt += (
                abs(tick.reckoned_rate[k] - tick.est_rate[k]) if inertial.frozen[k] else math.pi
            )
        tick.gyro_blind[k] = 1.0 if blind else 0.0
    tick.gyro_trust = _SOUND * (found[GYRO] & UNREADABLE == 0 and vec(tick.gyro_blind) == ZERO)
    tick.accel_false = found[ACCEL] & Condition.CONTRARY.value != 0
    reads = not (found[ACCEL] or verdicts.accel_doubted) and math.isfinite(tick.accel_age)
    tick.accel_trust = reads * (_SOUND if verdicts.accel_steers else _READS)

    for i in range(len(wheels)):
        own = int(channels[i].felt) | int(channels[i].verdict)
        wheels[i].wheel_trust = _trust(own)
        found[FIRST_WHEEL + i] |= own
    for j in range(len(cmgs)):
        gimbal, rotor = channels[len(wheels) + j], channels[len(wheels) + len(cmgs) + j]
        own, of_rotor = int(gimbal.felt) | int(gimbal.verdict), int(rotor.felt) | int(rotor.verdict)
        cmgs[j].gimbal_trust, cmgs[j].rotor_trust = _trust(own), _trust(of_rotor | own & TRIPPED)
        found[FIRST_WHEEL + len(wheels) + j] |= own | of_rotor
    news = False
    for k in range(len(found)):
        news |= found[k] != known[k]
    return news


class Monitor:
    """Call `inspect` each tick. It returns True if a condition has changed, or witnesses newly disagree."""

    def __init__(
        self, context: Context, readings: Readings, level: Level, *, max_rate: float, signs_known: bool
    ) -> None:
        scenario, model, frame = context.scenario, context.model, context.frame
        rig, safety = scenario.rig, scenario.rig.safety
        self.devices = ["gyro", "accel", "body", "host", "law", *(p.name for p in (*rig.wheels, *rig.cmgs))]
        #: For each device, the bits of the conditions that hold now.
        self.conditions = np.zeros(len(self.devices), np.int64)
        self._known, felt = self.conditions.copy(), self.conditions.copy()
        #: What an inquiry has to say of a device's condition, in place of the usual message.
        self.messages: dict[tuple[int, Condition], str] = {}
        self.setting = setting = record(
            SETTING,
            stale_after=scenario.stale_after,
            link_dropout=scenario.degraded.link_dropout,
            frozen_after=safety.frozen_after,
            overspeed=safety.overspeed,
            signs_known=signs_known,
        )
        # An IMU whose gyro is turned may have its accelerometer turned too, though the rig does not say so.
        unturned = np.diagonal(rig.gyro.axes).min() > 0.9 or np.diagonal(rig.accel.axes).min() <= 0.9
        self.verdicts = record(VERDICTS, accel_steers=unturned)
        self.channels, self.level_pairs = make_channels(rig, model), level_pairs()
        self.accounts = open_accounts(scenario, model, max_rate, tilt_limit(scenario))
        self.inertial, self.motion = inertial_watch(scenario), body_watch(scenario, max_rate)
        self.noises = noise_records([*[rig.gyro] * 3, *[rig.accel] * 3])
        self._host = record(HOST_WATCH, max_overrun=safety.max_overrun)
        shares = np.ascontiguousarray(np.linalg.pinv(model.wheels["lever"].T, rcond=1e-3))
        core, steady, sensors = (
            (frame.core, model.body, setting),
            readings.observers[1],
            (readings.gyro, level.state),
        )
        watches = (self.inertial, self.motion, self.channels, self.verdicts)
        #: Call it again after changing a verdict.
        self.conclude = bind(_conclude, *frame.records, *watches, felt, self.conditions, self._known)
        tracking = (setting, tracking_watch(scenario), steady, shares, felt)
        self.inspect = chain(
            bind(check_actuators, *context.records, setting, readings.gimbals, self.channels),
            bind(
                check_inertial, *core, self.inertial, *sensors, self.noises, self.accounts, self.level_pairs
            ),
            bind(keep_accounts, *core, *sensors, self.channels, self.accounts),
            bind(
                check_body,
                *context.records,
                setting,
                self.motion,
                *sensors,
                steady,
                self.inertial,
                self.accounts,
            ),
            bind(check_tracking, frame.core, frame.wheels, model.body, model.wheels, *tracking),
            bind(_watch_host, frame.core, self._host, felt),
            self.conclude,
        )

    def holds(self, device: int, *conditions: Condition) -> bool:
        return bool(self.conditions[device] & sum(conditions))

    def take_changes(self) -> list[tuple[int, list[Condition]]]:
        """Each device whose conditions have changed, by position, with those that are newly raised."""
        changes = []
        for k in np.flatnonzero(self.conditions != self._known):
            raised = int(self.conditions[k] & ~self._known[k])
            changes.append((int(k), [condition for condition in Condition if condition & raised]))
        self._known[:] = self.conditions
        return changes

    def forget(self, devices: set[int]) -> None:
        """So that whatever still holds of them is raised anew."""
        self._known[list(devices)] = 0
        self.inertial["spikes"] = self._host["overrun"] = 0.0
