"""The modes before a manoeuvre: preflight, gyro calibration, spin-up and ready."""

import math

import numpy as np

from flightsw.frame import Key, Mode
from flightsw.health.preflight import Findings, Reason, gimbals_off_zero, judge_level
from flightsw.model import initial_attitude
from flightsw.modes.phase import Phase, Run
from flightsw.modes.responses import Action

#: After the rotors' commands reach full speed, the time in which a slow one would be found.
_SPIN_UP_SETTLING = 0.5
#: Spin-up is blocked if the rotors gain nothing for this long, in s.
_SPIN_UP_PATIENCE = 15.0


class _Unarmed(Phase):
    """The table is still, at its initial attitude, and nothing has been commanded."""

    armed = False

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._record = run.rest_record
        self._attitude, self._at_fault = initial_attitude(self.scenario.initial), False

    def _begin_record(self, span: float) -> None:
        self._record.begin(span)
        self.run.level.state["posed"] = 1.0
        self.run.holder.idle(rotors=not self.scenario.startup.spin_up, recentre=False, gentle=True)

    def _add_to_record(self) -> None:
        self.run.observer.reset(self._attitude)
        self._record.add()

    def on_key(self, key: Key) -> Mode | None:
        if key != Key.STOP:
            return super().on_key(key)
        self._refuses([("operator", "stopped", "the operator stopped the run before it began.")])
        return None

    def on_fault(self, action: Action) -> Mode | None:
        self._at_fault, self.due = True, -math.inf
        return None

    def _judge_level(self) -> list[Reason]:
        run = self.run
        if not run.law.signs_are_known:
            return []
        findings = judge_level(
            run.context, run.level.state, run.survey if run.law.follows_reference else None
        )
        for warning in findings.warnings:
            self.report("warning", *warning)
        return findings.refusals

    def _refuses(self, reasons: list[Reason]) -> bool:
        for reason in reasons:
            self.report("fault", *reason)
        if reasons or self._at_fault:
            self.run.finish(
                "refused", f"It was refused before anything moved: {self.run.context.first_fault}"
            )
        return self.run.outcome is not None


class Preflight(_Unarmed):
    mode = Mode.PREFLIGHT

    def passed_over(self) -> Mode | None:
        return None if self.scenario.startup.preflight else Mode.GYRO_CALIBRATION

    def enter(self) -> None:
        self._begin_record(self.scenario.startup.preflight)

    def step(self) -> Mode | None:
        self._add_to_record()
        if not self.elapsed(self.scenario.startup.preflight):
            return None
        # A hand is never still; it matters only to a calibration, which checks for itself.
        moving = Findings() if self.scenario.startup.held else self._record.judge(calibrating=False)
        refusals = moving.refusals + gimbals_off_zero(self.run.context)
        if not self.scenario.startup.gyro_calibration:  # which learns more of the level
            refusals += self._judge_level()
        return None if self._refuses(refusals) else Mode.GYRO_CALIBRATION


class GyroCalibration(_Unarmed):
    """With `startup.pause`, it then waits for the air to be turned on."""

    mode = Mode.GYRO_CALIBRATION

    def passed_over(self) -> Mode | None:
        startup = self.scenario.startup
        return None if startup.gyro_calibration or startup.pause else Mode.RESPONSE_CHECK

    def enter(self) -> None:
        self._begin_record(self.scenario.startup.gyro_calibration)

    def step(self) -> Mode | None:
        startup = self.scenario.startup
        if self.awaits_key:
            if self.elapsed(startup.gyro_calibration + self.scenario.start.timeout):
                self._refuses([("operator", "timeout", "the start key did not come within start.timeout.")])
            self._refuses([])
            return None
        self._add_to_record()
        if not (self._at_fault or self.elapsed(startup.gyro_calibration)):
            return None
        if startup.gyro_calibration and not self._take_bias():
            return None
        if not startup.pause:
            return Mode.RESPONSE_CHECK
        self.awaits_key, self.run.level.state["posed"] = True, 0.0
        self.run.prompt("Turn the air on, steady the table level, and press start. Or press stop.")
        return None

    def on_key(self, key: Key) -> Mode | None:
        return Mode.RESPONSE_CHECK if key == Key.START and self.awaits_key else super().on_key(key)

    def _take_bias(self) -> bool:
        findings = Findings() if self._at_fault else self._record.judge(calibrating=True)
        if self._refuses(findings.refusals or self._judge_level()):
            return False
        for warning in findings.warnings:
            self.report("warning", *warning)
        self.run.readings.take_bias(bias := self._record.bias)
        self.report("info", "gyro", "bias", "{:+.3f}, {:+.3f}, {:+.3f} °/s".format(*np.degrees(bias)))
        return True


