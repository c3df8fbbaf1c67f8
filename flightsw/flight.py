"""The flight code: one tick, from inputs to commands, the same on every backend and in replay."""

import math

import numpy as np

from flightsw.config.scenario import Scenario
from flightsw.control.law import Law
from flightsw.errors import FlightswError, InputError, LawHung, describe_exception
from flightsw.frame import HostFault, Injection, Key, Mode
from flightsw.guard.clamp import Guard
from flightsw.guide.guidance import Guidance, find_errors
from flightsw.guide.survey import Survey
from flightsw.health.monitor import Monitor
from flightsw.health.preflight import RestRecord, rate_limit, unreachable
from flightsw.maths.compile import bind, chain
from flightsw.model import initial_attitude
from flightsw.modes.machine import Machine
from flightsw.modes.phase import Phase, Run
from flightsw.modes.responder import Responder
from flightsw.observe.level import Level
from flightsw.observe.observer import Observer
from flightsw.observe.readings import Readings
from flightsw.pulses.check import ResponseCheck
from flightsw.pulses.inquiry import Inquiry
from flightsw.rest.holder import Holder
from flightsw.stage import Context
from flightsw.steer.wheels import feed_friction_forward

_HANG = "it did not return in time. Look for an endless loop or a wait in it, or raise law_timeout."


