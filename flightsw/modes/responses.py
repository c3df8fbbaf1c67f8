"""One table from condition to response, and what the user is told."""

from dataclasses import dataclass
from enum import IntEnum

from flightsw.health.conditions import Condition


class Action(IntEnum):
    """The gravest wins."""

    WARN = 0
    COAST = 1  # no torque until the readings are back
    GIVE_UP = 2  # fly on without the device, if the scenario and the law allow it; else SAFE
    SAFE = 3
    SAFE_BLIND = 4  # and the actuators must not be used to hold the body


@dataclass(frozen=True)
class Response:
    action: Action
    #: Empty where an inquiry always has its own to give.
    message: str = ""
    #: Whether it is worth saying of a device that is already at fault.
    always_said: bool = False
    #: Whether the run can never be `completed` after it, even if the operator clears it.
    spoils_the_run: bool = False


#: Keyed by condition, or by the kind of device and the condition, which comes first.
RESPONSES: dict[Condition | tuple[str, Condition], Response] = {
    # Any reading
    Condition.BROWNOUT: Response(Action.GIVE_UP, "the device has reset. Check its supply and battery."),
    Condition.DRIVE_FAULT: Response(
        Action.GIVE_UP, "the drive reports a fault. Remove its cause before clearing it."
    ),
    Condition.LINK_LOST: Response(
        Action.GIVE_UP, "the link is lost. Check its cable or radio, and its power."
    ),
    Condition.STALE: Response(
        Action.GIVE_UP, "no fresh reading. Check its power and cable, or raise safety.stale_after."
    ),
    Condition.DROPOUT: Response(Action.COAST, "readings have stopped; coasting until they return."),
    Condition.NON_FINITE: Response(
        Action.GIVE_UP, "a reading is NaN or infinite. Check the sensor and its scaling."
    ),
    Condition.FROZEN: Response(
        Action.GIVE_UP, "the readings do not change, though they should. Power-cycle the sensor."
    ),
    # The gyro
    Condition.SATURATED: Response(
        Action.SAFE, "a reading is at the end of the range. Turn more slowly, or widen the range."
    ),
    Condition.SPIKE: Response(Action.SAFE, "repeated spikes. Check its wiring and shielding."),
    Condition.ONE_SPIKE: Response(Action.WARN, "one sample jumped, and was left out."),
    ("gyro", Condition.RESPONSE): Response(
        Action.WARN,
        "it shows a turn about an axis that the bearing does not have, so it is tipped and reads too little. "
        "Check its mounting (rig.gyro.axes), and bearing.axis.",
    ),
    Condition.STEPPED: Response(Action.WARN),
    Condition.CONTRARY: Response(Action.SAFE, always_said=True),
    Condition.ZEROING: Response(
        Action.SAFE,
        "its reading drops to zero while the table turns. Turn its auto-zeroing off.",
        always_said=True,
    ),
    Condition.DRIFT: Response(
        Action.SAFE, "the attitude has drifted from the accelerometer's level by half of the tilt stop."
    ),
    Condition.DRIFTING: Response(Action.WARN, "the attitude is drifting from the accelerometer's level."),
    # The accelerometer. Flight can go on without it.
    ("accel", Condition.STALE): Response(Action.WARN, "no fresh reading. Check its power and cable."),
    ("accel", Condition.NON_FINITE): Response(Action.WARN, "a reading is NaN or infinite. Check the sensor."),
    ("accel", Condition.FROZEN): Response(Action.WARN, "the readings do not change. Power-cycle the sensor."),
    ("accel", Condition.CONTRARY): Response(Action.WARN),
    # The actuators
    Condition.MISREAD: Response(Action.GIVE_UP),
    Condition.STUCK: Response(Action.GIVE_UP),
    Condition.REVERSED: Response(Action.GIVE_UP),
    Condition.ROTOR_LOSS: Response(Action.GIVE_UP),
    # A zero command does not stop what runs by itself, so these two are never flown on with.
    Condition.RUNAWAY: Response(Action.SAFE, always_said=True),
    Condition.OVERSPEED: Response(
        Action.SAFE, "it turns faster than its limit. Check the drive and its scaling."
    ),
    Condition.FRICTION: Response(Action.WARN),
    Condition.WEAK: Response(
        Action.WARN,
        "the rotor's motor is weaker than the rig says, so spin-up waits for it. Lower rotor_torque.",
    ),
    Condition.FILLING: Response(
        Action.WARN,
        "it is near its top speed, and will then give no torque. Balance the table, or slew more slowly.",
    ),
    Condition.FULL: Response(
        Action.SAFE,
        "it is at its top speed, and control is lost. Balance the table with flightsw calibrate balance, "
        "look for a dragging cable, or slew more slowly.",
        spoils_the_run=True,
    ),
    # The body
    ("body", Condition.FULL): Response(
        Action.SAFE,
        "the CMGs can hold no more momentum, and control is lost. "
        "Balance the table, or look for a dragging cable.",
        spoils_the_run=True,
    ),
    Condition.UNANSWERED: Response(Action.SAFE),
    Condition.RESPONSE: Response(Action.WARN),
    Condition.HELD_LEANING: Response(Action.SAFE, spoils_the_run=True),
    Condition.IMPACT: Response(
        Action.SAFE, "the motion changed more suddenly than the actuators can explain: something was hit."
    ),
    Condition.BODY_RATE: Response(
        Action.SAFE, "it turns faster than safety.max_body_rate. Check signs and gains."
    ),
    Condition.TILT: Response(
        Action.SAFE,
        "the table is past its tilt limit, or could only just stop short of it. "
        "Check the balance and the gains.",
    ),
    Condition.TOUCH: Response(
        Action.SAFE, "the table is at its tilt stop, or all but. Look it over.", spoils_the_run=True
    ),
    Condition.DISTURBED: Response(
        Action.WARN,
        "the actuators do not explain its motion. Look for a cable or a touch, and check the signs.",
    ),
    # The host and the law
    Condition.OVERRUN: Response(
        Action.SAFE, "too many ticks were missed. Close other programs, or lower the rate."
    ),
    Condition.TRACKING: Response(
        Action.WARN,
        "the error has passed max_tracking_error. Check the gains and the torque that the slew needs, "
        "or raise that key if this is meant.",
    ),
}


def response_to(kind_of_device: str, condition: Condition) -> Response:
    return RESPONSES.get((kind_of_device, condition)) or RESPONSES[condition]
