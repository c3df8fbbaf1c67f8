"""The one way of coming to rest, for spin-down and the safe state alike.

1. Hold the table with whatever is sound, while the rotors slow and level momentum drains.
2. If the table can take what is left, let everything run down together.
3. If it cannot, go on holding, and ask for it to be clamped.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from flightsw.frame import Trust
from flightsw.health.monitor import Monitor
from flightsw.observe.level import BLIND_FREQUENCY, Level
from flightsw.observe.readings import Readings
from flightsw.pulses.inquiry import Inquiry
from flightsw.rest.holder import Holder
from flightsw.rest.leaning import Leaning
from flightsw.scales import free_axes, free_mobility, scatter
from flightsw.stage import Context

#: How often to look, in s.
LOOK_EVERY = 0.1
#: In s: the least time that it takes, so that the drives have stopped before a run ends; and the wait for a
#: device that has gone quiet.
_LEAST_TIME, _WAIT_FOR_DEVICES = 1.0, 3.0
#: Shares of `rest_rate`: at rest; said to be left turning; and said to be so before it is let go.
_AT_REST, _WORTH_A_WARNING, _WORTH_FORETELLING = 0.25, 0.45, 2.0
#: The share of the rate limit that handing momentum to the table may take it to.
_RATE_SHARE = 0.9
#: It is getting nowhere unless it comes this share nearer to rest within this time, in s.
_PROGRESS, _PATIENCE = 0.02, 12.0
#: A wheel has stopped below this share of its top speed, and a rotor below the second.
_STOPPED_WHEEL, _STOPPED_ROTOR = 0.003, 0.03
#: Rotors can still hold the table at this share of their speed. The second share may fail to cancel.
_SLOW_ROTORS, _MISALIGNMENT = 0.25, 0.02


@dataclass
class Means:
    """The parts of the flight code that coming to rest works with."""

    context: Context
    readings: Readings
    level: Level
    health: Monitor
    inquiry: Inquiry
    holder: Holder
    max_rate: float
    #: Whether the actuators' signs can be relied on.
    signs_are_known: bool


class Step(Enum):
    HOLDING = auto()
    STRANDED = auto()  # holding what cannot be shed
    LETTING_GO = auto()
    DONE = auto()


class _Progress:
    """Compares the mean distance from rest over each span of time with that over the span before."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self.restart()

    def restart(self) -> None:
        self._before, self._sum, self._span, self._stalled = math.inf, 0.0, 0.0, False

    def stalled(self, distance: float, dt: float) -> bool:
        self._sum, self._span = self._sum + distance * dt, self._span + dt
        if self._span >= self._patience:
            mean, self._sum, self._span = self._sum / self._span, 0.0, 0.0
            self._stalled, self._before = mean > (1.0 - _PROGRESS) * self._before, mean
        return self._stalled


