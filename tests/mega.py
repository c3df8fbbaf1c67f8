"""The real bridge firmware under simavr, behind the emulators' interface, so that a `Bench` can step it."""

import ctypes
import shutil
import struct
import subprocess
import tarfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
SKETCH = ROOT / "drivers/firmware/bridge"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
SIMAVR = Path("/usr/include/simavr")
USB, RADIO = 0, 2
# From the ATmega2560's register summary: each rotor pin's compare register, control register and enable bit.
_PWM = ((0x98, 0x90, 7), (0xA8, 0xA0, 7), (0xAA, 0xA0, 5), (0xAC, 0xA0, 3))
_PWM_PORT = ((0x2E, 3), (0x102, 3), (0x102, 4), (0x102, 5))
_DDRC, _PORTC = 0x27, 0x28


class Supply(ctypes.Structure):
    """tests/bridge/supply.h explains the fields."""

    _figures = "battery capacitance inductance bus current highest"
    _fields_ = (*((name, ctypes.c_double) for name in _figures.split()), ("cut", ctypes.c_int))


class Motor(ctypes.Structure):
    """tests/bridge/motor.h explains the fields."""

    _figures = "inertia full_speed stall_torque stiction coulomb viscous dead_band pulses_per_turn high_share"
    _switches = "one_wire swapped unplugged pwm_active_low enable_active_low enabled"
    _fields_ = (
        *((name, ctypes.c_double) for name in _figures.split()),
        *((name, ctypes.c_int) for name in _switches.split()),
        *((name, ctypes.c_double) for name in ("speed", "pulses", "hardest_braking")),
        ("supply", Supply),
    )


class _Outside(ctypes.Structure):
    _fields_ = (
        ("mpu", ctypes.c_uint8 * 128),
        ("mpu_address", ctypes.c_int),
        ("bus_hung", ctypes.c_int),
        ("millivolts", ctypes.c_int * 16),
        ("longest_masked", ctypes.c_int),
        ("enabled_at", ctypes.c_uint64),
        ("motors", Motor * 4),
        ("edge_count", ctypes.c_int),
        ("edges", ctypes.c_uint64 * (1 << 18)),
    )


def build(folder):
    """Compile the sketch with its own Makefile, and the simulator around it."""
    make = ["make", "-s", "-C", SKETCH, f"BUILD={folder}", "WARNINGS=-Wall -Wextra -Werror"]
    subprocess.run(make, check=True)
    runner = [ROOT / "tests/bridge/mega.c", f"-I{SIMAVR}", "-lsimavr", "-lm", "-o", folder / "mega.so"]
    subprocess.run(["cc", "-O2", "-Wall", "-shared", "-fPIC", *runner], check=True)


def build_first_release(folder, built):
    """Compile the sketch of 0.1.0, with the Arduino core and the simulator that `build` left in `built`."""
    with tarfile.open(ROOT / "tests/formats/bridge-sketch-1.tar.gz") as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    shutil.copytree(built / "core", folder / "core")
    shutil.copy(built / "mega.so", folder)
    subprocess.run(["make", "-s", "-C", folder, f"BUILD={folder}"], check=True)


class Mega:
    baud = 38400

    def __init__(self, folder, uart=RADIO):
        """The host is on `uart`. Opening the USB port resets the board, through its stock bootloader."""
        self.folder, self.uart = folder, uart
        self._lib = lib = ctypes.CDLL(str(folder / "mega.so"))
        lib.mega_new.restype = ctypes.POINTER(_Outside)
        lib.mega_memory.restype = ctypes.POINTER(ctypes.c_uint8)
        bootloader = ARDUINO / "bootloaders/stk500v2/stk500boot_v2_mega2560.hex"
        self._board = lib.mega_new(bytes(folder / "bridge.hex"), bytes(bootloader))
        self.outside = self._board.contents
        self.memory = lib.mega_memory(self._board)
        self._buffer = ctypes.create_string_buffer(1 << 16)
        self.outside.mpu_address = 0x68
        self.power_mpu()
        for pin in range(16):
            self.set_volts(pin, 2.5)

    def free(self):
        self._lib.mega_free(self._board)

    def reset(self):
        self._lib.mega_reset(self._board, True)

    def hang(self):
        self._lib.mega_hang(self._board)

    def opened(self, t):
        if self.uart == USB:
            self.reset()

    def receive(self, data, t):
        self._lib.mega_write(self._board, self.uart, data, len(data))

    def step(self, t):
        assert self._lib.mega_run(self._board, ctypes.c_double(t)), "the processor crashed"
        count = self._lib.mega_read(self._board, self.uart, self._buffer)
        return self._buffer[:count]

    def power_mpu(self, identity=0x68):
        """As it powers up, on its smallest ranges. Only an MPU-6500 or 9250 starts awake."""
        self.outside.mpu[0x19:0x1E] = bytes(5)
        self.outside.mpu[0x6B], self.outside.mpu[0x75] = 0x01 if identity in (0x70, 0x71) else 0x40, identity

    def fit_motor(self, place, **fields):
        self.outside.motors[place] = Motor(**{"high_share": 0.55, "pulses": 0.1} | fields)
        self._lib.mega_start_motors(self._board)
        return self.outside.motors[place]

    def set_stop_contact(self, closed):
        self._lib.mega_stop_contact(self._board, closed)

    def set_mpu(self, gyro, accel):
        self.outside.mpu[0x3B:0x49] = struct.pack(">7h", *accel, 1234, *gyro)

    def set_volts(self, pin, volts):
        self.outside.millivolts[pin] = round(volts * 1000)

    def set_tachometer(self, channel, pulses_per_s):
        self._lib.mega_tachometer(self._board, channel, ctypes.c_double(pulses_per_s))

    def skip_time(self, micros):
        """Set the Arduino core's count of timer overflows, from which `micros()` comes."""
        symbols = subprocess.check_output(["avr-nm", self.folder / "bridge.elf"], text=True).splitlines()
        address = next(int(line.split()[0], 16) for line in symbols if "timer0_overflow_count" in line)
        for i, byte in enumerate((micros // 1024).to_bytes(4, "little")):
            self.memory[(address & 0xFFFF) + i] = byte

    @property
    def steppers_enabled(self):
        return bool(self.memory[_DDRC] & 0x80) and not self.memory[_PORTC] & 0x80  # pin 30, active low

    def duty(self, channel):
        (compare, control, bit), (port, pin) = _PWM[channel], _PWM_PORT[channel]
        return self.memory[compare] / 255 if self.memory[control] >> bit & 1 else self.memory[port] >> pin & 1

    def port_a(self):
        """The times at which the STEP and DIR pins changed, and their values from then on."""
        edges = np.array(self.outside.edges[: self.outside.edge_count], dtype=np.int64)
        return (edges >> 8) / 16e6, edges & 0xFF

    def pulses(self, channel):
        """As a stepper driver sees them: the times of the rising edges, and +1 or −1 by the DIR pin."""
        t, port = self.port_a()
        rising = np.diff(port >> channel & 1, prepend=0) == 1
        return t[rising], 2 * (port[rising] >> (4 + channel) & 1) - 1
