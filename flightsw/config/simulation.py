"""The parts of a scenario that only the simulated backends see."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from flightsw.config import units as u
from flightsw.config.model import NO_VECTOR, Model, Problem, Triple
from flightsw.config.sensors import SensorDelay, SmallAcceleration, SmallRate
from flightsw.errors import suggest

if TYPE_CHECKING:
    from flightsw.config.rig import Rig

_DRIVE = ("stuck", "reversed", "frozen", "nan", "silent", "drive-fault", "brownout")
#: The faults that can be injected, by the kind of device.
FAULT_KINDS = {
    "gyro": ("frozen", "nan", "silent", "saturated", "spike", "reversed", "stuck"),
    "accel": ("frozen", "nan", "silent"),
    "tracker": ("occluded", "silent", "frozen", "nan", "spike", "flipped"),
    "wheel": (*_DRIVE, "overspeed"),
    "cmg": (*_DRIVE, "rotor-loss"),
    "body": ("impact", "push", "spin"),
    "link": ("disconnect", "silent", "garbage", "delay"),
    "law": ("exception", "nan"),
    "host": ("overrun",),
}


#: The ways in which any reading or command can be spoiled.
SPOILS = ("frozen", "zero", "negated", "scaled", "offset", "swapped", "turned", "late", "spiked", "wrapped")
AXES = ("x", "y", "z")
_OF_PARTS = tuple(kind for kind in SPOILS if kind != "turned")
_KINDS = {
    **FAULT_KINDS,
    **{name: (*FAULT_KINDS[name], *SPOILS) for name in ("gyro", "accel")},
    **dict.fromkeys(("wheel", "wheels"), (*FAULT_KINDS["wheel"], *_OF_PARTS)),
    **dict.fromkeys(("cmg", "cmgs"), (*FAULT_KINDS["cmg"], *_OF_PARTS)),
    **dict.fromkeys(("imu", "torquer"), SPOILS),
}
_SIGNALS = {
    **dict.fromkeys(("gyro", "accel", "imu"), ("reading",)),
    **dict.fromkeys(("wheel", "wheels"), ("reading", "command", "both")),
    **dict.fromkeys(("cmg", "cmgs"), ("reading", "command", "both", "rotor-reading", "rotor-command")),
    "torquer": ("command",),
}
_THREE_AXES = ("gyro", "accel", "imu", "torquer")
#: The size of these has the unit of the signal that they spoil.
_IN_ITS_UNIT = ("offset", "spiked", "wrapped")
_LATEST = 10.0  # s
_PLAIN_IMPERFECTIONS = (
    "cable",
    "command_delay",
    "command_jitter",
    "unreported_delay",
    "dead_band",
    "hall_edges",
    "no_load_speed",
)


def _targets(rig: "Rig") -> dict[str, str]:
    """`device_kinds` without the links, which may share a name with a group."""
    groups = {"imu": True, "wheels": rig.wheels, "cmgs": rig.cmgs, "torquer": rig.torquer}
    return {
        **{name: name for name in ("gyro", "accel", "body", "link", "law", "host")},
        **{name: name for name, present in groups.items() if present},
        **{wheel.name: "wheel" for wheel in rig.wheels},
        **{cmg.name: "cmg" for cmg in rig.cmgs},
        **({"tracker": "tracker"} if rig.tracker else {}),
    }


def device_kinds(rig: "Rig") -> dict[str, str]:
    """Each name that a fault can give as its `device`, with its key in `FAULT_KINDS`.

    `imu`, `wheels`, `cmgs` and `torquer` are their own kinds, unless a part or a link has the name.
    """
    links = {link.name: "link" for link in rig.devices if not (rig.tracker and link.name == "tracker")}
    return _targets(rig) | links


class Fault(Model):
    at: u.Delay = 0.0
    device: str
    kind: str
    axis: Literal["x", "y", "z"] | None = None
    signal: Literal["reading", "command", "both", "rotor-reading", "rotor-command"] | None = None
    other: str | None = None  # the axis or the part that it is swapped with
    duration: u.PositiveTime | None = None
    size: u.Number | None = None  # SI; its meaning depends on the kind
    clock: Literal["manoeuvre", "run"] = "manoeuvre"

    def target(self, rig: "Rig") -> str:
        """The kind of device that it strikes. A link's name means the link only for a link's faults."""
        linked = any(link.name == self.device for link in rig.devices)
        if linked and self.kind in FAULT_KINDS["link"]:
            return "link"
        return _targets(rig).get(self.device, "link")

    def check(self, rig: "Rig") -> None:
        devices = device_kinds(rig)
        if self.device in ("tracker", "torquer") and self.device not in devices:
            raise Problem(f"the rig has no {self.device}. Add rig.{self.device}.", "device")
        if self.device not in devices:
            raise Problem(f"the rig has no device '{self.device}'. {suggest(self.device, devices)}", "device")
        target = self.target(rig)
        linked = any(link.name == self.device for link in rig.devices)
        kinds = dict.fromkeys((*_KINDS[target], *(FAULT_KINDS["link"] if linked else ())))
        if self.kind not in kinds:
            raise Problem(f"{self.device} has no fault '{self.kind}'. {suggest(self.kind, kinds)}", "kind")
        self._check_signal(rig, target)
        self._check_axis(target)
        self._check_other(rig, target)
        self._check_size(target)

    def _check_signal(self, rig: "Rig", target: str) -> None:
        if self.signal is None:
            return
        if target not in _SIGNALS or self.kind not in SPOILS:
            raise Problem(f"the {self.kind} fault of {self.device} takes no signal. Leave it out.", "signal")
        if self.signal not in _SIGNALS[target]:
            known = ", ".join(_SIGNALS[target])
            raise Problem(f"{self.device} has no signal '{self.signal}'. Choose from: {known}.", "signal")
        cmgs = [
            cmg for cmg in rig.cmgs if target == "cmgs" or self.device == cmg.name or self.other == cmg.name
        ]
        if self.signal == "rotor-reading" and (blind := [cmg.name for cmg in cmgs if not cmg.tachometer]):
            raise Problem(f"{blind[0]} has no tachometer. Add one, or spoil rotor-command.", "signal")

    def _check_axis(self, target: str) -> None:
        if self.axis and (target not in _THREE_AXES or self.kind == "silent"):
            raise Problem(f"the {self.kind} fault of {self.device} has no axes. Leave it out.", "axis")

    def _check_other(self, rig: "Rig", target: str) -> None:
        if self.kind != "swapped":
            if self.other is not None:
                raise Problem("only a swapped fault has another. Leave it out.", "other")
            return
        parts = rig.wheels if target.startswith("wheel") else rig.cmgs
        names = AXES if target in _THREE_AXES else [part.name for part in parts]
        if len(names) < 2:
            raise Problem(f"{names[0]} has nothing to be swapped with. Choose another kind.", "kind")
        if self.other is None:
            return
        if target in ("wheels", "cmgs"):
            raise Problem("a swap is between two parts. Name one of them as the device.", "other")
        if target in _THREE_AXES and self.axis is None:
            raise Problem("a swap is between two axes. Name the first as axis.", "other")
        if self.other not in (others := [name for name in names if name != (self.axis or self.device)]):
            raise Problem(f"it cannot be swapped with that. Choose from: {', '.join(others)}.", "other")

    def _check_size(self, target: str) -> None:
        if self.size is None:
            return
        if self.size <= 0 and self.kind not in ("scaled", "offset", "turned", "spiked"):
            raise Problem(f"a {self.kind} fault needs a size above 0. Raise it, or leave it out.", "size")
        if self.kind in ("zero", "negated", "swapped"):
            raise Problem(f"a {self.kind} fault has no size. Leave it out.", "size")
        if self.kind == "late" and self.size > _LATEST:
            raise Problem(f"it is in seconds, and can be at most {_LATEST:g}. Lower it.", "size")
        if self.kind in _IN_ITS_UNIT and (target == "imu" or self.signal == "both"):
            raise Problem("the two signals have different units. Write one fault for each.", "size")


class Sampling(Model):
    """Ticks come at uniformly random intervals between these two."""

    min: u.PositiveTime
    max: u.PositiveTime

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise Problem("it is longer than max. Swap the two.", "min")
        return self


class Parabolas(Model):
    """The aircraft: weightless at `first`, counted from the first tick, and then once each `period`."""

    first: u.Delay
    weightless: u.PositiveTime
    period: u.PositiveTime = 60.0

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.weightless + 1.0 > self.period:
            raise Problem("it must be at least 1 s longer than weightless. Lengthen it.", "period")
        return self


class Vibration(Model):
    """What one wheel or rotor at its top speed adds to the readings, once a turn."""

    gyro: SmallRate = 0.0
    accel: SmallAcceleration = 0.0


class WarmUp(Model):
    """The gyro's bias moves by `bias` in all, with the time constant `time`."""

    bias: SmallRate = 0.0
    time: u.PositiveTime = 300.0


