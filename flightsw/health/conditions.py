"""What can be wrong with a device. Each condition is one bit, and its label is an event's `kind`."""

from flightsw.frame import Coded, Status
from flightsw.maths.compile import Record, dtype, helper


class Condition(Coded):
    """Where two hold at once, the first is the one to name."""

    # Of any reading. Each clears when the reading is good again.
    BROWNOUT = 1 << 0
    DRIVE_FAULT = 1 << 1
    LINK_LOST = 1 << 2
    STALE = 1 << 3
    DROPOUT = 1 << 4  # stale, but not yet for longer than the scenario allows
    NON_FINITE = 1 << 5
    SATURATED = 1 << 6
    FROZEN = 1 << 7
    # Of the gyro and the accelerometer
    SPIKE = 1 << 8  # repeatedly
    ONE_SPIKE = 1 << 9
    ZEROING = 1 << 10
    CONTRARY = 1 << 11
    DRIFT = 1 << 12
    DRIFTING = 1 << 13  # less far
    # Of an actuator
    STUCK = 1 << 14
    REVERSED = 1 << 15
    RUNAWAY = 1 << 16
    OVERSPEED = 1 << 17
    ROTOR_LOSS = 1 << 18
    FRICTION = 1 << 19
    WEAK = 1 << 20
    FILLING = 1 << 21
    FULL = 1 << 22
    # Of the body, the host and the law
    IMPACT = 1 << 23
    BODY_RATE = 1 << 24
    TILT = 1 << 25
    TOUCH = 1 << 26
    UNANSWERED = 1 << 27
    DISTURBED = 1 << 28
    OVERRUN = 1 << 29
    TRACKING = 1 << 30
    MISREAD = 1 << 31  # an actuator's own sensor
    STEPPED = 1 << 32  # the gyro
    HELD_LEANING = 1 << 34
    RESPONSE = 1 << 33  # the body answers, but not as much as the rig says


#: The devices, by position. The wheels follow, and then the CMGs.
GYRO, ACCEL, BODY, HOST, LAW, FIRST_WHEEL = range(6)

#: Nothing is coming from the device, and so it may not be hearing us.
UNHEARD = Condition.LINK_LOST | Condition.STALE | Condition.DROPOUT
UNREADABLE = UNHEARD | Condition.NON_FINITE
TRIPPED = Condition.BROWNOUT | Condition.DRIVE_FAULT
DISOBEYS = Condition.STUCK | Condition.REVERSED | Condition.RUNAWAY | Condition.ROTOR_LOSS
MISREADS = Condition.FROZEN | Condition.MISREAD
_DRIVE_FAULT, _RESET, _LINK_LOST = Status.DRIVE_FAULT.value, Status.RESET.value, Status.LINK_LOST.value

#: What every check shares.
SETTING = dtype(
    stale_after=0,
    link_dropout=0,
    frozen_after=0,
    overspeed=0,
    signs_known=0,  # whether the body may be compared with the actuators
    # What the flight code is doing
    free_from=0,  # while a hand or a clamp holds the body, its motion says nothing about faults
    steering=0,  # 1 while the attitude estimate is being flown by, or soon will be
    tracking=0,  # 1 while a law is following the reference
)


@helper
def when(holds: bool, condition: Condition) -> int:
    return condition.value if holds else 0


@helper
def of_reading(setting: Record, finite: bool, age: float, status: float) -> int:
    bits = int(status)
    found = when(bits & _RESET != 0, Condition.BROWNOUT) | when(
        bits & _DRIVE_FAULT != 0, Condition.DRIVE_FAULT
    )
    if bits & _LINK_LOST == 0 and age <= setting.stale_after:
        return found | when(not finite, Condition.NON_FINITE)
    if age < setting.link_dropout:
        return found | Condition.DROPOUT.value
    return found | (Condition.LINK_LOST.value if bits & _LINK_LOST else Condition.STALE.value)
