"""The Arduino bridge as its pages in docs/ describe it: bootloader, radio, sensors, ramps and timeout.

It shares no code with the driver's protocol, so that a mistake in either shows as a disagreement.
"""

import math
import random
from typing import Any

from flightsw.config.units import STANDARD_GRAVITY
from flightsw_sim.emulators.base import Emulator, Table
from flightsw_sim.emulators.bridge_frames import Fields, Unframer, framed, packed
from flightsw_sim.emulators.bridge_motors import Motors, clip
from flightsw_sim.emulators.bridge_servo import Tuning
from flightsw_sim.emulators.bridge_wheels import WheelDrive

BOOT_TIME = 0.83
BOOT_TIME_IF_DISTURBED = 5.0
TIMEOUT = 0.5
MPU_SETTLING = 0.06
ADC_NOISE = 0.2  # steps
#: The radio hands on what it has gathered at intervals between these, each way.
BURST_GAP = (0.01, 0.05)
_PAYLOAD_SIZES = {2: 55, 3: 22, 4: 2, 5: 32, 6: 30}


class _Radio:
    """One direction of a Bluetooth serial link."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        self._held = b""
        self._next_burst = 0.0

    def relay(self, data: bytes, t: float) -> bytes:
        self._held += data
        if t < self._next_burst:
            return b""
        self._next_burst = t + self._random.uniform(*BURST_GAP)
        burst, self._held = self._held, b""
        return burst


class BridgeEmulator(Emulator):
    def __init__(self, options: Any, table: Table) -> None:
        super().__init__(options, table)
        #: The board's counter when its sketch starts, and its rate. Tests move them to see a wrap or drift.
        self.first_us, self.clock_rate = 0, 1.0
        #: Whether the emergency stop joins pin 42 to GND.
        self.stop_pressed = False
        self._radios = (_Radio(1), _Radio(2)) if options.link == "bluetooth" else None
        self._motors = {i: Motors(channel, table) for i, channel in options.wired.items()}
        self._wheels = {i: WheelDrive(motor, table) for i, motor in options.motors.items()}
        self._random = random.Random(0)
        self._inbox = b""
        self._t = self._starts_at = 0.0
        self._sagging = False
        self._reset(0.0)

    def opened(self, t: float) -> None:
        if self._radios is None:  # DTR resets the board
            self._reset(t)

    def receive(self, data: bytes, t: float) -> None:
        if data and self._radios is None and t < self._starts_at:
            self._starts_at = t + BOOT_TIME_IF_DISTURBED
        self._inbox += data

    def step(self, t: float) -> bytes:
        sagging = self._has_fault("brownout")
        if sagging and not self._sagging:
            self._reset(t)
            for motors in self._motors.values():
                motors.preset = False
        self._sagging = sagging
        heard, self._inbox = self._inbox, b""
        if self._radios:
            heard = self._radios[0].relay(heard, t)
        # A hung main loop neither reads nor sends, while the timer interrupt still stops the motors.
        sent = self._run_loop(heard, t) if t >= self._starts_at and not self._has_fault("silent") else b""
        self._halted |= self.stop_pressed
        if self._halted:
            for wheel in self._wheels.values():
                wheel.halt()
        for drive in self._drives():
            drive.advance(t - self._t, obeying=t < self._obeys_until)
        self._t = t
        return self._radios[1].relay(sent, t) if self._radios else sent

    def _drives(self) -> list[Motors | WheelDrive]:
        return [*self._motors.values(), *self._wheels.values()]

    def _has_fault(self, kind: str) -> bool:
        """One board carries them all, so a fault of this kind on any CMG or wheel is the board's."""
        return any((drive.name, kind) in self.table.faults for drive in self._drives())

    def _reset(self, t: float) -> None:
        self._starts_at = t + BOOT_TIME
        self._unframer, self._halted = Unframer(), False
        self._session = self._sequence = self._ack = self._lost = 0
        self._imu = self._gyro_range = self._accel_range = 0
        self._period, self._sample_due = 0.1, 0.0
        self._acked_at = self._obeys_until = self._imu_ready_at = -math.inf
        for drive in self._drives():
            drive.reset()

    def _micros(self, t: float) -> int:
        return (self.first_us + int((t - self._starts_at) * self.clock_rate * 250_000) * 4) % 2**32

    def _run_loop(self, heard: bytes, t: float) -> bytes:
        for kind, sequence, payload in self._unframer.feed(heard):
            if len(payload) != _PAYLOAD_SIZES.get(kind):
                continue
            fields = Fields(payload)
            session = fields.unsigned(2)
            if kind == 2 and session not in (0, self._session):
                self._configure(session, sequence, fields, t)
            elif kind in (3, 6) and session == self._session != 0 and sequence != self._ack:
                self._command(sequence, fields, t)
            elif kind == 4 and session == self._session:
                self._obeys_until = -math.inf
            elif kind == 5 and session == self._session != 0:
                self._set_up_wheel(sequence, fields, t)
        if t < self._sample_due:
            return b""
        self._sample_due = (math.floor(t / self._period + 1e-6) + 1) * self._period
        self._sequence = (self._sequence + 1) % 256
        speeds, states = [0] * 4, 0
        for i, wheel in self._wheels.items():
            speeds[i], state = wheel.report()
            states += state << 2 * i
        if states:
            return framed(7, self._sequence, self._sample(t) + packed(2, *speeds) + packed(1, states))
        return framed(1, self._sequence, self._sample(t))

    def _configure(self, session: int, sequence: int, fields: Fields, t: float) -> None:
        period_ms, imu, gyro_range, accel_range, bandwidth = (fields.unsigned(1) for _ in range(5))
        channels = [[fields.signed(2), *(fields.unsigned(2) for _ in range(5))] for _ in range(4)]
        usable = period_ms >= 10 and imu in (0, 1, 0x68, 0x69) and max(gyro_range, accel_range) < 4
        usable &= bandwidth < 7 and all(max(c[1:3]) < 32768 and min(c[3:]) > 0 for c in channels)
        if not usable or t < self._obeys_until or any(motors.rate for motors in self._motors.values()):
            return
        self._session, self._period, self._lost = session, period_ms / 1000, 0
        self._imu, self._gyro_range, self._accel_range = imu, gyro_range, accel_range
        self._imu_ready_at = t + (self._period + MPU_SETTLING if imu > 1 else 0.0)
        self._ack, self._acked_at = sequence, t
        for i, motors in self._motors.items():
            motors.configure(*channels[i])
        for wheel in self._wheels.values():
            wheel.in_session = False
        self._halted = False

    def _set_up_wheel(self, sequence: int, fields: Fields, t: float) -> None:
        wheel, options = self._wheels.get(fields.unsigned(1)), fields.unsigned(1)
        tuning = Tuning(*(fields.real() for _ in range(7)))
        if (
            wheel
            and all(1e-3 <= x <= 1e7 for x in tuning._replace(friction=1))
            and 0 <= tuning.friction <= 1e7
        ):
            wheel.set_up(options, tuning)
            self._ack, self._acked_at = sequence, t

    def _command(self, sequence: int, fields: Fields, t: float) -> None:
        if (self._micros(t) - fields.unsigned(4)) % 2**32 > TIMEOUT * 1e6:
            return
        rates, duties = [fields.signed(2) for _ in range(4)], [fields.unsigned(2) for _ in range(4)]
        for i, motors in self._motors.items():
            motors.command(rates[i] / 8, duties[i])
        torques = [fields.signed(2) for _ in range(4)]  # zeros, past the end of a plain command
        for i, wheel in self._wheels.items():
            wheel.demand = torques[i] / 32767
        self._lost = (self._lost + sequence - self._ack - 1) % 256
        self._ack, self._acked_at, self._obeys_until = sequence, t, t + TIMEOUT

    def _sample(self, t: float) -> bytes:
        imu = self._read_imu(t)
        flags = (t >= self._obeys_until) + 2 * (imu is not None) + 4 + 8 * self._halted
        settling = self._imu == self.options.imu_address and t < self._imu_ready_at
        pots, steps, tachos = [0] * 4, [0] * 4, [0] * 4
        for i, motors in self._motors.items():
            flags += motors.at_limit << (4 + i)
            pot, sensed = motors.channel.potentiometer, self.table.sensed
            pots[i] = self._converted(pot.to_device(sensed.gimbal_angle[motors.index]) / pot.range)
            steps[i] = round(motors.position)
            turns_per_s = abs(sensed.rotor_speed[motors.index]) / math.tau
            tachos[i] = _counted(16 * (motors.channel.tachometer_pulses or 0) * turns_per_s, 0, 65535)
        ack_age_ms = int(min((t - self._acked_at) * 1000, 255))
        return (
            packed(2, self._session)
            + packed(4, self._micros(t))
            + packed(1, flags, self._ack, ack_age_ms, self._lost)
            + packed(2, *(imu or [settling * 0x168, 0, 0, 0, 0, 0]), *pots, *steps, *tachos)
        )

    def _read_imu(self, t: float) -> list[int] | None:
        options, sensed = self.options, self.table.sensed
        fitted = {None: None, "analog": 1, "mpu6050": options.imu_address}[options.imu]
        silent = {("gyro", "silent"), ("accel", "silent")} & self.table.faults
        if self._imu != fitted or silent or t < self._imu_ready_at:
            return None
        gyro = options.gyro.to_device(sensed.gyro)
        accel = options.accel.to_device(sensed.accel) if options.accel else (0.0, 0.0, 0.0)
        if any(math.isnan(value) for value in (*gyro, *accel)):
            return None  # a count cannot be NaN; the nearest real fault is a failed read
        if self._imu == 1:
            accel_range = options.accel.range if options.accel else 1.0
            return [
                self._converted(x)
                for x in (*(w / options.gyro.range for w in gyro), *(a / accel_range for a in accel))
            ]
        per_degree, per_g = (131, 65.5, 32.8, 16.4)[self._gyro_range], 16384 >> self._accel_range
        counts = [math.degrees(w) * per_degree for w in gyro] + [a / STANDARD_GRAVITY * per_g for a in accel]
        return [_counted(count, -32768, 32767) for count in counts]

    def _converted(self, share: float) -> int:
        """The sum of four 10-bit conversions, for which −1 is 0 V and 1 is 5 V."""
        steps = 512 * (share + 1) - 0.5
        return sum(_counted(self._random.gauss(steps, ADC_NOISE), 0, 1023) for _ in range(4))


def _counted(value: float, least: int, most: int) -> int:
    return least if math.isnan(value) else round(clip(value, least, most))