Stiffness = Annotated[float, u.quantity("a stiffness", "N m/rad"), u.TEXT_OR_NUMBER, u.NOT_NEGATIVE]


class Simulation(Model):
    step: Annotated[u.Time, Field(ge=1e-6)] = 1e-3
    sampling: Sampling | None = None
    parabolas: Parabolas | None = None
    #: A table that starts at rest is kept so until its gyro is calibrated, or for the whole run.
    clamped: bool | Literal["always"] = False
    hanging: bool = False  # a bottom-heavy table starts where it hangs, which the flight code takes for level
    disturbance: Triple[u.Torque] = NO_VECTOR  # constant, in body axes
    truth: dict[str, Any] = Field(default_factory=dict)
    vibration: Vibration = Field(default_factory=Vibration)
    warm_up: WarmUp = Field(default_factory=WarmUp)
    cable: Stiffness = 0.0  # a spring toward the starting attitude
    command_delay: SensorDelay = 0.0
    command_jitter: SensorDelay = 0.0  # each command is later still, by a uniform share of this
    unreported_delay: SensorDelay = 0.0  # of every reading, and not shown in its age
    dead_band: Annotated[u.Number, Field(ge=0, lt=1)] = 0.0  # a share of each wheel's max_torque
    hall_edges: int = Field(0, ge=0, le=1_000_000)  # a turn; 0 measures the speed itself
    no_load_speed: u.PositiveNumber | None = None  # a multiple of each wheel's max_speed
    lean: tuple[u.Angle, u.Angle] = (0.0, 0.0)  # about x and y; the flight code takes it for level

    @property
    def imperfections(self) -> list[str]:
        """The keys of those that are on."""
        sizes = {
            "vibration": self.vibration.gyro or self.vibration.accel,
            "warm_up": self.warm_up.bias,
            **{key: getattr(self, key) for key in _PLAIN_IMPERFECTIONS},
            "lean": any(self.lean),
        }
        return [key for key, size in sizes.items() if size]
