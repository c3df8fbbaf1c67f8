"""Everything that one tick reads and writes. SI, radians, body axes unless a name says otherwise.

The log holds every field declared here under the same name, so a name, once released, stays.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from math import inf, nan

from flightsw.sheet import Field, Group, Scalar, Sheet


class Coded(IntEnum):
    """A choice that the log holds as a number and people see as a word."""

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


class Mode(Coded):
    PREFLIGHT = 0
    GYRO_CALIBRATION = 1
    SPIN_UP = 2
    READY = 3
    MANOEUVRE = 4
    HOLD = 5
    SPIN_DOWN = 6
    SAFE = 7
    RESPONSE_CHECK = 8


class Key(Coded):
    """What the operator asks for."""

    NONE = 0
    START = 1
    HOLD = 2
    STOP = 3
    SAFE = 4
    CLEAR = 5


class HostFault(Coded):
    """Trouble in the program around the flight code. Each one ends the run through the safe state."""

    NONE = 0
    INTERRUPT = 1
    TERMINATED = 2
    HANGUP = 3
    CONSOLE_LOST = 4
    LOG_LOST = 5
    EXCEPTION = 6
    SUSPENDED = 7  # the computer slept or stood still, and the drives were on their own meanwhile


class Injection(Coded):
    """A fault of the law. It travels as an input so that replay repeats it."""

    NONE = 0
    EXCEPTION = 1
    NAN = 2
    HANG = 3  # found by the executive, and logged here so that a replay does not hang too


class Status(IntFlag):
    """What a driver knows about a device. The details go into an event."""

    OK = 0
    DRIVE_FAULT = 1
    RESET = 2
    LINK_LOST = 4


class Trust(Coded):
    """How far a device is sound, now."""

    NONE = 0
    READS = 1  # its reading is believed, but it does not do as it is told, or may not be steered by
    OBEYS = 2  # it hears its commands, but its reading is not believed
    FULL = 3


class Inputs(Group):
    """All that the flight code knows. An age is the time since the value was measured; inf means never."""

    __slots__ = ()
    t = Scalar()
    key = Scalar()
    host_fault = Scalar()
    injection = Scalar()
    missed = Scalar()  # slots skipped just before this tick
    jog_part = Scalar()  # the actuator that the operator has picked, from 1; 0 for none
    jog_drive = Scalar()  # +1 or -1 while a key that moves it is held
    gyro = Field(3)
    gyro_age = Scalar(initial=inf)
    gyro_status = Scalar()
    accel = Field(3)  # specific force: +g upward at rest
    accel_age = Scalar(initial=inf)
    tracker_q = Field(4, initial=nan)  # scalar first, of either sign, before the rig's mounting is undone
    tracker_age = Scalar(initial=inf)
    tracker_valid = Scalar()  # 0 while the tracker cannot see the table
    tracker_status = Scalar()
    wheel_speed = Field(per="wheels")  # relative to the body
    wheel_age = Field(per="wheels", initial=inf)
    wheel_status = Field(per="wheels")
    gimbal_angle = Field(per="cmgs")  # the potentiometer, before the rig's gain and zero
    gimbal_motor_angle = Field(per="cmgs", initial=nan)  # by the motor's own count, where it has one
    gimbal_age = Field(per="cmgs", initial=inf)
    gimbal_status = Field(per="cmgs")
    rotor_speed = Field(per="cmgs")
    rotor_age = Field(per="cmgs", initial=inf)
    rotor_status = Field(per="cmgs")
    mass_position = Field(per="masses")
    mass_age = Field(per="masses", initial=inf)
    mass_status = Field(per="masses")


class Estimate(Group):
    """The flight code's belief. It is always finite: without a good reading, it is reckoned from the last."""

    __slots__ = ()
    dt = Scalar()  # measured, since the last tick
    est_q = Field(4)  # scalar first, body to inertial
    est_mrp = Field(3)
    est_wz = Field(3)  # z is unwrapped
    est_rate = Field(3)
    est_gyro_bias = Field(3)
    est_accel = Field(3)  # `accel` in body axes, less the rig's bias; finite only if that is
    est_momentum = Field(3)  # of the body and all actuators
    est_outside_torque = Field(3)  # whatever changes that momentum: gravity, drag, a hand, the stop
    est_smooth_rate = Field(3)  # with less of the gyro's noise, and no lag behind the actuators
    est_up = Field(3)  # by gyro and accelerometer together, whatever the observer
    attitude_doubt = Scalar()  # how far `est_q` may have gone astray while the gyro was unsound
    tilt_ahead = Scalar()  # the tilt at which the table would stop, if it braked now
    tracker_false = Scalar()  # 1 once the level has contradicted it, and it is no longer used
    level_doubt = Scalar()  # how far the table may be from the level that `est_up` counts from
    gyro_trust = Scalar(initial=Trust.FULL)
    accel_trust = Scalar(initial=Trust.FULL)
    gyro_blind = Field(3)  # 1 for each axis about which the gyro has been found false
    accel_false = Scalar()  # 1 once the accelerometer has been
    # The witnesses. Each is a disagreement over what is allowed, so beyond ±1 they disagree.
    witness_body = Field(3)  # the gyro against the actuators
    witness_level = Field(3)  # the accelerometer's up against the gyro
    credit_spent = Field(3)  # the share of its credit that feedback has spent with no answer
    test_pulse = Scalar()  # 1 while a pulse is added to the commands
    reckoned_rate = Field(3)  # by the actuators alone, since the witnesses last agreed
    agreed_torque = Field(3)  # the steady outside torque that they agreed on, less the rig's gravity
    regularity = Scalar()  # det(A Aᵀ), for rotors of unit momentum
    regularity_min = Scalar()  # the least eigenvalue of A Aᵀ
    est_wheel_speed = Field(per="wheels")
    est_wheel_loss = Field(per="wheels")  # the torque commanded, less that delivered: mostly friction
    wheel_trust = Field(per="wheels", initial=Trust.FULL)
    witness_wheel = Field(per="wheels")  # its speed against its commands
    wheel_crawls = Field(per="wheels")  # 1 once its sensor has been found to be a poor guide near rest
    reckoned_wheel_speed = Field(per="wheels")  # by its commands alone, since the two last agreed
    wheel_test_torque = Field(per="wheels")  # while not 0, a pulse that replaces the command
    wheel_full_in = Field(per="wheels", initial=1e6)  # at the steady outside torque; at most 1e6
    wheel_lost = Field(per="wheels")  # 1 once degraded flight has given the wheel up
    est_gimbal_angle = Field(per="cmgs")
    est_gimbal_rate = Field(per="cmgs")
    est_rotor_speed = Field(per="cmgs")
    est_rotor_loss = Field(per="cmgs")
    gimbal_trust = Field(per="cmgs", initial=Trust.FULL)
    rotor_trust = Field(per="cmgs", initial=Trust.FULL)
    witness_gimbal = Field(per="cmgs")
    witness_rotor = Field(per="cmgs")
    reckoned_gimbal_angle = Field(per="cmgs")
    cmg_lost = Field(per="cmgs")