class ComingToRest:
    """Call `look` every `LOOK_EVERY` seconds. It gives the holder its orders."""

    def __init__(self, run: Means, *, recentre: bool, gentle: bool, may_hold: bool) -> None:
        self._run, self._recentre, self._gentle = run, recentre and run.signs_are_known, gentle
        context = self._context = run.context
        rig, self._estimate, self._model = context.scenario.rig, context.frame.estimate, context.model
        free, self._mobility = free_axes(rig), free_mobility(rig)
        self._ease = float(np.linalg.eigvalsh(self._mobility)[-1])
        self._has_level = rig.bearing is not None and bool(np.abs(free[:, :2]).max() > 0.1)
        self._still = _AT_REST * rig.safety.rest_rate + 0.5 * scatter(rig.gyro)
        self._began = self._last_look = context.frame.inputs.t
        self._may_hold = may_hold and run.signs_are_known and run.holder.can_hold
        #: Whether holding has done all that it can.
        self.settled = False
        #: Why the table cannot be let go, while it is stranded.
        self.danger = ""
        self._retakes, self._has_warned, self._rate = 0, False, self._estimate.est_smooth_rate.copy()
        if self._may_hold:
            self._take_hold()
        else:
            self.let_go()

    def take_hold_again(self) -> None:
        """A guard has tripped. If that is because the table was let go, it is better held."""
        if self.step is Step.LETTING_GO and self._may_hold and self._retakes < 2:
            self._retakes += 1
            self._take_hold()

    def stop_holding(self) -> None:
        self._may_hold = False
        if self.step is not Step.DONE:
            self.let_go()

    def let_go(self, *, briskly: bool = False) -> None:
        """`briskly` is for a clamp."""
        self._into_a_clamp = briskly and self._may_hold
        self.step, self.danger, self._progress = Step.LETTING_GO, "", _Progress(_PATIENCE)
        self._step_began = self._context.frame.inputs.t
        self._run.holder.let_go(
            recentre=self._recentre, gentle=self._gentle, servoed=self._may_hold, briskly=briskly
        )

    def look(self, *, leaving: bool) -> None:
        """Unless the run is `leaving`, the table is held for as long as that can be."""
        now = self._context.frame.inputs.t
        dt, self._last_look = now - self._last_look, now
        late = now - self._step_began > self._context.scenario.rig.safety.settle_timeout
        early = now - self._began < _LEAST_TIME
        early |= (
            self._run.inquiry.pulser.pulse is not None and not late
        )  # half a pulse would leave it turning
        if self.step is Step.LETTING_GO:
            stopped = self._has_stopped()
            self._rate += min(1.0, 2.0 * dt) * (self._estimate.est_rate - self._rate)
            if self._into_a_clamp and self._run.inquiry.moving:
                self.take_hold_again()
            if (
                self.step is Step.LETTING_GO
                and not early
                and (stopped or self._progress.stalled(self._stored(), dt))
            ):
                self.step, self.settled = Step.DONE, True
                if not stopped:
                    self._context.report("warning", "body", "not-stopped", f"{self.what_is_left()}.")
                if self._may_hold and self._estimate.gyro_trust == Trust.FULL:
                    self._warn_of_turning(math.hypot(*self._rate), _WORTH_A_WARNING)
        elif self.step is not Step.DONE:
            if self._run.inquiry.sensors.stopped_at < self._stopped_at and self.step is Step.HOLDING:
                self._take_hold()
            self._steer(dt)
            if self.step is Step.HOLDING and not early:
                unrest, waits = (
                    self._unrest(),
                    self._awaits_device() and now - self._began < _WAIT_FOR_DEVICES,
                )
                if (leaning := self._draining()) and leaning.is_learning:
                    waits = True
                    self._progress.restart()
                elif leaning and leaving:
                    self._slow_rotors_first(leaning)
                    waits |= self._rotors_are_slowing()
                stalled = self._progress.stalled(unrest, dt)
                self.settled = late or stalled or (unrest < self._still and not waits)
                if self.settled and leaving:
                    self._leave()

    def what_is_left(self) -> str:
        rig, estimate = self._context.scenario.rig, self._estimate
        speeds = [*zip(rig.wheels, estimate.est_wheel_speed, strict=True)]
        speeds += zip(rig.cmgs, estimate.est_rotor_speed, strict=True)  # type: ignore[arg-type]
        turning = [*~self._wheels_stopped(), *~self._rotors_stopped()]
        named = [
            f"{part.name} at {abs(speed) * 60 / math.tau:.0f} rpm"
            for (part, speed), turns in zip(speeds, turning, strict=True)
            if turns
        ]
        momentum = float(np.linalg.norm(free_axes(rig) @ estimate.est_momentum))
        return f"{momentum:.3g} N·m·s of momentum is left" + (
            f", with {', '.join(named[:6])}" if named else ""
        )

    def _take_hold(self) -> None:
        run = self._run
        self.step, self.settled, self._step_began = Step.HOLDING, False, self._context.frame.inputs.t
        self._slowing, self._stopped_at = False, run.inquiry.sensors.stopped_at
        # Gimbals that hold the table need their rotors until it is let go.
        rotors = math.nan if self._model.body["gimbals_hold"] else 0.0
        run.holder.hold(rotors=rotors, recentre=self._recentre, by_attitude=False, gentle=self._gentle)
        self._leaning = (
            Leaning(self._context, run.holder.frequency, self._stopped_at) if self._has_level else None
        )
        self._progress = _Progress(
            max(_PATIENCE, 2.5 * self._leaning.draining_time if self._leaning else 0.0)
        )
        self._steer(0.0)

    def _steer(self, dt: float) -> None:
        run, orders, leaning = self._run, self._run.holder.orders, self._leaning
        out, stands_in = run.readings.gyro["out"], bool(run.level.state["stands_in"])
        has_gyro, clamped = not out[:2].any(), run.inquiry.clamped
        # With no sensor, the reckoned rate can stop a turn, but a reckoned tilt is not worth holding.
        orders["has_level"] = sees = self._sees = leaning is not None and (has_gyro or stands_in)
        orders["feedback"] = not clamped
        slowed = not has_gyro and stands_in
        orders["frequency"] = min(run.holder.frequency, BLIND_FREQUENCY if slowed else math.inf)
        # Undoing cannot wait for a rotor.
        orders["gentle"] = self._gentle and (sees or not run.health.verdicts["blind"][:2].any())
        orders["rate_bias"] = bias = run.level.state["drift"] * (1.0 - out)
        self._rate += min(1.0, 2.0 * dt) * (self._estimate.est_smooth_rate + bias - self._rate)
        if leaning is not None:
            if sees and not clamped:
                leaning.plan(
                    dt,
                    float(run.health.accounts["sigma"][:2].max()),
                    drains=self._reads_all() and not self._rotors_are_slowing(),
                )
            else:
                leaning.stand_still()
            orders["lean"] = leaning.lean.real, leaning.lean.imag, 0.0
            orders["lean_rate"] = leaning.rate.real, leaning.rate.imag, 0.0

    def _draining(self) -> Leaning | None:
        return self._leaning if self._sees and self._reads_all() and not self._run.inquiry.clamped else None

    def _reads_all(self) -> bool:
        """Whether the momentum is measured. A reckoned one is too rough to drain, or to learn from."""
        estimate = self._estimate
        trusts = np.r_[estimate.wheel_trust, estimate.gimbal_trust, estimate.rotor_trust]
        return bool((trusts.astype(int) & Trust.READS).all())

    def _awaits_device(self) -> bool:
        estimate = self._estimate
        trusts = (estimate.gyro_trust, *estimate.wheel_trust, *estimate.rotor_trust)
        return min(trusts) < Trust.FULL

    def _unrest(self) -> float:
        """How far the table is from being ready to be let go, as a body rate."""
        estimate, model, unrest = self._estimate, self._model, 0.0
        if self._run.holder.orders["feedback"]:
            unrest = math.hypot(*self._rate) + (leaning.unrest() if (leaning := self._draining()) else 0.0)
        waiting = np.abs(model.wheels["inertia"] * estimate.est_wheel_speed)[
            self._disobedient() & ~self._wheels_stopped()
        ]
        unrest += self._ease * float(waiting.sum())
        if not model.body["gimbals_hold"] and not (
            self._run.holder.rotors_done() and self._rotors_stopped().all()
        ):
            unrest += self._still + self._ease * self._rotor_momentum()
        return unrest

    def _slow_rotors_first(self, leaning: Leaning) -> None:
        """Rotors never cancel exactly. If gravity could not catch the rest, it is drained at low speed."""
        orders, model = self._run.holder.orders, self._model
        if math.isnan(orders["rotors"]) and not leaning.may_be_top_heavy:
            has_room = (
                math.hypot(*self._mobility @ self._estimate.est_momentum)
                < 0.3 * _SLOW_ROTORS * model.scales.top_rate
            )
            if has_room and leaning.may_swing_far(_MISALIGNMENT * self._ease * self._rotor_momentum()):
                orders["rotors"], self._slowing = _SLOW_ROTORS, True

    def _rotors_are_slowing(self) -> bool:
        if self._slowing:  # afterwards they may speed up again, to help the gimbals
            shares = np.abs(self._context.frame.commands.rotor_speed_cmd / self._model.cmgs["rotor_speed"])
            self._slowing = shares.min() > 1.05 * _SLOW_ROTORS
        return self._slowing

    def _leave(self) -> None:
        scenario, estimate, wheels = self._context.scenario, self._estimate, self._model.wheels
        if scenario.rig.bearing is None and not scenario.spin_down:  # a simulated spacecraft keeps its wheels
            self.step = Step.DONE
            return
        # A wheel that coasts hands its own share over only later.
        coasting = (wheels["inertia"] * estimate.est_wheel_speed * self._disobedient()) @ wheels["axis"]
        outcomes = [estimate.est_momentum, estimate.est_momentum - coasting]
        rate = max(math.hypot(*self._mobility @ momentum) for momentum in outcomes)
        if clamped := self._run.inquiry.clamped:
            self._context.report("info", "body", "clamped", "the table does not answer, so it is being held.")
        if rate > _RATE_SHARE * self._run.max_rate:
            self.danger = f"would turn at {math.degrees(rate):.0f}°/s"
        elif self._leaning and self._leaning.may_be_top_heavy:
            self.danger = "may be top-heavy, and would fall onto its stop"
        elif self._leaning and not clamped and any(map(self._leaning.would_touch, outcomes)):
            self.danger = "would lean onto its stop"
        if self.danger:
            self.step, self._step_began = Step.STRANDED, self._context.frame.inputs.t
            return
        self._warn_of_turning(rate * (not clamped), _WORTH_FORETELLING)
        self.let_go(briskly=clamped)

    def _warn_of_turning(self, rate: float, share: float) -> None:
        if rate > share * self._context.scenario.rig.safety.rest_rate and not self._has_warned:
            self._has_warned = True
            message = (
                f"momentum that cannot be shed is handed to the table, which is left turning at "
                f"{math.degrees(rate):.1f}°/s. Stop it by hand, or turn the air off. If it is not "
                "turning, it is held, or the gyro's zero has drifted and the heading with it."
            )
            self._context.report("warning", "body", "left-turning", message)

    def _disobedient(self) -> NDArray[np.bool_]:
        return np.array((self._estimate.wheel_trust.astype(int) & Trust.OBEYS) == 0)

    def _wheels_stopped(self) -> NDArray[np.bool_]:
        wheels = self._model.wheels
        slow = np.minimum(
            _STOPPED_WHEEL * wheels["max_speed"], 0.3 * self._still / (self._ease * wheels["inertia"])
        )
        return np.array(np.abs(self._estimate.est_wheel_speed) < slow + 3.0 * wheels["noise"])

    def _rotors_stopped(self) -> NDArray[np.bool_]:
        top = np.abs(self._model.cmgs["rotor_speed"])
        return np.array(np.abs(self._estimate.est_rotor_speed) <= _STOPPED_ROTOR * top)

    def _rotor_momentum(self) -> float:
        speeds = np.maximum(
            np.abs(self._context.frame.commands.rotor_speed_cmd), np.abs(self._estimate.est_rotor_speed)
        )
        return float(self._model.cmgs["rotor_inertia"] @ speeds)

    def _has_stopped(self) -> bool:
        holder = self._run.holder
        wheels = bool((self._wheels_stopped() | self._disobedient()).all())
        rotors = not self._context.frame.commands.rotor_speed_cmd.any()
        return wheels and rotors and (not self._recentre or holder.gimbals_centred())

    def _stored(self) -> float:
        """It falls for as long as letting go is getting anywhere."""
        wheels = float(self._model.wheels["inertia"] @ np.abs(self._estimate.est_wheel_speed))
        gimbals = float(np.abs(self._estimate.est_gimbal_angle).sum()) * self._still / self._ease
        return wheels + self._rotor_momentum() + gimbals
