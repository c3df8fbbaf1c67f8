"""What the operator is told. It comes after the response, and changes nothing that the table does.

Each message gives what was measured, and then every cause that fits, the likeliest first.
"""

import math

import numpy as np

from flightsw.health.conditions import BODY, GYRO, MISREADS, Condition
from flightsw.health.monitor import Monitor
from flightsw.maths.compile import Array, Record
from flightsw.pulses.fit import LEAST_ANSWER, Answer
from flightsw.stage import Context

AXES = ("roll", "pitch", "yaw")
_SIGNS = "flightsw calibrate signs tells them apart."
#: Factors that are a unit's.
_UNITS = {
    math.degrees(1.0): "degrees for radians",
    60.0 / math.tau: "rpm for rad/s",
    math.tau: "turns for radians",
}
#: A sensor is shaken if it is this many times as noisy as the rig says.
_SHAKEN = 4.0
#: An axis that has repeated itself so many times, through a pulse, is frozen.
REPEATS = 8
OF_A_MOVED_PLUG = "the table answers it wrongly too, so it coasts. Check that its plug is in its own socket."


def how_much(gain: float) -> str:
    """As in "it answered half as much"."""
    size = abs(gain)
    if size < 0.1:
        return "not at all"
    words = next(
        (w for w, f in (("half", 0.5), ("twice", 2.0)) if abs(size / f - 1.0) < 0.1), f"{size:.2g} times"
    )
    if 0.75 < size < 1.33:
        return "backwards" if gain < 0.0 else "as much"
    return f"{'backwards, and ' * (gain < 0.0)}{words} as much"


def answered(what: str, gain: float) -> str:
    return f"did not answer {what}" if abs(gain) < 0.1 else f"answered {what} {how_much(gain)}"


def _figure(value: float) -> str:
    return f"{value:+.0f}" if abs(value) >= 10.0 else f"{value:+.1f}"


def unit_hint(answer: Answer) -> str:
    gain = answer.gain if abs(answer.gain) > max(8.0 * answer.error, 3.0 * answer.across) else 0.0
    for factor, name in _UNITS.items():
        if gain and abs(abs(math.log(abs(gain))) - math.log(factor)) < 0.2:
            return f" That is the factor of {name}."
    return ""


def what_it_answered(axis: int, answer: Answer) -> str:
    if answer.across > max(LEAST_ANSWER, 0.5 * abs(answer.gain)):
        aside = answer.shown - answer.gain * answer.direction
        other = AXES[int(np.argmax(np.abs(aside) * (np.arange(3) != axis)))]
        return f"the table answered {AXES[axis]} by turning in {other}"
    words = answered(f"a pulse in {AXES[axis]}" if abs(answer.gain) < 0.1 else AXES[axis], answer.gain)
    return f"the table {words}" + " as the rig says" * words.endswith("much")


def _vibration(health: Monitor, first: int) -> str:
    noises = health.noises[first : first + 3]
    rated = math.hypot(noises["rated"][0], noises["resolution"][0])
    if rated and (factor := math.sqrt(noises["variance"].max()) / rated) > _SHAKEN:
        sensor = "accelerometer" if first else "gyro"
        return f" The {sensor} is {factor:.0f} times as noisy as the rig says, so look for vibration first."
    return ""


def of_scale(axis: int, answer: Answer) -> str:
    return (
        f"{what_it_answered(axis, answer)}. Either the gyro's scale or range is wrong, and so is every "
        "angle that is flown; or an inertia is, the body's or an actuator's. Turn the table by a known angle "
        "to tell which."
    )


def of_no_answer(
    context: Context,
    health: Monitor,
    axis: int,
    answer: Answer,
    *,
    seconded: bool,
    contradicted: bool,
    stepped: bool,
) -> tuple[int, Condition, str]:
    """The device, the kind and the message. The accelerometer may second the gyro, or contradict it."""
    measured = f"{what_it_answered(axis, answer)}.{unit_hint(answer)}"
    stand_by = "" if unit_hint(answer) else _vibration(health, 0)
    stand_by += " What it was given is being taken back. If it still turns, stop it by hand."
    gyro = "the gyro's axes, sign, scale or delay (rig.gyro.axes)"
    wiring = "the wiring of the actuators: a plug in the wrong socket, or an axis that is wrong in the rig"
    if answer.is_nil and health.noises["repeats"][axis] >= REPEATS:
        return (
            GYRO,
            Condition.FROZEN,
            f"{measured} That axis repeats one reading. Power-cycle the gyro.{stand_by}",
        )
    if contradicted:
        return (
            GYRO,
            Condition.CONTRARY,
            f"{measured} The accelerometer contradicts the gyro. Check {gyro}.{stand_by}",
        )
    if answer.is_nil:
        causes = (
            "It is clamped, grounded or held; or that axis of the gyro is dead; or a drive's shaft is loose."
        )
        return BODY, Condition.UNANSWERED, f"{measured} {causes}{stand_by}"
    # Wiring does not change in flight. And on a floating body, nothing else can be checked.
    if stepped or health.accounts["answers"][axis] > 1.0 or context.scenario.rig.bearing is None:
        causes = f"Unless something was moving it, check {gyro}, and then {wiring}."
        return GYRO, Condition.CONTRARY, f"{measured} {causes} {_SIGNS}{stand_by}"
    other = "the mounting of the whole IMU (rig.gyro.axes and rig.accel.axes)" if seconded else gyro
    return BODY, Condition.CONTRARY, f"{measured} Check {wiring}. Or it is {other}. {_SIGNS}{stand_by}"


