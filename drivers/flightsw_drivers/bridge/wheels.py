"""One reaction wheel on the bridge: between the rig's SI values and the board's speed loop."""

import math
from collections.abc import Iterator

from flightsw.config.rig import Rig
from flightsw.maths.vectors import clip
from flightsw_drivers.bridge import protocol
from flightsw_drivers.bridge.options import WheelMotor
from flightsw_drivers.bridge.protocol import INT16_MAX, Flag, Sample, WheelModel, WheelOption, WheelState
from flightsw_drivers.driver import Signal

#: The board may push a tenth harder than its ramp, to keep to it.
_RAMP_SHARE = 0.9
#: The observer's bandwidth, in rad/s, is this times √(top acceleration in edges/s²): a faster one would turn
#: the spacing of the edges into torque. It stays between what friction needs and what a 100 Hz loop allows.
_BANDWIDTH_FACTOR, _BANDWIDTHS = 1.5, (8.0, 50.0)
#: With no speed for longer than this, in s, a wheel on one wire must be coasting.
_SPEED_WAIT = 1.0
#: How much rougher a speed is near rest when its direction must be inferred.
_ONE_WIRE_PENALTY = 4.0


class WheelScale:
    def __init__(self, index: int, motor: WheelMotor, rig: Rig) -> None:
        self.index, self.motor, self.name = index, motor, motor.wheel
        self.speed_signal = Signal("wheel_speed", motor.wheel)
        self.torque_signal = Signal("wheel_torque_cmd", motor.wheel)
        self._wheel = wheel = next(wheel for wheel in rig.wheels if wheel.name == motor.wheel)
        assert wheel.max_speed is not None  # the rig was refused otherwise
        assert wheel.max_torque is not None
        self._max_speed, self._max_torque = wheel.max_speed, wheel.max_torque
        self._stop_torque = _RAMP_SHARE * min(rig.safety.ramp_torque, wheel.max_torque)
        self._has_tolerance = rig.safety.wheel_tolerance is not None
        self._blind_since = math.inf

    def setup(self, session: int) -> bytes:
        motor, inertia = self.motor, self._wheel.inertia
        edges = motor.pulses_per_turn / math.pi  # in a radian
        acceleration = self._max_torque / inertia * edges
        model = WheelModel(
            full_speed=motor.full_speed * edges,
            time_constant=motor.time_constant(inertia),
            max_speed=self._max_speed * edges,
            max_acceleration=acceleration,
            stop_acceleration=self._stop_torque / inertia * edges,
            friction=self._wheel.friction.coulomb / inertia * edges,
            bandwidth=clip(_BANDWIDTH_FACTOR * math.sqrt(acceleration), *_BANDWIDTHS),
        )
        chosen = {
            WheelOption.ONE_WIRE: motor.sensor == "hall",
            WheelOption.ENCODER_REVERSED: motor.encoder_sign < 0,
            WheelOption.PWM_ACTIVE_LOW: motor.pwm_active == "low",
            WheelOption.ENABLE_ACTIVE_LOW: motor.enable_active == "low",
        }
        return protocol.wheel_setup(session, self.index, sum(bit for bit, on in chosen.items() if on), model)

    def torque(self, newton_metres: float) -> int:
        share = self.motor.sign * newton_metres / self._max_torque
        return round(clip(share, -1.0, 1.0) * INT16_MAX) if math.isfinite(newton_metres) else 0

    def is_set_up(self, sample: Sample) -> bool:
        return sample.wheel_states[self.index] != WheelState.UNSET

    def speed(self, sample: Sample) -> float | None:
        """None while the board does not know it, or has stopped trusting the sensor."""
        counts = sample.wheel_speeds[self.index]
        if sample.wheel_states[self.index] != WheelState.SOUND or counts == protocol.NO_SPEED:
            return None
        return self.motor.sign * counts / protocol.TOP_SPEED_COUNTS * self._max_speed

    def trouble(self, sample: Sample, at: float) -> tuple[str, str] | None:
        """Why the board will not drive this wheel, as an event's kind and message."""
        state = sample.wheel_states[self.index]
        blind = state == WheelState.SOUND and sample.wheel_speeds[self.index] == protocol.NO_SPEED
        self._blind_since = min(self._blind_since, at) if blind else math.inf
        if state == WheelState.NO_PULSES and sample.flags & Flag.EMERGENCY_STOP:
            return "emergency-stop", (
                f"The emergency stop was pressed, so the board lets {self.name} coast until the next run. "
                "Release the stop before you run again. If nobody pressed it, check the wire on pin 42."
            )
        if state == WheelState.NO_PULSES:
            return "no-pulses", (
                f"No pulses come from {self.name}, so the board lets it coast until the next run. Check the "
                "motor's supply, that the wheel is free, and the sensor's wires. "
                "Let it stop before you run again."
            )
        if state == WheelState.BACKWARDS:
            return "wheel-backwards", (
                f"{self.name} turns against its drive, so the board lets it coast until the next run. "
                f"If it is newly wired, set `encoder_sign: {-self.motor.encoder_sign}`. "
                "If not, check its driver."
            )
        if at - self._blind_since > _SPEED_WAIT:
            return "wheel-coasting", (
                f"{self.name} is coasting, and its Hall pulses cannot tell which way. Let it come to rest."
            )
        return None

    def warnings(self) -> Iterator[tuple[str, str]]:
        """Where the rig expects more than this motor and sensor can give, as events' kinds and messages."""
        motor, wheel = self.motor, self._wheel
        knee = motor.full_speed * (1 - self._max_torque / motor.stall_torque)
        if knee < self._max_speed:
            yield (
                "wheel-torque",
                (
                    f"The motor of {self.name} gives its max_torque only up to {knee * 60 / math.tau:.0f} "
                    "rpm. Lower max_speed to that, or lower max_torque."
                ),
            )
        # Near rest a wheel can gain this much speed between two edges. Take that as 6σ.
        unseen = math.sqrt(self._max_torque / wheel.inertia * math.pi / motor.pulses_per_turn)
        noise = unseen / 6 * (_ONE_WIRE_PENALTY if motor.sensor == "hall" else 1.0)
        if wheel.tachometer.noise < noise / 2 and not self._has_tolerance:
            yield (
                "wheel-noise",
                (
                    f"Near rest, the speed of {self.name} is rougher than the rig says, which can look like "
                    f"a fault. Give that wheel `tachometer: {{noise: {noise:.2g} rad/s}}`."
                ),
            )

    def describe(self) -> str:
        sensor = "Hall pulses" if self.motor.sensor == "hall" else "quadrature encoder"
        return f"wheel {self.index + 1}: {self.name}, {sensor}, {self.motor.pulses_per_turn} a turn"
