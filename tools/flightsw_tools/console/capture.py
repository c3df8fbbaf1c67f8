"""Copies what the console shows out of a run. This is all of the console's work within a tick."""

import math

from flightsw.config.scenario import Scenario
from flightsw.control.jog import UNITS, Actuator, JogOptions
from flightsw.executive.console import View
from flightsw.frame import Event, Mode, Status
from flightsw.guide.survey import Survey
from flightsw.health.preflight import rate_limit
from flightsw_tools.console.messages import (
    CmgLimits,
    CmgState,
    JogPart,
    LinkState,
    News,
    Setup,
    Snapshot,
    WheelLimits,
    WheelState,
)

_DEG, _RPM = math.degrees(1.0), 60.0 / math.tau
_TROUBLES = ((Status.DRIVE_FAULT, "fault"), (Status.RESET, "reset"), (Status.LINK_LOST, "no link"))
_MAX_TEXT = 1000


def _scaled(limit: float | None, factor: float) -> float | None:
    return None if limit is None else limit * factor


class Jogging:
    """What a run can jog, and which is picked at first. Outside jog there is nothing."""

    def __init__(self, scenario: Scenario) -> None:
        self.parts: list[Actuator] = []
        self.picked, self.by_keys = 0, False
        if isinstance(options := scenario.control, JogOptions):
            self.parts, self.picked = options.choices(scenario.rig), options.named(scenario.rig) or 1
            self.by_keys = options.move_for is None

    def add_to(self, snapshot: Snapshot, view: View) -> Snapshot:
        inputs = view.frame.inputs
        return snapshot._replace(
            picked=int(inputs.jog_part) or self.picked,
            drive=int(inputs.jog_drive),
            readings=tuple(part.reading(view.frame) * UNITS[part.kind].scale for part in self.parts),
        )


def _jog_part(part: Actuator) -> JogPart:
    units = UNITS[part.kind]
    return JogPart(part.label, units.reading, part.speed * units.scale, units.speed)


def body_rate_limit(scenario: Scenario) -> float | None:
    """In rad/s: the rate that raises a fault, or the gyro's range if that comes first."""
    limit = min(rate_limit(scenario, Survey.of(scenario)), scenario.rig.gyro.range or math.inf)
    return limit if math.isfinite(limit) else None


def setup_of(scenario: Scenario, backend: str) -> Setup:
    rig, jogging = scenario.rig, Jogging(scenario)
    return Setup(
        scenario=scenario.name[:_MAX_TEXT],
        backend=backend,
        period=scenario.period,
        duration=scenario.duration,
        manoeuvres=scenario.start.count,
        trigger=scenario.start.trigger,
        body_rate=_scaled(body_rate_limit(scenario), _DEG),
        tilt=_scaled(rig.safety.max_tilt or (rig.bearing.max_tilt if rig.bearing else None), _DEG),
        has_tracker=rig.tracker is not None,
        cmgs=[
            CmgLimits(c.name, _scaled(c.max_angle, _DEG), _scaled(c.max_rate, _DEG), c.rotor_speed * _RPM)
            for c in rig.cmgs
        ],
        wheels=[WheelLimits(w.name, _scaled(w.max_speed, _RPM), w.max_torque) for w in rig.wheels],
        jog=[_jog_part(part) for part in jogging.parts],
        by_keys=jogging.by_keys,
    )


def _angles(w: float, x: float, y: float, z: float) -> list[float]:
    """Roll, pitch and yaw: the body turns about z, then about its new y, and then about its x."""
    roll = math.atan2(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y))
    pitch = math.asin(min(max(2.0 * (w * y - z * x), -1.0), 1.0))
    yaw = math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))
    return [roll * _DEG, pitch * _DEG, yaw * _DEG]


def _trouble(status: int, age: float, stale_after: float, lost: float = 0.0) -> str:
    if lost:
        return "lost"
    if status:
        return next((word for bit, word in _TROUBLES if status & bit), "fault")
    return "" if age <= stale_after else "stale"


def snapshot_of(view: View, stale_after: float) -> Snapshot:
    frame = view.frame
    inputs, estimate, reference, commands = frame.inputs, frame.estimate, frame.reference, frame.commands
    _, qx, qy, _ = estimate.est_q.tolist()
    cmgs = zip(
        estimate.est_gimbal_angle.tolist(),
        commands.gimbal_rate_cmd.tolist(),
        estimate.est_rotor_speed.tolist(),
        inputs.gimbal_status.tolist(),
        inputs.rotor_status.tolist(),
        inputs.gimbal_age.tolist(),
        estimate.cmg_lost.tolist(),
        strict=True,
    )
    wheels = zip(
        estimate.est_wheel_speed.tolist(),
        commands.wheel_torque_cmd.tolist(),
        inputs.wheel_status.tolist(),
        inputs.wheel_age.tolist(),
        estimate.wheel_lost.tolist(),
        strict=True,
    )
    return Snapshot(
        t=inputs.t,
        mode=Mode(int(commands.mode)).label,
        manoeuvre=int(reference.manoeuvre),
        manoeuvre_t=reference.manoeuvre_t,
        attitude=_angles(*estimate.est_q.tolist()),
        target=_angles(*reference.ref_q.tolist()),
        error=view.error_deg,
        estimated_error=reference.est_error * _DEG,
        body_rate=[rate * _DEG for rate in estimate.est_rate.tolist()],
        tilt=2.0 * math.asin(min(1.0, math.hypot(qx, qy))) * _DEG,
        level_doubt=estimate.level_doubt * _DEG,
        gyro_trouble=_trouble(int(inputs.gyro_status), inputs.gyro_age, stale_after),
        tracked=bool(inputs.tracker_valid and not inputs.tracker_status),
        cmgs=[
            CmgState(
                angle * _DEG,
                rate * _DEG,
                rotor * _RPM,
                _trouble(int(gimbal_status) | int(rotor_status), age, stale_after, lost),
            )
            for angle, rate, rotor, gimbal_status, rotor_status, age, lost in cmgs
        ],
        wheels=[
            WheelState(speed * _RPM, torque, _trouble(int(status), age, stale_after, lost))
            for speed, torque, status, age, lost in wheels
        ],
        links=[
            LinkState(str(link["name"]), str(link["state"]), float(link["age"]), int(link["errors"]))
            for link in view.links
        ],
        ticks=view.ticks,
        missed=view.missed,
        compute_us=view.compute_us,
        lateness_us=view.lateness_us,
        log=str(view.log or ""),
    )


def news_of(event: Event) -> News:
    message = event.message[:_MAX_TEXT].removeprefix(f"{event.device}: ")
    if (event.device, event.kind) == ("operator", "prompt"):
        return News(event.t, event.level, "prompt", message)
    text = ": ".join(part for part in (event.device, event.kind, message) if part)
    return News(event.t, event.level, "mode" if event.device == "mode" else event.kind, text)