class _Waiting(Phase):
    """The body is kept still, by the actuators or by a hand."""

    def enter(self) -> None:
        run, law = self.run, self.run.law
        if law.signs_are_known and run.holder.can_hold and not self.scenario.startup.held:
            held_at = run.holder.orders["attitude"].copy()
            run.holder.hold(rotors=law.needs_rotors, recentre=True, by_attitude=True)
            if self.frame.commands.mode == Mode.RESPONSE_CHECK:  # whose last pulse may not have died away
                run.holder.orders["attitude"] = held_at
        else:
            run.holder.idle(rotors=law.needs_rotors, recentre=law.signs_are_known)

    def _keep_still(self) -> None:
        if self.scenario.startup.held:
            self.run.keep_posed()
        else:
            self.run.holder.orders["feedback"] = not self.run.inquiry.clamped


class SpinUp(_Waiting):
    mode = Mode.SPIN_UP

    def passed_over(self) -> Mode | None:
        """After the safe state the rotors always need it."""
        cleared = self.frame.commands.mode == Mode.SAFE
        needed = cleared or (self.scenario.startup.spin_up and self.run.law.needs_rotors)
        return None if needed else Mode.RESPONSE_CHECK

    def enter(self) -> None:
        super().enter()
        self._fastest, self._gained_at = 0.0, self.since

    def step(self) -> Mode | None:
        self._keep_still()
        if self.run.holder.rotors_done():
            return Mode.RESPONSE_CHECK if self.elapsed(_SPIN_UP_SETTLING) else None
        self.since, speed = self.inputs.t, sum(map(abs, self.frame.commands.rotor_speed_cmd.tolist()))
        if speed > 1.01 * self._fastest:
            self._fastest, self._gained_at = speed, self.since
        elif self.since - self._gained_at > _SPIN_UP_PATIENCE:
            message = (
                "the other actuators cannot take the rotors' momentum. Lower rotor_speed, or spin up clamped."
            )
            self.report("fault", "body", "spin-up-blocked", message)
            return Mode.SAFE
        return None


class Ready(_Waiting):
    mode = Mode.READY

    def passed_over(self) -> Mode | None:
        start, first = self.scenario.start, self.frame.reference.manoeuvre == 0.0
        at_once = first and start.trigger == "delay" and not start.delay
        has_moved = self.frame.commands.mode in (Mode.SPIN_UP, Mode.RESPONSE_CHECK)
        straight_from_the_start = not (has_moved or self.scenario.startup.preflight)
        return (
            Mode.MANOEUVRE
            if at_once and (straight_from_the_start or self.run.holder.gimbals_centred())
            else None
        )

    def enter(self) -> None:
        super().enter()
        # The rest of a parabola that is already under way is not a new one.
        self._weighted_at, self._seen_weight = self.since, self.frame.reference.manoeuvre == 0.0
        self._start_asked = False
        if self.scenario.start.trigger == "key":
            self.run.prompt("Press start to fly the manoeuvre, or stop to end the run.")

    def on_key(self, key: Key) -> Mode | None:
        self._start_asked |= key == Key.START
        return None if key == Key.START else super().on_key(key)

    def step(self) -> Mode | None:
        start = self.scenario.start
        self._keep_still()
        if start.trigger == "free-fall":
            if not self.run.is_falling():
                self._weighted_at, self._seen_weight = self.inputs.t, True
            go = self._start_asked or (
                self._seen_weight and self.inputs.t - self._weighted_at > start.free_fall_for
            )
        else:
            due = self._start_asked or (start.trigger == "delay" and self.elapsed(start.delay))
            go = due and self.run.holder.gimbals_centred()
        self.awaits_key = start.trigger == "key" and not self._start_asked
        if go:
            return Mode.MANOEUVRE
        if self.elapsed(start.timeout + start.delay):
            self.report("fault", "operator", "timeout", "no manoeuvre began within start.timeout.")
            self.run.leaving = True
            return Mode.SAFE
        return None
