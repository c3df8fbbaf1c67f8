"""What the response check makes of its answers: the likely cause, and the key to change."""

import json
import math
from dataclasses import dataclass

import numpy as np

from flightsw.config.rig import Rig
from flightsw.health.preflight import Reason
from flightsw.maths.compile import Array
from flightsw.pulses.diagnosis import AXES, answered, how_much, unit_hint
from flightsw.pulses.explain import Explanation, Response, expected_rate, explanations
from flightsw.pulses.fit import SOUND_FACTOR, Answer

KIND = "miswired"
#: An answer is right only once it is known this well.
_KNOWN = 0.15


@dataclass(frozen=True)
class Heard:
    """Of one channel: its own sensor's answer and the gyro's, where there can be one."""

    channel: int
    own: Answer | None
    body: Answer | None
    ran_off: bool = False
    #: Whether it may yet be pulsed harder.
    is_early: bool = False

    @property
    def is_right(self) -> bool:
        return all(a.within(SOUND_FACTOR) and a.error < _KNOWN for a in (self.own, self.body) if a)

    @property
    def is_plain(self) -> bool:
        """Whether a harder pulse could add nothing."""
        answers = [a for a in (self.own, self.body) if a]
        return self.ran_off or all(
            a.error < _KNOWN * max(1.0, float(np.linalg.norm(a.shown))) for a in answers
        )

    @property
    def own_is_wrong(self) -> bool:
        if self.is_early and self.own and self.own.is_nil and self.body and not self.body.is_nil:
            return False  # its sensor may show only a faster turn
        return self.own is not None and self.own.is_clearly_beyond(SOUND_FACTOR)

    @property
    def is_wrong(self) -> bool:
        return self.own_is_wrong or (self.body is not None and self.body.is_clearly_beyond(SOUND_FACTOR))


def _response(rig: Rig, heard: Heard) -> Response:
    n, wheels, cmgs = heard.channel, len(rig.wheels), len(rig.cmgs)
    if n < wheels:
        response = Response(rig.wheels[n].name, "wheel", np.array(rig.wheels[n].axis))
    elif n < wheels + cmgs:
        cmg = rig.cmgs[n - wheels]
        response = Response(
            cmg.name, "gimbal", np.sign(cmg.rotor_speed) * np.cross(cmg.gimbal_axis, cmg.spin_axis)
        )
    else:
        response = Response("torquer", f"{'xyz'[n - wheels - cmgs]} axis", -np.eye(3)[n - wheels - cmgs])
    if heard.body:  # a gimbal's axis has turned with it, and the answer is told along that
        size = np.linalg.norm(expected_rate(rig, response.axis))
        response.axis = -size * np.array(rig.body.inertia) @ heard.body.direction
        response.rate = (
            None if np.linalg.norm(heard.body.shown) < 4.0 * heard.body.error else heard.body.shown
        )
    return response


def of_actuators(rig: Rig, heard: list[Heard]) -> list[Reason]:
    reasons = [_of_own_sensor(_response(rig, h), h) for h in heard if h.own_is_wrong]
    rest = [h for h in heard if h.body and not h.own_is_wrong]
    wrong = [h for h in rest if h.is_wrong]
    if not wrong:
        return reasons
    responses = [_response(rig, h) for h in rest]
    every = list(explanations(rig, responses))
    if every[0].mistakes:
        return [*reasons, _of_directions(rig, every)]
    return [
        *reasons,
        _of_sizes([(_response(rig, h), h.body) for h in wrong if h.body], len(wrong) == len(rest)),
    ]


def _of_own_sensor(response: Response, heard: Heard) -> Reason:
    assert heard.own is not None
    part, gain = response.part, heard.own.gain
    measured = f"the {part}'s sensor {answered('its pulse', gain)}.{unit_hint(heard.own)}"
    key = "the potentiometer's gain" if part == "gimbal" else "the sensor's sign and scale"
    sensor = f"check the plug, and {key} under rig.devices"
    motor = "check the motor's leads, its plug and its supply, and its sign and scale under rig.devices"
    motor += ", or the wheel's inertia" * (part == "wheel" and gain > 0.1)
    if heard.ran_off:
        return (
            response.device,
            KIND,
            f"the {part} ran one way, though pulsed both ways. Check its direction wire.",
        )
    if heard.body is None or heard.body.error > 2.0 * _KNOWN:
        return response.device, KIND, f"{measured} First {sensor}. Then {motor}."
    if heard.body.within(SOUND_FACTOR):
        blind = " If it only cannot see so slow a turn, set startup.response_check: false." * (
            part == "wheel" and abs(gain) < 0.05
        )
        return response.device, KIND, f"{measured} The gyro saw the {part} obey, so {sensor}.{blind}"
    return response.device, KIND, f"{measured} The gyro did not see it obey either, so {motor}."


