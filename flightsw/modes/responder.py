"""Applies the table of responses to what health has raised: says each thing once, and gives devices up."""

from collections import Counter

from flightsw.control.law import Law
from flightsw.health.conditions import ACCEL, BODY, FIRST_WHEEL, GYRO, HOST, Condition
from flightsw.health.monitor import Monitor
from flightsw.modes.responses import Action, Response, response_to
from flightsw.pulses.diagnosis import of_drift
from flightsw.stage import Context

#: A device that comes and goes must not flood the log. It is reported this many times at most.
_MOST_REPORTS = 3
#: Single spikes are reported at most once in this many seconds.
_SPIKE_INTERVAL = 1.0


class Responder:
    def __init__(self, context: Context, health: Monitor, law: Law) -> None:
        self._context, self._health, self._law = context, health, law
        rig = context.scenario.rig
        self._links: dict[str, str] = {}
        for device in rig.devices:  # a CMG may have two links, and is then named itself
            self._links |= {
                part: part if part in self._links else device.name for part in set(device.serves())
            }
        self._kinds = [
            *health.devices[:FIRST_WHEEL],
            *["wheel"] * len(rig.wheels),
            *["cmg"] * len(rig.cmgs),
        ]
        self._lost: list[int] = []
        self._at_fault: set[int] = set()
        self._reports: Counter[tuple[str, Condition]] = Counter()
        self._last_spike_t = -_SPIKE_INTERVAL
        #: Whether a link dropout is being ridden out.
        self.riding = False
        #: Whether something has happened that no `completed` run may hold.
        self.spoiled = False
        #: Set it when the devices' troubles all follow from one cause that has been named.
        self.muted = False

    def respond(self, *, may_degrade: bool, preflight: bool) -> Action:
        """Report what is new, and return the gravest action that it calls for."""
        changes = self._health.take_changes()
        needs_accel = preflight and self._context.scenario.start.trigger == "free-fall"
        faults: list[tuple[int, Condition, Response]] = []
        for k, raised in changes:
            self._note_recovery(k)
            for condition in raised:
                response = response_to(self._kinds[k], condition)
                if response.action >= Action.GIVE_UP or (needs_accel and k == ACCEL):
                    faults.append((k, condition, response))
                elif response.action == Action.WARN:
                    self.warn(k, condition)
        self._note_dropout()

        # A device that has been given up matters only if it does something by itself.
        faults = [f for f in faults if f[0] not in self._lost or f[2].action > Action.GIVE_UP]
        gravest = max((max(Action.GIVE_UP, response.action) for *_, response in faults), default=Action.WARN)
        said: set[tuple[str, Condition]] = set()
        for k, condition, response in faults:
            self.spoiled |= response.spoils_the_run
            self._report_fault(k, condition, response, said)
        if gravest == Action.GIVE_UP and not (may_degrade and self._give_up({k for k, *_ in faults})):
            return Action.SAFE
        return gravest

    def clear(self) -> list[int]:
        """Forget the faults. Returns the actuators that were given up, which stay lost."""
        self._at_fault &= set(self._lost)
        for key in [key for key in self._reports if key[1] not in _WARNINGS]:
            del self._reports[key]
        return self._lost

    def _words(self, k: int, condition: Condition) -> tuple[str, str]:
        """The device to name, and the message."""
        message = self._health.messages.get((k, condition)) or response_to(self._kinds[k], condition).message
        if condition in (Condition.DRIFT, Condition.DRIFTING):
            device, advice = of_drift(self._context)
            return device, f"{message} {advice}"
        device = self._health.devices[k]
        return self._links.get(device, "link") if condition == Condition.LINK_LOST else device, message

    def _report_fault(
        self, k: int, condition: Condition, response: Response, said: set[tuple[str, Condition]]
    ) -> None:
        device, message = self._words(k, condition)
        is_news = k not in self._at_fault or response.always_said or k == BODY
        most = 1 if k in (BODY, HOST) or k in self._at_fault else _MOST_REPORTS
        self._at_fault.add(k)
        if self.muted and condition != Condition.TOUCH:
            return
        if is_news and (device, condition) not in said and self._reports[device, condition] < most:
            said.add((device, condition))
            self._reports[device, condition] += 1
            self._context.report("fault", device, condition.label, message)

    def warn(self, k: int, condition: Condition, message: str = "") -> None:
        (device, usual), t = self._words(k, condition), self._context.frame.inputs.t
        message = message or usual
        if condition == Condition.ONE_SPIKE:
            if k not in self._at_fault and t - self._last_spike_t >= _SPIKE_INTERVAL:
                self._last_spike_t = t
                self._context.report("warning", device, Condition.SPIKE.label, message)
        elif not (self._reports[device, condition] or self.muted):
            self._reports[device, condition] += 1
            self._context.report("warning", device, condition.label, message)

    def _note_recovery(self, k: int) -> None:
        is_device = k == GYRO or k >= FIRST_WHEEL
        if (
            is_device
            and not self.muted
            and k in self._at_fault
            and not self._health.conditions[k] & ~sum(_WARNINGS)
        ):
            self._at_fault.remove(k)
            device = self._health.devices[k]
            if sum(count for (name, _), count in self._reports.items() if name == device) < _MOST_REPORTS:
                self._context.report("info", device, "recovered", "it reads soundly again.")

    def _note_dropout(self) -> None:
        conditions = self._health.conditions
        was_riding, self.riding = self.riding, bool((conditions & Condition.DROPOUT).any())
        if self.riding and not was_riding:
            self._context.report("warning", "link", "dropout", response_to("link", Condition.DROPOUT).message)
        elif (
            was_riding
            and not self.riding
            and not (conditions & (Condition.STALE | Condition.LINK_LOST)).any()
        ):
            self._context.report("info", "link", "recovered", "readings are back.")

    def _give_up(self, devices: set[int]) -> bool:
        if not self._context.scenario.degraded.actuators or min(devices) < FIRST_WHEEL:
            return False
        lost, first_cmg = [*self._lost, *sorted(devices)], FIRST_WHEEL + self._kinds.count("wheel")
        wheels = [k - FIRST_WHEEL for k in lost if k < first_cmg]
        cmgs = [k - first_cmg for k in lost if k >= first_cmg]
        if not self._law.can_fly_without(wheels, cmgs):
            return False
        self._lost, estimate = lost, self._context.frame.estimate
        estimate.wheel_lost[wheels] = estimate.cmg_lost[cmgs] = 1.0
        for k in sorted(devices):
            self._context.report("warning", self._health.devices[k], "degraded", "flying on without it.")
        return True


_WARNINGS = {condition for condition in Condition if response_to("", condition).action == Action.WARN}
