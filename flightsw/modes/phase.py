"""The base of the modes, and what they share."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from flightsw.control.law import Law
from flightsw.frame import Key, Mode
from flightsw.guide.guidance import Guidance
from flightsw.guide.survey import Survey
from flightsw.health.preflight import RestRecord
from flightsw.maths.vectors import vec
from flightsw.model import initial_attitude
from flightsw.modes.responder import Responder
from flightsw.modes.responses import Action
from flightsw.observe.observer import Observer
from flightsw.observe.screening import is_weightless
from flightsw.pulses.check import ResponseCheck
from flightsw.rest.coming import Means

#: Times that differ by less than this, in s, are the same.
EPSILON = 1e-9


@dataclass
class Timetable:
    """Of the latest manoeuvre. The last two count from its start."""

    started_at: float = math.nan
    length: float = math.nan
    #: When it was interrupted, if it can be taken up again.
    paused_at: float | None = None
    #: Set at each start, until the law has been reset.
    law_is_new: bool = False


@dataclass
class Run(Means):
    """The parts of the flight code that the modes direct, and what outlasts a mode."""

    observer: Observer
    responder: Responder
    guidance: Guidance
    survey: Survey
    law: Law
    rest_record: RestRecord
    check: ResponseCheck
    #: How often the response check's turn has come.
    check_visits: int = 0
    timetable: Timetable = field(default_factory=Timetable)
    #: Whether the run is to end, rather than wait for the key `clear`.
    leaving: bool = False
    #: False once it is known that nobody can press a key.
    attended: bool = True
    #: Whether the actuators may hold the body in the safe state.
    may_hold: bool = True
    #: `completed`, `safed` or `refused` once the run is over, and a sentence that says why.
    outcome: str | None = None
    ending: str = ""
    _prompt: str = ""

    def is_falling(self) -> bool:
        inputs, scenario = self.context.frame.inputs, self.context.scenario
        fresh = inputs.accel_age <= scenario.stale_after
        return fresh and is_weightless(vec(inputs.accel), scenario.start.free_fall_below)

    def keep_posed(self) -> None:
        """A held body is posed at the initial attitude until it is let go."""
        self.level.state["posed"] = posed = not self.is_falling()
        if posed:
            self.observer.reset(initial_attitude(self.context.scenario.initial))
            self.context.frame.estimate.attitude_doubt = 0.0

    def finish(self, outcome: str, ending: str) -> None:
        if outcome == "completed" and self.responder.spoiled:
            outcome, ending = (
                "safed",
                f"{ending} But it may have met its stop, or lost control: see its faults.",
            )
        self.outcome, self.ending = outcome, ending

    def forget_prompt(self) -> None:
        """A change of mode takes it back."""
        self._prompt = ""

    def prompt(self, message: str) -> None:
        """Tell the operator what to do."""
        if message != self._prompt:
            self._prompt = message
            self.context.report("info", "operator", "prompt", message)


class Phase:
    """One stay in a mode. Where a method returns a mode, the run goes on to that one."""

    mode: ClassVar[Mode]
    #: Whether the law has the commands, and whether the reference moves on.
    flying: ClassVar[bool] = False
    guided: ClassVar[bool] = False
    #: Whether anything may have moved. Before that, a fault refuses the run.
    armed: ClassVar[bool] = True

    def __init__(self, run: Run) -> None:
        self.run, self.scenario, self.frame = run, run.context.scenario, run.context.frame
        self.inputs, self.report = self.frame.inputs, run.context.report
        self.since, self.code = self.inputs.t, float(self.mode)
        #: `step` is called on each tick from this time on.
        self.due = -math.inf
        #: Whether nothing more will happen until a key is pressed.
        self.awaits_key = False

    def passed_over(self) -> Mode | None:
        """The mode to go straight on to, if this one has nothing to do."""
        return None

    def enter(self) -> None:
        """Runs on the tick of the change, before its commands."""

    def leave(self) -> None:
        """Runs before the next mode's `enter`."""

    def step(self) -> Mode | None:
        return None

    def on_key(self, key: Key) -> Mode | None:
        """For `start`, `hold`, `clear` and `stop`."""
        if key == Key.STOP:
            self.run.leaving = True
            self.report(
                "warning", "operator", "stopped", "the stop key ended the run, or no more keys could come."
            )
            return Mode.SPIN_DOWN
        self.report("info", "operator", "ignored", f"{key.label} does nothing in {self.mode.label}.")
        return None

    def on_fault(self, action: Action) -> Mode | None:
        return Mode.SAFE

    def elapsed(self, span: float) -> bool:
        return self.inputs.t - self.since >= span - EPSILON