def _keys(rig: Rig, explanation: Explanation) -> str:
    keys = []
    if explanation.blames_gyro:
        axes = json.dumps(np.round(np.array(rig.gyro.axes) @ explanation.gyro + 0.0, 4).tolist()).replace(
            ".0,", ","
        )
        keys.append(
            f"set rig.gyro.axes to {axes.replace('.0]', ']')}, and rig.accel.axes too if they are one unit"
        )
    if any(sign <= 0 for sign in explanation.signs):
        axis = "`axis`" if not rig.cmgs else "`axis`, `gimbal_axis` or `spin_axis`"
        keys.append(
            f"check the wiring, so that each plug is in its own socket, or correct that {axis} in the rig"
        )
    return "; and ".join(keys)


def _in_words(explanation: Explanation) -> str:
    of_gyro = [what for device, what in explanation.mistakes if device == "gyro"]
    others = [f"{device}: {what}" for device, what in explanation.mistakes if device != "gyro"]
    return "; ".join([f"gyro: {' and '.join(of_gyro)}"] * bool(of_gyro) + others)


def _of_directions(rig: Rig, every: list[Explanation]) -> Reason:
    """The gyro cannot say whether it is turned or the actuators are, so both are told if both can be."""
    of_gyro = min((e for e in every if e.blames_gyro), key=lambda e: (e.cost[0], -min(e.signs)))
    causes = [every[0], *[of_gyro] * (min(of_gyro.signs) > 0 or of_gyro.cost < every[0].cost)]
    causes.sort(key=lambda e: e.cost)
    told = " So would this. ".join(f"{_in_words(e)}. If so, {_keys(rig, e)}." for e in causes)
    device = "body" if len(causes) > 1 else causes[0].mistakes[0][0]
    how = " To tell which, turn the table by hand during flightsw check, or run flightsw calibrate signs."
    measured = "the table turned another way than the rig says."
    also = " Or the gyro is mounted askew (rig.gyro.axes)." * (not any(e.blames_gyro for e in causes))
    return (
        device,
        KIND,
        f"{measured} This would explain it. {told}{also}{how * (len(causes) > 1)}",
    )


def _of_sizes(wrong: list[tuple[Response, Answer]], all_of_them: bool) -> Reason:
    measured = ", ".join(f"{response.device} {how_much(answer.gain)}" for response, answer in wrong[:4])
    gain = float(np.median([answer.gain for _, answer in wrong]))
    if all(answer.is_nil for _, answer in wrong) and abs(gain) < 0.1:
        held = (
            "The air is off, or the table is held. Or the"
            if all_of_them
            else "The table may be held that way. Or the"
        )
        causes = f"{held} gyro is dead, on its side (rig.gyro.axes), or in a wrong unit (rig.devices)."
    else:
        causes = (
            "Check the gyro's unit and range under rig.devices, and its mounting (rig.gyro.axes). "
            "Or an inertia is wrong: rig.body.inertia, or an actuator's. Or the gyro's filter is too slow."
        )
    return "body", KIND, f"against the rig, the table answered {measured}.{unit_hint(wrong[0][1])} {causes}"


def of_gravity(force: Array) -> Reason:
    reads = ", ".join(f"{value:.2f}" for value in force)
    return (
        "accel",
        KIND,
        (
            f"at rest it reads ({reads}) m/s², and not about 9.81 upward. Check its unit under rig.devices, "
            "and its mounting (rig.accel.axes)."
        ),
    )


def of_sensor(name: str, axis: int, answer: Answer) -> Reason:
    key = "rig.accel.axes" if name == "accel" else "rig.tracker.mounting"
    shown = f"showed it {how_much(answer.gain)}"
    if answer.across > 0.5 * abs(answer.gain) and not answer.is_nil:
        shown = f"showed a turn {math.degrees(math.atan2(answer.across, answer.gain)):.0f}° from that"
    markers = " Its markers may be matched the wrong way round." * (name == "tracker")
    return (
        name,
        KIND,
        f"the gyro and the actuators turned the table in {AXES[axis]}, and it {shown}. "
        f"Check its mounting ({key}).{markers}",
    )
