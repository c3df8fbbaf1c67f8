"""The modes in which the law has the commands: the manoeuvre, and hold."""

import math

from flightsw.frame import Key, Mode
from flightsw.health.conditions import BODY, LAW, Condition
from flightsw.modes.phase import EPSILON, Phase
from flightsw.modes.responses import Action


class Manoeuvre(Phase):
    mode, flying, guided = Mode.MANOEUVRE, True, True

    def enter(self) -> None:
        run, timetable, reference = self.run, self.run.timetable, self.frame.reference
        reference.resumed = timetable.paused_at is not None
        if timetable.paused_at is not None:
            reference.manoeuvre_t = self.since - timetable.started_at
            timetable.length += run.guidance.resume(timetable.paused_at)
        else:
            if self.scenario.startup.held:
                run.readings.start_afresh()
            elif reference.manoeuvre:
                run.guidance.rebase()
            reference.manoeuvre += 1.0
            timetable.started_at, timetable.length = self.since, self.scenario.duration
        timetable.paused_at, timetable.law_is_new = None, True

        start, self._ends_at = self.scenario.start, timetable.started_at + timetable.length
        self._in_free_fall, self._weightless_at = (
            start.trigger == "free-fall" and run.is_falling(),
            self.since,
        )
        self._over, self._booked = False, run.health.accounts["steady"].copy()
        self.due = -math.inf if self._in_free_fall else self._ends_at - 2.0 * EPSILON

    def step(self) -> Mode | None:
        if self._over or self.run.law.finished:
            return self._next()
        if self._in_free_fall and self._weight_is_back():
            self.report("warning", "body", "cut-short", "gravity came back before the duration was up.")
            return self._next()
        if self.inputs.t - self.run.timetable.started_at >= self.run.timetable.length - EPSILON:
            self._over = True  # the law still flies this tick
            self._warn_unless_arrived()
            if self._next() == Mode.SPIN_DOWN and not self.scenario.spin_down:
                self.run.finish("completed", "The manoeuvre ran for its whole duration.")
        return None

    def on_key(self, key: Key) -> Mode | None:
        if key != Key.HOLD:
            return super().on_key(key)
        self._pause()
        return Mode.HOLD

    def on_fault(self, action: Action) -> Mode | None:
        if not (self._over or self.scenario.startup.held):  # a held body is posed afresh for each try
            self._pause()
        return Mode.SAFE

    def _pause(self) -> None:
        self.run.timetable.paused_at = self.inputs.t - self.run.timetable.started_at

    def _next(self) -> Mode:
        return Mode.READY if self.frame.reference.manoeuvre < self.scenario.start.count else Mode.SPIN_DOWN

    def _weight_is_back(self) -> bool:
        start = self.scenario.start
        if not math.hypot(*self.inputs.accel) > 2.0 * start.free_fall_below:
            self._weightless_at = self.inputs.t
        return self.inputs.t - self._weightless_at > start.free_fall_for

    def _warn_unless_arrived(self) -> None:
        """An error that never grew, and never went either."""
        run, most, error = self.run, self.scenario.max_tracking_error, self.frame.reference.est_error
        if not (run.law.follows_reference and most):
            return
        accounts = run.health.accounts
        pushed = (abs(accounts["steady"] - self._booked) > accounts["creep"]).any()
        pushed |= (abs(self.frame.estimate.witness_body) > 1.0).any()
        if error > most:
            run.responder.warn(LAW, Condition.TRACKING)
        elif error > 0.5 * self.scenario.settling_band and (
            pushed or accounts["pushed_at"].max() > self.since
        ):
            off = f"it has ended {math.degrees(error):.1f}° off"
            message = f"something pushed the table, and {off}. Look for a cable, and check the balance."
            run.responder.warn(BODY, Condition.DISTURBED, message)


class Hold(Phase):
    """The law holds the attitude that the table had at the key."""

    mode, flying = Mode.HOLD, True

    def enter(self) -> None:
        reference = self.frame.reference
        reference.ref_q, reference.ref_rate, reference.ref_accel = self.frame.estimate.est_q, 0.0, 0.0
        self.awaits_key, self.due = True, math.inf
        self.run.prompt("Press start to go on to the same target, or stop to end the run.")

    def on_key(self, key: Key) -> Mode | None:
        return Mode.MANOEUVRE if key == Key.START else super().on_key(key)

    def on_fault(self, action: Action) -> Mode | None:
        if self.scenario.startup.held:
            self.run.timetable.paused_at = None
        return Mode.SAFE
