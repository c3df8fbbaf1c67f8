"""What the run tells the screen, in the units that it shows: degrees, rpm and N·m. No limit is None."""

from typing import NamedTuple

#: The screen's answer, once it is up and then to each snapshot. Other lines name keys, or are a traceback.
ALIVE = "alive"


class CmgLimits(NamedTuple):
    name: str
    angle: float | None
    rate: float | None
    rotor: float


class WheelLimits(NamedTuple):
    name: str
    speed: float | None
    torque: float | None


class JogPart(NamedTuple):
    label: str
    unit: str
    speed: float
    speed_unit: str


class Setup(NamedTuple):
    scenario: str
    backend: str
    period: float
    duration: float
    manoeuvres: int
    trigger: str
    body_rate: float | None
    tilt: float | None
    has_tracker: bool
    cmgs: list[CmgLimits]
    wheels: list[WheelLimits]
    #: What can be jogged, and whether keys do it. Outside jog, nothing.
    jog: list[JogPart]
    by_keys: bool


class CmgState(NamedTuple):
    angle: float
    rate: float
    rotor: float
    trouble: str


class WheelState(NamedTuple):
    speed: float
    torque: float
    trouble: str


class LinkState(NamedTuple):
    name: str
    state: str
    age: float
    errors: int


class Snapshot(NamedTuple):
    t: float
    mode: str
    manoeuvre: int
    manoeuvre_t: float
    #: Roll, pitch and yaw.
    attitude: list[float]
    target: list[float]
    error: float
    estimated_error: float
    body_rate: list[float]
    tilt: float
    #: How much more the tilt may be, since level itself is not known exactly.
    level_doubt: float
    gyro_trouble: str
    tracked: bool
    cmgs: list[CmgState]
    wheels: list[WheelState]
    links: list[LinkState]
    ticks: int
    missed: int
    compute_us: float
    lateness_us: float
    log: str
    #: For jog: the picked part, from 1; which way its key is held; and each part's reading.
    picked: int = 0
    drive: int = 0
    readings: tuple[float, ...] = ()


class News(NamedTuple):
    """An event, as one line."""

    t: float
    level: str
    kind: str  # `mode` for a change of mode, `prompt`, or else the event's own
    text: str
