"""One wheel of the emulated bridge: a DC motor, its sensor's edges, and the board's loop between them."""

import math
from typing import Any

from flightsw_sim.emulators.base import Table
from flightsw_sim.emulators.bridge_motors import clip
from flightsw_sim.emulators.bridge_servo import NO_PULSES, Edges, Servo, Tuning

LOOP_PERIOD = 0.01
PWM_LEVELS = 800
HIGH_SHARE = 0.55  # of a pulse's period, since no sensor's edges are evenly spaced
NO_SPEED = -32768


class WheelDrive:
    """The motor is wired as the rig says. The board knows only what it is told."""

    def __init__(self, motor: Any, table: Table) -> None:
        self.motor, self.name, self._table = motor, motor.wheel, table
        self._index = table.index[motor.wheel]
        self._pulses = 0.25  # the shaft's angle
        self.reset()

    def reset(self) -> None:
        self._servo: Servo | None = None
        self.in_session = False
        self.demand = 0.0
        self._options = self._total = self._net = 0
        self._forward = False
        self._elapsed = self._age = 0.0

    def set_up(self, options: int, tuning: Tuning) -> None:
        if self.in_session:
            return
        servo = self._servo
        if not (servo and servo.driven and (options, tuning) == (self._options, servo.tuning)):
            self.reset()
            self._servo, self._options = Servo(tuning, one_wire=bool(options & 1)), options
        self.in_session, self.demand = True, 0.0

    def report(self) -> tuple[int, int]:
        """The speed and the state, as a sample has them."""
        servo = self._servo
        if servo is None or not self.in_session:
            return 0, 0
        counts = round(clip(16384 * servo.speed / servo.tuning.max_speed, -32767, 32767))
        return counts if servo.known else NO_SPEED, 1 + servo.fault

    def halt(self) -> None:
        if self._servo:
            self._servo.let_go(NO_PULSES)

    def advance(self, dt: float, obeying: bool) -> None:
        motor, servo, faults = self.motor, self._servo, self._table.faults
        speed = motor.sign * float(self._table.state.true_wheel_speed[self._index])
        # Pulses cannot freeze or be NaN; the nearest real fault is a loose wire.
        if not {(self.name, "frozen"), (self.name, "nan")} & faults:
            self._turn(speed * motor.pulses_per_turn / math.tau, dt)
        self._elapsed += dt
        if servo and self._elapsed > LOOP_PERIOD - 1e-6:
            edges = Edges(self._total, self._net, self._forward, self._age)
            servo.update(self._elapsed, edges, obeying and self.in_session, self.demand)
            self._elapsed, self._total, self._net = 0.0, 0, 0
        torque = 0.0
        if servo and servo.driven and (self.name, "drive-fault") not in faults:
            duty = round(servo.duty * PWM_LEVELS) / PWM_LEVELS
            torque = motor.stall_torque * (duty - speed / motor.full_speed)
        self._table.drive.wheel_torque_cmd[self._index] = motor.sign * torque

    def _turn(self, pulses_per_s: float, dt: float) -> None:
        before = _edges_passed(self._pulses)
        self._pulses += pulses_per_s * dt
        now = _edges_passed(self._pulses)
        self._age += dt
        if now == before:
            return
        last = now if now > before else now + 1
        self._age = (self._pulses - last // 2 - last % 2 * HIGH_SHARE) / pulses_per_s
        counted = (now - before) * self.motor.encoder_sign * (-1 if self._options & 2 else 1)
        self._total, self._net, self._forward = self._total + abs(counted), self._net + counted, counted > 0


def _edges_passed(pulses: float) -> int:
    return 2 * math.floor(pulses) + (pulses % 1 >= HIGH_SHARE)