class FlightCode:
    """Fill `frame.inputs`, call `tick`, read `frame.commands`, and empty `events`; until `done`.

    It takes the frame's commands, as it finds them, for what the drives were last sent. An `advisory` flight
    code is for data that it did not fly: it takes every sample as it comes, and runs the law from the first
    tick on with no health checks, phases or end.
    """

    def __init__(self, scenario: Scenario, *, advisory: bool = False) -> None:
        self.context = context = Context(scenario)
        self.frame, self.events, self._advisory = context.frame, context.events, advisory
        frame = self.frame
        self._tick, self._inputs, self._commands = frame.scalars, frame.inputs, frame.commands

        readings = Readings(context, screens=not advisory)
        observer = scenario.observer.plugin(Observer)(context, scenario.observer)
        level = Level(context, readings)
        guidance = scenario.reference.plugin(Guidance)(context, scenario.reference)
        self.law, self._laws_frame = _make_law(context), frame.for_a_law()
        # This leaves the reference at its start, so the error is already that of the manoeuvre's start.
        survey = Survey.of(scenario, guidance)
        #: Why the run will be refused on its first tick, whatever the devices read.
        self.refusals = unreachable(scenario, survey) if self.law.follows_reference else []
        max_rate = rate_limit(scenario, survey)
        health = Monitor(context, readings, level, max_rate=max_rate, signs_known=self.law.signs_are_known)
        responder = Responder(context, health, self.law)
        self._inquiry = inquiry = Inquiry(context, readings, level, health)
        means = (
            context,
            readings,
            level,
            health,
            inquiry,
            Holder(context),
            max_rate,
            self.law.signs_are_known,
        )
        checks = (RestRecord(context), ResponseCheck(context, readings, level, health, inquiry))
        self._run = Run(*means, observer, responder, guidance, survey, self.law, *checks)
        self._modes, self._guard = Machine(self._run), Guard(context)
        observe = (readings.step, observer.bound_step or observer.step, level.step)
        self._sense = chain(*observe) if advisory else chain(*observe, health.inspect)
        # Both end by zeroing the torques and rates, for the law or the holder to set.
        errors = bind(find_errors, frame.core, np.array(self.law.pointing_axis, float))
        self._stay = chain(errors, self._guard.begin)
        self._guide = chain(guidance.bound_step or guidance.step, self._stay)
        self._friction = None
        if scenario.control.friction_feedforward and not self.law.allows_for_friction:
            self._friction = bind(feed_friction_forward, frame.wheels, context.model.wheels)

        observer.reset(initial_attitude(scenario.initial))
        frame.estimate.est_wz[2] = (scenario.initial.attitude_wz or (0.0, 0.0, 0.0))[2]
        frame.reference.manoeuvre_t = math.nan
        if not scenario.startup.spin_up or advisory:
            frame.commands.rotor_speed_cmd = frame.estimate.est_rotor_speed = context.model.cmgs[
                "rotor_speed"
            ]
        frame.commands.mass_position_cmd = [mass.position for mass in scenario.rig.masses]
        self._begun = False
        if not advisory and scenario.duration + 1e-9 < guidance.end < math.inf:
            message = (
                f"the reference moves until {guidance.end:.4g} s, but duration is "
                f"{scenario.duration:g} s. Errors are from where it has got to, not from its target."
            )
            context.report("warning", "law", "reference-unfinished", message)

    @property
    def outcome(self) -> str | None:
        """`completed`, `safed` or `refused`, once the last tick has run."""
        return self._run.outcome

    @property
    def ending(self) -> str:
        """Why the run ended, as a sentence."""
        return self._run.ending

    @property
    def done(self) -> bool:
        return self._run.outcome is not None

    @property
    def awaits_key(self) -> bool:
        return self._modes.phase.awaits_key

    def tick(self) -> None:
        tick, run = self._tick, self._run
        # Observe, and health
        news, t = self._sense(), tick.t
        # Modes
        phase, inquiry = self._modes.phase, self._inquiry
        if (news or t >= inquiry.due) and not self._advisory:
            inquiry.look(feedback=self.law.feeds_back if phase.flying else run.holder.feeds_back)
            news = run.health.conclude()
        if news or t >= phase.due or tick.key or tick.host_fault:
            phase = self._direct(news)
        tick.mode, tick.manoeuvre_t = phase.code, t - run.timetable.started_at
        # Guide
        if phase.guided:
            self._guide()
        else:
            self._stay()
        # Control, steer and guard
        if not (phase.flying and (run.responder.riding or self._fly_law())):
            run.holder.step()
            if not self._guard.enforce():
                self._guard.discard()
        if inquiry.acts:
            inquiry.act()
            if not self._guard.enforce():
                self._guard.discard()

    def _direct(self, news: bool) -> Phase:
        """Pass on to the modes whatever has happened. Returns the phase that has this tick."""
        tick, modes = self._tick, self._modes
        if not self._begun:
            self._begin()
        if not self._advisory:
            if tick.host_fault:
                modes.on_host_fault(HostFault(int(tick.host_fault)))
            if news:
                modes.on_conditions()
            if tick.key:
                modes.on_key(Key(int(tick.key)))
            if tick.t >= modes.phase.due:
                modes.step()
        return modes.phase

    def _begin(self) -> None:
        """Take the rotors and masses as they are found, so that the first commands move nothing."""
        self._begun, inputs, commands = True, self._inputs, self._commands
        if self._advisory:
            self._modes.go(Mode.MANOEUVRE)
            return
        if self.context.scenario.startup.spin_up:
            found, top = self.frame.estimate.est_rotor_speed, np.abs(self.context.model.cmgs["rotor_speed"])
            commands.rotor_speed_cmd = np.where(np.abs(found) > 0.05 * top, np.clip(found, -top, top), 0.0)
        known = np.isfinite(inputs.mass_position) & np.isfinite(inputs.mass_age)
        commands.mass_position_cmd[known] = inputs.mass_position[known]
        self._modes.begin(self.refusals)

    def _fly_law(self) -> bool:
        """Run the law and the guard. If the law fails, go safe within the tick and return False."""
        law, injection = self.law, self._tick.injection
        try:
            if injection and injection == Injection.HANG:
                raise LawHung
            self.call_law()
            if injection:
                self._inject()
        except LawHung as hung:
            self._inputs.injection = Injection.HANG
            kind, message = "hung", f"{_HANG} It was at {hung}." if hung.args else _HANG
        except (Exception, SystemExit) as error:
            kind, message = "exception", describe_exception(error)
        else:
            if law.finished:
                self._modes.phase.due = -math.inf
            if self._friction:
                self._friction()
            if self._guard.enforce():
                return True
            kind, message = "non-finite", "it gave a command that is NaN or infinite."
        self.context.report("fault", "law", kind, message)
        self._guard.discard()
        self._modes.go_safe()
        self._commands.mode = self._modes.phase.mode
        return False

    def call_law(self) -> None:
        """The executive raises `LawHung` in here, if it does not return."""
        timetable = self._run.timetable
        if timetable.law_is_new:
            timetable.law_is_new = self.law.finished = False
            self.law.reset()
        self.law.step(self._laws_frame)

    def _inject(self) -> None:
        if self._inputs.injection == Injection.EXCEPTION:
            raise RuntimeError("injected by the scenario")
        commands = self._commands
        commands.torquer_cmd = commands.wheel_torque_cmd = commands.gimbal_rate_cmd = math.nan


def _make_law(context: Context) -> Law:
    options = context.scenario.control
    try:
        return options.plugin(Law)(context, options)
    except FlightswError:
        raise
    except Exception as error:  # a user's law can raise anything
        raise InputError(
            f"control.law: {options.law} failed to set up: {describe_exception(error)}."
        ) from error