class Reference(Group):
    """Where the body should be, and how far from there it is believed to be."""

    __slots__ = ()
    manoeuvre = Scalar()  # how many have begun
    manoeuvre_t = Scalar(initial=nan)  # since the latest began
    resumed = Scalar()  # 1 once it has been paused and taken up again
    ref_q = Field(4)
    ref_rate = Field(3)  # in the reference's own axes
    ref_accel = Field(3)
    error_mrp = Field(3)  # δσ
    error_rate = Field(3)  # δω
    est_error = Scalar()


class Commands(Group):
    """What the drives are told. Until the law runs, these still hold what the last tick sent."""

    __slots__ = ()
    mode = Scalar()
    torquer_cmd = Field(3)
    wheel_torque_cmd = Field(per="wheels")  # on the wheel; the body feels the opposite
    gimbal_rate_cmd = Field(per="cmgs")
    rotor_speed_cmd = Field(per="cmgs")
    mass_position_cmd = Field(per="masses")


class Frame(Sheet):
    """One tick. Kernels take `*frame.records`, and call them `tick`, `wheels` and `cmgs`."""

    groups = (Inputs, Estimate, Reference, Commands)

    def __init__(self, counts: Mapping[str, int]) -> None:
        super().__init__(counts)
        self.records = (self.core, self.wheels, self.cmgs)
        self.inputs = Inputs(self)
        self.estimate = Estimate(self)
        self.reference = Reference(self)
        self.commands = Commands(self)
        self.estimate.est_q[0] = self.reference.ref_q[0] = self.estimate.est_up[2] = 1.0

    def for_a_law(self) -> "Frame":
        """Only its commands can be written, so a slip such as `gyro *= 57.3` cannot falsify the log."""
        twin = copy.copy(self)
        twin.inputs, twin.estimate = self.inputs.read_only(), self.estimate.read_only()
        twin.reference, twin.scalars = self.reference.read_only(), None
        return twin


class TrueState(Group):
    __slots__ = ()
    true_q = Field(4)
    true_rate = Field(3)
    true_momentum = Field(3)  # in inertial axes
    true_tilt_stop = Scalar()  # 1 once the table has touched its stop
    true_gimbal_effort = Scalar()  # ∫ Σ g_g² dt so far
    true_gimbal_energy = Scalar()  # ∫ Σ |g_g δ̇| dt so far
    true_wheel_speed = Field(per="wheels")
    true_gimbal_angle = Field(per="cmgs")
    true_gimbal_rate = Field(per="cmgs")
    true_gimbal_torque = Field(per="cmgs")  # the largest since the last sample
    true_rotor_speed = Field(per="cmgs")
    true_mass_position = Field(per="masses")


class Truth(Sheet):
    """A plant's state. The backend owns it, and only the log and the summary see it."""

    groups = (TrueState,)

    def __init__(self, counts: Mapping[str, int]) -> None:
        super().__init__(counts)
        self.state = TrueState(self)


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened. `level` is `info`, `warning` or `fault`."""

    t: float
    level: str
    device: str
    kind: str
    message: str
    duration: float = 0.0
