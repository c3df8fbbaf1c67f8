"""The bridge's frames and messages, in the board's own units. docs/bridge-protocol.md specifies them."""

import struct
from binascii import crc_hqx
from collections.abc import Sequence
from enum import IntEnum, IntFlag
from typing import NamedTuple

VERSION = 1
CHANNELS = WHEELS = 4
COMMAND_TIMEOUT = 0.5
RATE_SCALE = 8  # counts for one step/s
TACHO_SCALE = 16  # counts for one pulse/s
INT16_MAX = 0x7FFF
UINT16_MAX = 0xFFFF
FULL_DUTY = UINT16_MAX
TOP_SPEED_COUNTS = 16384  # at a wheel's max_speed
NO_SPEED = -0x8000

_MAX_STUFFED = 63
_OVERHEAD = 8  # two delimiters, one COBS byte, version, kind, sequence and the CRC
_SAMPLE = struct.Struct("<HI4B6h4H4h4H")
_CONFIGURE = struct.Struct("<H5B")
_LIMITS = struct.Struct("<h5H")
_COMMAND = struct.Struct("<HI4h4H")
_WHEEL_SETUP = struct.Struct("<H2B7f")
_TORQUES = struct.Struct("<4h")
_WHEEL_READINGS = struct.Struct("<4hB")
_IMU_ANSWERED = 0x100


class Kind(IntEnum):
    SAMPLE = 1
    CONFIGURE = 2
    COMMAND = 3
    STOP = 4
    WHEEL_SETUP = 5
    WHEEL_COMMAND = 6
    WHEEL_SAMPLE = 7


_SAMPLE_SIZES = {Kind.SAMPLE: _SAMPLE.size, Kind.WHEEL_SAMPLE: _SAMPLE.size + _WHEEL_READINGS.size}


class Flag(IntFlag):
    STOPPED = 0x01
    IMU_VALID = 0x02
    HAS_WHEELS = 0x04  # never set by the sketch of 0.1.0
    EMERGENCY_STOP = 0x08  # pressed at some time in this session; never set by the sketch of 0.2.0
    AT_LIMIT = 0x10  # shifted left by the channel


class WheelOption(IntFlag):
    ONE_WIRE = 0x01
    ENCODER_REVERSED = 0x02
    PWM_ACTIVE_LOW = 0x04
    ENABLE_ACTIVE_LOW = 0x08


class WheelState(IntEnum):
    UNSET = 0
    SOUND = 1
    NO_PULSES = 2
    BACKWARDS = 3


class Sample(NamedTuple):
    sequence: int
    session: int
    time_us: int
    flags: int
    ack: int
    ack_age_ms: int
    lost: int
    gyro: tuple[int, ...]
    accel: tuple[int, ...]
    pots: tuple[int, ...]
    steps: tuple[int, ...]
    tachos: tuple[int, ...]
    wheel_speeds: tuple[int, ...] = (0,) * WHEELS
    wheel_states: tuple[int, ...] = (WheelState.UNSET,) * WHEELS

    @property
    def imu_identity(self) -> int | None:
        """What the chip says that it is. A sample has room for that only while it has no reading."""
        told = not self.flags & Flag.IMU_VALID and self.gyro[0] & ~0xFF == _IMU_ANSWERED
        return self.gyro[0] & 0xFF if told else None


class Settings(NamedTuple):
    period_ms: int
    imu: int
    gyro_range: int
    accel_range: int
    filter: int


class Limits(NamedTuple):
    """The defaults are those of a channel with nothing on it."""

    position: int = 0
    travel: int = 0
    max_rate: int = 0
    acceleration: int = UINT16_MAX
    ramp: int = UINT16_MAX
    stop_ramp: int = UINT16_MAX


class WheelModel(NamedTuple):
    """Angles are in edges of the sensor's first wire, two to a pulse."""

    full_speed: float
    time_constant: float
    max_speed: float
    max_acceleration: float
    stop_acceleration: float
    friction: float
    bandwidth: float


def sample_bytes(with_wheels: bool) -> int:
    """On the wire."""
    return _SAMPLE_SIZES[Kind.WHEEL_SAMPLE if with_wheels else Kind.SAMPLE] + _OVERHEAD


def configure(session: int, settings: Settings, limits: Sequence[Limits]) -> bytes:
    return _CONFIGURE.pack(session, *settings) + b"".join(_LIMITS.pack(*channel) for channel in limits)


def command(session: int, heard_us: int, rates: Sequence[int], duties: Sequence[int]) -> bytes:
    return _COMMAND.pack(session, heard_us, *rates, *duties)


def wheel_setup(session: int, wheel: int, options: int, model: WheelModel) -> bytes:
    return _WHEEL_SETUP.pack(session, wheel, options, *model)


def wheel_command(common: bytes, torques: Sequence[int]) -> bytes:
    return common + _TORQUES.pack(*torques)


def stop(session: int) -> bytes:
    return session.to_bytes(2, "little")


def frame(kind: Kind, sequence: int, payload: bytes) -> bytes:
    """Frames are far shorter than 254 bytes, so COBS never needs its code for a long run."""
    checked = bytes((VERSION, kind, sequence)) + payload
    checked += crc_hqx(checked, 0xFFFF).to_bytes(2, "big")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in checked.split(b"\0")) + b"\0"


def wrapped(difference: int, bits: int) -> int:
    """The smallest change, of either sign, that a counter of this width could have made."""
    half = 1 << (bits - 1)
    return (difference + half) % (2 * half) - half


class Decoder:
    """Finds the samples in a stream of bytes, however it is split and whatever else is in it."""

    def __init__(self) -> None:
        self._pending = b""
        self.bytes_seen = 0
        self.damaged = 0
        #: The version of the latest sound frame.
        self.version: int | None = None

    def feed(self, data: bytes) -> list[Sample]:
        self.bytes_seen += len(data)
        *pieces, rest = (self._pending + data).split(b"\0")
        self._pending = rest[: _MAX_STUFFED + 1]  # enough to know that it is too long
        parsed = [self._parse(piece) for piece in pieces if piece]
        self.damaged += parsed.count(None)
        return [sample for sample in parsed if sample]

    def _parse(self, stuffed: bytes) -> Sample | None:
        body = _unstuff(stuffed) if len(stuffed) <= _MAX_STUFFED else b""
        if len(body) < 5 or crc_hqx(body, 0xFFFF) != 0:
            return None
        self.version, kind, sequence = body[:3]
        if self.version != VERSION or (kind, len(body) - 5) not in _SAMPLE_SIZES.items():
            return None
        v = _SAMPLE.unpack_from(body, 3)
        *speeds, states = _WHEEL_READINGS.unpack(body[3 + _SAMPLE.size : -2] or bytes(_WHEEL_READINGS.size))
        wheels = tuple(speeds), tuple(states >> 2 * i & 3 for i in range(WHEELS))
        return Sample._make((sequence, *v[:6], v[6:9], v[9:12], v[12:16], v[16:20], v[20:], *wheels))


def _unstuff(stuffed: bytes) -> bytes:
    runs, at = [], 0
    while at < len(stuffed):
        runs.append(stuffed[at + 1 : at + stuffed[at]])
        at += stuffed[at]
    return b"\0".join(runs) if at == len(stuffed) else b""
