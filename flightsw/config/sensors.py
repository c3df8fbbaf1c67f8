"""A rig's sensors. Noise is the standard deviation of one sample; a resolution of 0 is no quantization."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from flightsw.config import units as u
from flightsw.config.model import NO_VECTOR, Model, Problem, Triple

SensorDelay = Annotated[u.Delay, Field(le=2.0)]
SmallRate = Annotated[u.AngularRate, u.NOT_NEGATIVE]
SmallAngle = Annotated[u.Angle, u.NOT_NEGATIVE]
SmallAcceleration = Annotated[u.Acceleration, u.NOT_NEGATIVE]


class _Triaxial(Model):
    axes: Triple[Triple[u.Number]] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

    @model_validator(mode="after")
    def _spans_space(self) -> Self:
        if abs(np.linalg.det(self.axes)) < 0.1:
            raise Problem("these three rows do not span space. Give each sensor axis in body axes.", "axes")
        return self


class Gyro(_Triaxial):
    """It reads `axes @ ω + bias`. The flight code undoes both; it cannot know `turn_on_bias` or the drift."""

    bias: Triple[u.AngularRate] = NO_VECTOR
    turn_on_bias: SmallRate = 0.0
    bias_drift: SmallRate = 0.0  # the standard deviation of the random walk after one second
    noise: SmallRate = 0.0
    resolution: SmallRate = 0.0
    range: u.PositiveRate | None = None
    delay: SensorDelay = 0.0
    sample_rate: Annotated[u.Frequency, u.POSITIVE] | None = None


class Accelerometer(_Triaxial):
    """It reads `axes @ force + bias`, where the specific force is that at `position`."""

    position: Triple[u.Length] = NO_VECTOR  # from the pivot
    bias: Triple[u.Acceleration] = NO_VECTOR
    turn_on_bias: SmallAcceleration = 0.0
    bias_drift: SmallAcceleration = 0.0
    noise: SmallAcceleration = 0.0
    resolution: SmallAcceleration = 0.0
    range: Annotated[u.Acceleration, u.POSITIVE] | None = None
    delay: SensorDelay = 0.0


class Tracker(Model):
    """A sensor of the whole attitude q. It reads `world⁻¹ ⊗ q ⊗ mounting`, which the flight code undoes."""

    noise: Annotated[SmallAngle, Field(le=0.2)] = 0.0  # about each axis
    sample_rate: Annotated[u.Frequency, Field(ge=0.1, le=10_000)] | None = None
    delay: SensorDelay = 0.0  # from the measurement to the time that its driver gives it
    mounting: Triple[u.Angle] = NO_VECTOR  # the rotation vector from the body's axes to the markers'
    world: Triple[u.Angle] = NO_VECTOR  # the rotation vector from the inertial axes to the tracker's
    #: `start` turns the tracker's world until the table's first heading is the scenario's initial one.
    zero: Literal["world", "start"] = "world"

    @property
    def interval(self) -> float:
        """The time between frames. 0 if the rig does not say."""
        return 1.0 / self.sample_rate if self.sample_rate else 0.0

    @property
    def stale_after(self) -> float:
        """The age at which a reading has missed several successors."""
        return self.delay + max(0.5, 3.0 * self.interval)


class Potentiometer(Model):
    """It reads `gain · δ + zero`, which the flight code undoes."""

    gain: u.Number = 1.0
    zero: u.Angle = 0.0
    noise: SmallAngle = 0.0
    resolution: SmallAngle = 0.0
    range: u.PositiveAngle | None = None
    delay: SensorDelay = 0.0

    @model_validator(mode="after")
    def _has_gain(self) -> Self:
        if self.gain == 0:
            raise Problem("a gain of 0 measures nothing. The nominal gain is 1.", "gain")
        return self


class Tachometer(Model):
    noise: SmallRate = 0.0
    resolution: SmallRate = 0.0
    delay: SensorDelay = 0.0
