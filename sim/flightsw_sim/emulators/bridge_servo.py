"""The firmware's speed loop, step for step, so that an emulated wheel lags as a real one does.

servo.cpp explains it. Angles are in edges, two to a pulse.
"""

import math
from typing import NamedTuple

from flightsw_sim.emulators.bridge_motors import clip

SOUND, NO_PULSES, BACKWARDS = range(3)
AT_REST_AFTER, LONG_QUIET, CREEP, WIDEST_GAP, OVERDUE = 0.5, 0.1, 10.0, 1.3, 4.0
LOOP_SHARE, HEADROOM, LEAD, LEAST_DUTY = 0.5, 1.1, 0.1, 0.5
SUPPLY_ERROR, TORQUE_ERROR, DEAD_BAND = 0.35, 0.6, 0.04


class Tuning(NamedTuple):
    full_speed: float
    time_constant: float
    max_speed: float
    max_acceleration: float
    stop_acceleration: float
    friction: float
    bandwidth: float


class Edges(NamedTuple):
    """Since the last update. `forward` and `age` are those of the last edge."""

    total: int
    net: int
    forward: bool
    age: float


def _within(value: float, limit: float) -> float:
    return clip(value, -limit, limit)


class Servo:
    def __init__(self, tuning: Tuning, one_wire: bool) -> None:
        self.tuning, self.one_wire = tuning, one_wire
        self.known = self._rested = self._anchored = self._forward = False
        self._quiet = self._ahead = self._speed = self._target = self._edge_speed = self._slowest = 0.0
        self.fault, self.driven = SOUND, False
        self.duty = self._acceleration = self._bias = self._owed = self._straining = self._settling = 0.0

    @property
    def speed(self) -> float:
        return _within(self._speed, 2 * WIDEST_GAP / self._quiet) if self._quiet > LONG_QUIET else self._speed

    def update(self, dt: float, edges: Edges, obeying: bool, demand: float) -> None:
        self._quiet += dt
        if not self.known:
            self._find_speed(edges)
            return
        self._observe(dt, edges)
        if obeying and not self.driven and self.known and self.fault == SOUND:
            self.driven, self._rested = True, False
            self._target, self._slowest = self._speed, abs(self._speed)
        if self.driven:
            self._watch(dt, edges)
        if self.driven:
            self._drive(dt, obeying, demand)

    def _find_speed(self, edges: Edges) -> None:
        if not edges.total:
            self._rested = self.known = self._quiet > AT_REST_AFTER
            return
        if not self.one_wire:
            moved = self._travel(edges)
            self.known, self._anchored = self._anchored, True
            if self.known:
                self._speed = moved / max(self._quiet - edges.age, 1e-6)
            self._ahead = self._speed * edges.age
        self._quiet = edges.age

    def _travel(self, edges: Edges) -> int:
        was_forward = self._forward
        self._forward = self._speed > 0 if self.one_wire else edges.forward
        net = (edges.total if self._forward else -edges.total) if self.one_wire else edges.net
        return net + was_forward - self._forward

    def _observe(self, dt: float, edges: Edges) -> None:
        self._ahead += (self._speed + 0.5 * self._acceleration * dt) * dt
        self._speed += self._acceleration * dt
        if self.one_wire and (self._speed > 0) != self._forward:
            self._anchored = False
        if edges.total:
            past_edge = self._speed * edges.age
            self._ahead -= self._travel(edges)
            if self._anchored:
                self._correct(past_edge - self._ahead, max(self._quiet - edges.age, dt))
            else:
                self._ahead = past_edge
            self._anchored, self._quiet, self._edge_speed = True, edges.age, abs(self._speed)
        else:
            least = 0.0 if self._anchored and self._forward else -WIDEST_GAP
            most = 0.0 if self._anchored and not self._forward else WIDEST_GAP
            self._correct(clip(self._ahead, least, most) - self._ahead, dt)
        if self.one_wire and not self.driven:
            self._rested |= self._quiet > AT_REST_AFTER
            if self._rested and abs(self._speed) > CREEP:
                self.known = self._anchored = False
                self._speed = 0.0

    def _correct(self, miss: float, span: float) -> None:
        pole = 1 / (1 + self.tuning.bandwidth * span)
        rate = self.tuning.bandwidth * pole
        self._ahead += (1 - pole**3) * miss
        self._speed += 1.5 * (1 - pole**2) * rate * miss
        self._bias += self.driven * (1 - pole) * rate**2 * miss

    def _watch(self, dt: float, edges: Edges) -> None:
        tuning, pace = self.tuning, abs(self._speed)
        most = (SUPPLY_ERROR * pace + DEAD_BAND * tuning.full_speed) / tuning.time_constant
        most += TORQUE_ERROR * tuning.max_acceleration + 2 * tuning.friction
        self._straining = 0.0 if edges.total else self._straining + dt * (abs(self._bias) >= most)
        self._bias = _within(self._bias, most)
        if not edges.total:
            stopping = 2 * OVERDUE * (tuning.max_acceleration + most + tuning.friction)
            cut_off = self._edge_speed * self._quiet > OVERDUE and self._edge_speed**2 > stopping
            if cut_off or self._straining > AT_REST_AFTER:
                self.let_go(NO_PULSES)
            return
        if self.duty * self._speed >= 0 or pace < self._slowest:
            self._slowest = pace
        elif not self.one_wire:
            patience = min(LEAD, tuning.time_constant / 4)
            if pace > self._slowest + tuning.bandwidth + patience * tuning.max_acceleration:
                self.let_go(BACKWARDS)
        elif pace > 1.2 * self._slowest + CREEP:
            self._speed, self._ahead, self._forward = -self._speed, -self._ahead, not self._forward
            self._bias, self._slowest = 0.0, pace

    def _drive(self, dt: float, obeying: bool, demand: float) -> None:
        tuning, before, speed = self.tuning, self._target, self._speed
        limit = tuning.max_acceleration if obeying else tuning.stop_acceleration
        if obeying:
            target = _within(before + demand * limit * dt, max(tuning.max_speed, abs(before)))
        else:
            target = before - _within(before, limit * dt)
        wanted = (target - before) / dt
        self._settling = 0.0 if obeying or target else self._settling + dt
        if self._settling > AT_REST_AFTER:
            self.let_go(SOUND)
            return
        self._target = speed + _within(target - speed, LEAD * tuning.max_acceleration + 2 * tuning.bandwidth)
        catching_up = LOOP_SHARE * tuning.bandwidth * (self._target - wanted * dt - speed)
        known = self._bias - tuning.friction * _within(self._target * 2 / CREEP, 1.0)
        push = _within(wanted + catching_up, HEADROOM * limit) - known
        duty = (speed + tuning.time_constant * push) / tuning.full_speed
        self.duty = _within(self._without_pumping(duty), 1.0)
        self._acceleration = (self.duty * tuning.full_speed - speed) / tuning.time_constant + known

    def _without_pumping(self, duty: float) -> float:
        onward = -duty if self._speed < 0 else duty
        least = LEAST_DUTY * abs(self._speed) / self.tuning.full_speed
        if not 0 < onward < least:
            self._owed = 0.0
            return duty
        self._owed += onward
        if 2 * self._owed < least:
            return 0.0
        self._owed -= least
        return math.copysign(least, self._speed)

    def let_go(self, fault: int) -> None:
        self.fault, self.driven = fault, False
        self.duty = self._acceleration = self._bias = self._owed = self._straining = self._settling = 0.0
