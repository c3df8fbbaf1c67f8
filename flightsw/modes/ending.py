"""The modes that bring the table to rest: spin-down, and the safe state."""

import math

import numpy as np

from flightsw.frame import Key, Mode
from flightsw.modes.phase import EPSILON, Phase
from flightsw.modes.responses import Action
from flightsw.rest.coming import LOOK_EVERY, ComingToRest, Step

#: An attitude that may be further astray than this, in rad, is not flown on from.
_LOST = math.radians(1.5)


class _Resting(Phase):
    """Ends the run once the table is at rest, or once it is plain that nobody will clamp it."""

    _rest: ComingToRest
    _stranded_at = math.inf

    def _look(self, *, leaving: bool) -> None:
        self.due, rest = self.inputs.t + LOOK_EVERY - EPSILON, self._rest
        rest.look(leaving=leaving)
        if rest.step is Step.STRANDED:
            self._stranded_at = min(self._stranded_at, self.inputs.t)
            if (
                not self.run.attended
                or self.inputs.t - self._stranded_at > self.scenario.rig.safety.settle_timeout
            ):
                self._abandon()
            elif not self.awaits_key:
                self.awaits_key = self.run.inquiry.expects_clamp = True
                self.run.prompt(
                    f"Let go, the table {rest.danger}. Clamp it, or turn the air off, and then press start."
                )
        elif rest.step is Step.DONE and leaving:
            self._finish("")

    def on_key(self, key: Key) -> Mode | None:
        if self._rest.step is Step.STRANDED and key == Key.START:
            self.report("warning", "body", "clamped", f"{self._rest.what_is_left()}; it goes into the clamp.")
            self.awaits_key = False
            self._rest.let_go(briskly=True)
            self.run.prompt("Keep the table clamped until the run ends.")
        elif self._rest.step is Step.STRANDED and key == Key.STOP:
            self._abandon()
        elif key == Key.STOP:
            self.run.leaving, self.awaits_key = True, False
        else:
            super().on_key(key)
        return None

    def _abandon(self) -> None:
        left = f"{self._rest.what_is_left()}. Once the drives stop, the table {self._rest.danger}."
        self.report("fault", "body", "momentum-left", f"{left} Hold it, or turn the air off.")
        self._finish(left)

    def _finish(self, left: str) -> None:
        raise NotImplementedError


class SpinDown(_Resting):
    mode = Mode.SPIN_DOWN

    def enter(self) -> None:
        run = self.run
        self._cause = "The operator stopped it" if run.leaving else "The manoeuvre was flown"
        if self.scenario.spin_down:
            self._rest = ComingToRest(
                run, recentre=True, gentle=False, may_hold=not self.scenario.startup.held
            )
        else:
            run.holder.idle(rotors=1.0, recentre=False)
            run.finish("completed", f"{self._cause}.")

    def step(self) -> Mode | None:
        self._look(leaving=True)
        return None

    def on_fault(self, action: Action) -> Mode | None:
        self.run.leaving = True  # there is nothing left to fly
        return Mode.SAFE

    def _finish(self, left: str) -> None:
        if left:
            self.run.finish("safed", f"{self._cause}, but the table could not be let go: {left}")
        else:
            self.run.finish("completed", f"{self._cause}, and the actuators were then stopped.")


class Safe(_Resting):
    """It latches: only the key `clear` leads out of it."""

    mode = Mode.SAFE

    def enter(self) -> None:
        inputs, commands = self.inputs, self.frame.commands
        known = np.isfinite(inputs.mass_position) & np.isfinite(inputs.mass_age)
        commands.mass_position_cmd[known] = inputs.mass_position[known]
        # This is still the last tick's mode.
        in_a_hand = self.scenario.startup.held and commands.mode not in (Mode.MANOEUVRE, Mode.HOLD)
        self._rest = ComingToRest(
            self.run, recentre=False, gentle=True, may_hold=self.run.may_hold and not in_a_hand
        )
        self.run.prompt("Stand clear: the table is being brought to rest. If it is in danger, hold it.")

    def step(self) -> Mode | None:
        waits = self._waits()
        self._look(leaving=not waits)
        if waits and self._rest.settled and not self.awaits_key:
            self.awaits_key = True
            self.run.prompt(
                "Remove the fault's cause and press clear to go on. Or press stop to end the run."
            )
        return None

    def on_key(self, key: Key) -> Mode | None:
        if key != Key.CLEAR or self.run.leaving:
            return super().on_key(key)
        estimate = self.frame.estimate
        if estimate.attitude_doubt > _LOST and not (self.scenario.startup.held or self.run.observer.anchored):
            message = "the attitude was lost while the gyro was unsound. Pose the table, and start a new run."
            self.report("warning", "operator", "not-cleared", message)
            self.run.prompt("The attitude is lost. Press stop to end the run.")
            return None
        estimate.attitude_doubt, self.run.may_hold = 0.0, True
        self.run.inquiry.clear(self.run.responder.clear())
        self.run.context.first_fault = ""
        return Mode.SPIN_UP

    def on_fault(self, action: Action) -> Mode | None:
        if self.run.may_hold:
            self._rest.take_hold_again()
        else:
            self._rest.stop_holding()
        return None

    def _waits(self) -> bool:
        """Whether there is anything to go on to, and anybody to say so."""
        scenario = self.scenario
        clears = any(press.key == "clear" and press.at > self.inputs.t for press in scenario.operator)
        more = self.frame.reference.manoeuvre < scenario.start.count > 1
        return (clears or more or scenario.start.trigger == "key") and not self.run.leaving

    def _finish(self, left: str) -> None:
        self.run.finish(
            "safed", f"A fault ended it: {self.run.context.first_fault}" + (f" {left}" if left else "")
        )
