"""The base of every control law, ours and yours."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from flightsw.config.model import LawOptions
from flightsw.frame import Frame
from flightsw.stage import Stage

__all__ = ["Law", "LawOptions"]


class Law(Stage, ABC):
    """Reads `tick.estimate` and `tick.reference`, and writes `tick.commands`. The guard has the last word.

    `self.rig` is the rig as the flight code believes it, and `self.options` is the `control` section.
    """

    Options: ClassVar[Any] = LawOptions
    #: The one body axis that the law points, or zeros if it controls the whole attitude.
    pointing_axis: ClassVar[tuple[float, float, float]] = (0.0, 0.0, 0.0)
    #: Set it to end the manoeuvre before its duration is up.
    finished = False
    # The rest is private.
    #: Whether the rotors are spun up first.
    needs_rotors = True
    #: Whether the actuators' signs can be relied on, so that they may hold the body before and after.
    signs_are_known = True
    #: Whether the error from the reference means anything.
    follows_reference = True
    #: Whether its commands depend on the sensors. If not, it needs no credit, and the table is not pulsed.
    feeds_back = True
    #: Whether its commands already make up for the wheels' friction.
    allows_for_friction = False

    def reset(self) -> None:
        """Runs at the start of each manoeuvre."""

    @abstractmethod
    def step(self, tick: Frame) -> None:
        """Torques and gimbal rates start each tick at zero; rotors and masses keep their commands."""

    def can_fly_without(self, wheels: Sequence[int], cmgs: Sequence[int]) -> bool:
        """Whether the law can go on with these actuators, by index, marked `wheel_lost` and `cmg_lost`."""
        return False
