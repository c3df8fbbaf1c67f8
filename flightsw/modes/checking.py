"""The mode of the response check. It comes twice with CMGs, whose gimbals act only once the rotors turn."""

import math
from collections.abc import Iterator

from flightsw.frame import Mode
from flightsw.health.body import tilt_limit
from flightsw.health.conditions import HOST
from flightsw.modes.phase import Phase
from flightsw.modes.responses import Action

#: A table that drifts this far toward its tilt limit, or by this angle, is held though the check is not over.
_DRIFT_SHARE, _MOST_DRIFT = 0.4, math.radians(5.0)


class Checking(Phase):
    mode = Mode.RESPONSE_CHECK

    def passed_over(self) -> Mode | None:
        run, startup = self.run, self.scenario.startup
        self._spun_up, run.check_visits = run.check_visits > 0, run.check_visits + 1
        self._next = Mode.READY if self._spun_up else Mode.SPIN_UP
        if not (startup.response_check and run.law.signs_are_known) or run.check_visits > 2:
            return self._next
        # A held body feels nothing, so all is done while its rotors spin up.
        at_once = startup.held or not (startup.spin_up and run.law.needs_rotors and self.scenario.rig.cmgs)
        wheels, gimbals = run.check.wheels, run.check.gimbals
        self._channels = (
            (wheels + gimbals) * (not self._spun_up) if at_once else gimbals if self._spun_up else wheels
        )
        self._holding = at_once or self._spun_up == bool(run.context.model.body["gimbals_hold"])
        return None if self._channels else self._next

    def enter(self) -> None:
        self._script, self._is_doomed = self._steps(), False
        self._most_drift = min(_MOST_DRIFT, _DRIFT_SHARE * tilt_limit(self.scenario))
        orders, estimate = self.run.holder.orders, self.frame.estimate
        self._first_tilt, self._attitude = self._tilt(), estimate.est_q.copy()
        if self._spun_up and orders["attitude"].any():
            self._attitude = orders["attitude"].copy()
        orders["attitude"] = self._attitude
        self._rotors = float(self._spun_up or self.scenario.startup.held or not self.scenario.startup.spin_up)
        self._rotors *= self.run.law.needs_rotors
        if self._spun_up and not self._holding:
            self._hold()
        else:
            self.run.inquiry.suspended = True
            self.run.holder.idle(rotors=self._rotors, recentre=False)

    def _hold(self) -> None:
        run = self.run
        run.inquiry.suspended = False
        if run.holder.can_hold and not self.scenario.startup.held:
            run.holder.hold(rotors=self._rotors, recentre=True, by_attitude=True)
            run.holder.orders["attitude"] = self._attitude

    def _steps(self) -> Iterator[None]:
        check = self.run.check
        yield from check.pulse_each(self._channels)
        if self._holding and not (check.reasons() or self.scenario.startup.held):
            self._hold()
            yield from check.tip()

    def step(self) -> Mode | None:
        inquiry, heard = self.run.inquiry, self.run.check.pulses_heard
        if self.scenario.startup.held:
            self.run.keep_posed()
        goes_on = next(self._script, True) is None
        if goes_on and self.run.check.pulses_heard == heard:
            return None
        has_drifted = inquiry.suspended and self._tilt() > self._first_tilt + self._most_drift
        if (self._is_doomed or has_drifted or not goes_on) and (self._fails() or self._is_doomed):
            return Mode.SAFE
        if has_drifted:
            self._hold()
        if goes_on:
            return None
        self.report(
            "info", "body", "response-checked", "each sensor that could be checked answers as the rig says."
        )
        return self._next

    def on_fault(self, action: Action) -> Mode | None:
        """A false gyro looks like a knock, and only the end of the pulse tells them apart."""
        inquiry, conditions = self.run.inquiry, self.run.health.conditions
        self._is_doomed = True
        is_of_the_motion = conditions[:HOST].any() and not (
            conditions[HOST:].any() or self.inputs.key or self.inputs.host_fault
        )
        if inquiry.suspended and inquiry.pulser.pulse and is_of_the_motion:
            return None
        self._fails()
        return Mode.SAFE

    def _tilt(self) -> float:
        return math.hypot(*self.frame.estimate.est_up[:2])

    def leave(self) -> None:
        self.run.inquiry.suspended = False
        self.run.inquiry.pulser.stop()

    def _fails(self) -> bool:
        run = self.run
        if reasons := run.check.reasons():
            run.context.first_fault = ""  # this says more than whatever it has set off
            for reason in reasons:
                self.report("fault", *reason)
            run.check.distrust()
            run.leaving = run.responder.muted = True
        return bool(reasons)
