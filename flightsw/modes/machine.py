"""Takes a run from one mode to the next.

preflight → gyro calibration → response check → spin-up → response check → ready → manoeuvre (⇄ hold) →
ready … → spin-down. Any can go safe.
"""

import math

from flightsw.frame import HostFault, Key, Mode
from flightsw.health.preflight import Reason
from flightsw.modes.checking import Checking
from flightsw.modes.ending import Safe, SpinDown
from flightsw.modes.flying import Hold, Manoeuvre
from flightsw.modes.phase import Phase, Run
from flightsw.modes.responses import Action
from flightsw.modes.startup import GyroCalibration, Preflight, Ready, SpinUp

_PHASES = {
    kind.mode: kind
    for kind in (Preflight, GyroCalibration, Checking, SpinUp, Ready, Manoeuvre, Hold, SpinDown, Safe)
}
_BLAMED = {HostFault.LOG_LOST: "log", HostFault.EXCEPTION: "host", HostFault.SUSPENDED: "host"}
#: After these, somebody may still be at the keys.
_ATTENDED = (HostFault.INTERRUPT, HostFault.LOG_LOST, HostFault.EXCEPTION)


class Machine:
    """`phase` is the present mode's. Call its `step` through `step`, from the time that it is due."""

    def __init__(self, run: Run) -> None:
        self.run, self._report = run, run.context.report
        self.phase: Phase = Preflight(run)
        # Until the bias is known, the gyro's reading is not the body's rate.
        run.health.setting["free_from"] = math.inf

    def begin(self, refusals: list[Reason]) -> None:
        """On the first tick, once there are readings."""
        for refusal in refusals:
            self._report("fault", *refusal)
        if refusals:
            self.run.holder.idle(rotors=not self.run.context.scenario.startup.spin_up, recentre=False)
            self.run.finish(
                "refused", f"It was refused before anything moved: {self.run.context.first_fault}"
            )
        else:
            self.go(Mode.PREFLIGHT)

    def step(self) -> None:
        if self.run.outcome is None:
            self.go(self.phase.step())

    def on_conditions(self) -> None:
        phase = self.phase
        may_degrade = phase.armed and phase.mode != Mode.SAFE
        action = self.run.responder.respond(may_degrade=may_degrade, preflight=not phase.armed)
        if action >= Action.SAFE:
            self.go_safe(action)

    def on_host_fault(self, fault: HostFault) -> None:
        run = self.run
        self._report(
            "fault", _BLAMED.get(fault, "operator"), fault.label, "ending the run through the safe state."
        )
        run.leaving, run.attended = True, run.attended and fault in _ATTENDED
        slept = fault == HostFault.SUSPENDED  # the drives were on their own, and the attitude is unknown
        run.responder.muted |= slept
        if self.phase.armed:
            self.go_safe(Action.SAFE_BLIND if slept else Action.SAFE)
        else:
            run.may_hold = False
            self.go(Mode.SAFE)
            run.finish("safed", f"It ended before anything moved: {run.context.first_fault}")

    def on_key(self, key: Key) -> None:
        self._report("info", "operator", "key", key.label)
        if key == Key.SAFE and self.phase.mode != Mode.SAFE:
            self._report("fault", "operator", "abort", "the operator asked for the safe state.")
            self.go_safe()
        elif self.run.outcome is None:
            self.go(self.phase.on_key(key))

    def go_safe(self, action: Action = Action.SAFE) -> None:
        run = self.run
        if action == Action.SAFE_BLIND:
            run.may_hold = run.inquiry.may_pulse = False
        if run.outcome == "completed":  # on what would have been the last tick
            run.outcome = None
        if run.outcome is None:
            self.go(self.phase.on_fault(action))

    def go(self, mode: Mode | None) -> None:
        if mode is None:
            return
        run, was_armed = self.run, self.phase.armed
        self.phase.leave()
        phase = _PHASES[mode](run)
        while (instead := phase.passed_over()) is not None:
            phase = _PHASES[instead](run)
        self.phase = phase
        self._report("info", "mode", phase.mode.label, "")
        self._tell_health(was_armed)
        run.forget_prompt()
        phase.enter()

    def _tell_health(self, was_armed: bool) -> None:
        phase, scenario, setting = self.phase, self.phase.scenario, self.run.health.setting
        self.run.level.state["posed"] = 0.0
        inquiry = self.run.inquiry
        inquiry.may_pulse = phase.armed and self.run.may_hold and self.run.law.signs_are_known
        inquiry.flying, inquiry.expects_clamp, inquiry.due = phase.flying, False, -math.inf
        setting["tracking"] = phase.flying and self.run.law.follows_reference
        setting["steering"] = phase.mode in (Mode.SPIN_UP, Mode.READY, Mode.MANOEUVRE, Mode.HOLD)
        if not scenario.startup.held:
            if phase.armed and not was_armed:
                # The gyro's bias has only now been taken off, so its next sample is the first to go by.
                interval = max(scenario.period, 1.0 / (scenario.rig.gyro.sample_rate or math.inf))
                setting["free_from"] = phase.since + 2.5 * interval * bool(scenario.startup.gyro_calibration)
        elif phase.mode not in (Mode.SAFE, Mode.HOLD):
            # Letting go jolts the body, and the news of it takes a while to arrive.
            setting["free_from"] = phase.since + scenario.stale_after if phase.flying else math.inf