def of_tilt(health: Monitor, component: int, blamed: str) -> str:
    """`component` is that of up on which the two disagree."""
    apart = math.degrees(abs(health.level_pairs["gap"][component]))
    measured = (
        f"the accelerometer and the gyro came {apart:.1f}° apart in {('pitch', 'roll', 'tilt')[component]}"
    )
    if blamed == "gyro":
        return (
            f"{measured}, and the actuators side with the accelerometer. The gyro's zero or sign has changed."
        )
    return (
        f"{measured}, and the actuators side with the gyro, so the accelerometer is no longer used. "
        f"Check that it is firm, and its mounting (rig.accel.axes).{_vibration(health, 3)}"
    )


def of_a_step(step: Array, *, believed: bool) -> str:
    axis = int(np.argmax(np.abs(step)))
    measured = f"its {AXES[axis]} rate stepped by {math.degrees(step[axis]):+.1f}°/s, and no knock was felt."
    causes = "Either the table was tapped, or the gyro's zero, sign or range has changed."
    after = (
        "If it is the gyro, the attitude drifts at that rate."
        if believed
        else "If it turns, stop it by hand."
    )
    return f"{measured} {causes} {after}"


def of_a_lean(lean: float) -> str:
    return (
        f"something stopped the table at a lean of {math.degrees(lean):.1f}°. Unless it was you, that is "
        "its stop: look it over, and correct bearing.max_tilt."
    )


def of_channel(context: Context, n: int, channel: Record, kind: Condition, own: Answer | None) -> str:
    """`own` is its sensor's answer to a pulse, if it has had one."""
    wheels, cmgs = len(context.model.wheels), len(context.model.cmgs)
    part = "wheel" if n < wheels else "gimbal" if n < wheels + cmgs else "rotor"
    asked = channel.commanded - channel.pending - channel.agreed_command
    moved = channel.reading - channel.agreed_reading
    factor, unit = (math.degrees(1.0), "°") if part == "gimbal" else (60.0 / math.tau, " rpm")
    measured = f"the {part} was asked to change by {_figure(asked * factor)}{unit}, "
    measured += f"and its sensor showed {_figure(moved * factor)}{unit}."
    if own is not None:
        measured = f"the {part}'s sensor {answered('a pulse', own.gain)}.{unit_hint(own)}"
    if kind & MISREADS:
        cause = (
            "Its reading does not change"
            if kind is Condition.FROZEN
            else "Check its sign, its unit and its plug, and that nothing slips on the shaft"
        )
        return f"{measured} The table moved as if the {part} obeyed, so suspect the sensor. {cause}."
    if kind is Condition.REVERSED:
        return f"{measured} The motor or its sensor is wired backwards. {_SIGNS}"
    if kind is Condition.RUNAWAY:
        return f"{measured} Check the drive, its plug, and its own and its sensor's unit and gain."
    if part != "wheel":
        return f"{measured} Check the mechanism, the motor and its supply, and the sensor."
    speed, model = channel.reading, context.model.wheels[n]
    if asked * speed > 0.0 and abs(moved) < 0.5 * abs(asked) and abs(speed) > 0.1 * model["max_speed"]:
        return (
            f"the wheel gains no speed past {abs(speed) * factor:.0f} rpm. Its supply is low, or its "
            "max_speed is too high. Or else its drive has failed."
        )
    if kind is Condition.FRICTION:
        return "it has more friction than the rig says, or a weaker motor. Run flightsw calibrate wheels."
    stiff = "If it is only stiff, run flightsw calibrate wheels."
    return f"{measured} Check the drive, its supply, its delay and its sensor. {stiff}"


def of_drift(context: Context) -> tuple[str, str]:
    """The device to name when the attitude has left the accelerometer's level, and what to do."""
    scenario = context.scenario
    if scenario.rig.tracker and scenario.observer.kind == "aided":
        return "tracker", (
            "The attitude follows the tracker, so its markers may be matched the wrong way round, or "
            "rig.tracker.mounting is wrong. Or the accelerometer has shifted."
        )
    longer = "Lengthen" if scenario.startup.gyro_calibration else "Add"
    aided = ", or use observer: aided" * (scenario.observer.kind != "aided")
    return "gyro", f"{longer} startup.gyro_calibration{aided}. Or the accelerometer has shifted."
