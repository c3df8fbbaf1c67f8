"""The fewest mistakes of wiring and mounting that explain how the gyro answered each actuator.

The response check and `flightsw calibrate signs` share it.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from flightsw.config.rig import Rig
from flightsw.maths.compile import Array
from flightsw.pulses.fit import Fitted
from flightsw.scales import free_axes, free_mobility

#: A response fits an explanation if it is within this angle of it.
_FITS = math.radians(35.0)


@dataclass
class Response:
    """To momentum put along `axis`, in the sense of the command. Vectors are per N·m·s."""

    device: str
    part: str  # wheel, rotor, gimbal or torquer
    axis: Array
    rate: Array | None = None  # None if nothing clear was seen
    error: float = 0.0  # the standard error of each of its components
    #: Whether the actuator's own sensor agreed with the command: 1, -1, or 0 if it saw no motion.
    own: int = 1
    #: Whether the accelerometer saw the body tip as the command meant: 1, -1, or 0 if it cannot tell.
    tipped: int = 0
    pulses: list[Fitted] = field(default_factory=list)


@dataclass(frozen=True)
class Explanation:
    #: The gyro reads this times the true rate.
    gyro: Array
    #: For each response: 1, or -1 if that motor turns against its command, or 0 if it fits neither.
    signs: tuple[int, ...]
    #: Each a device and what is wrong with it.
    mistakes: tuple[tuple[str, str], ...]
    #: How many responses the accelerometer contradicts it on.
    against: int

    @property
    def words(self) -> str:
        return "; ".join(f"{device}: {what}" for device, what in self.mistakes)

    @property
    def blames_gyro(self) -> bool:
        return bool((self.gyro != np.eye(3)).any())

    @property
    def cost(self) -> tuple[int, int]:
        """The accelerometer may be mounted wrongly too, so it only breaks ties."""
        return len(self.mistakes) + self.signs.count(0), self.against


def expected_rate(rig: Rig, axis: Array) -> Array:
    """Of the body, for each N·m·s that an actuator takes up along `axis`."""
    return -free_mobility(rig) @ axis


def is_hidden(rig: Rig, response: Response) -> bool:
    """Whether the bearing takes up nearly all that the pulse gave."""
    return bool(np.linalg.norm(free_axes(rig) @ response.axis) < 0.1)


def _gyro_mistakes(order: Sequence[int], flips: Sequence[int]) -> list[tuple[str, str]]:
    moved = [i for i in range(3) if order[i] != i]
    mistakes = [("gyro", f"the {'xyz'[i]} axis is reversed") for i in range(3) if flips[i] < 0]
    if len(moved) == 2:
        return [("gyro", f"the {'xyz'[moved[0]]} and {'xyz'[moved[1]]} axes are swapped"), *mistakes]
    return [("gyro", f"channel {'xyz'[i]} reads the {'xyz'[order[i]]} axis") for i in moved[:2]] + mistakes


def explanations(rig: Rig, found: Sequence[Response]) -> Iterator[Explanation]:
    """One for each way that the gyro could be mounted square. The first takes it as the rig says."""
    meant = np.array([expected_rate(rig, response.axis) for response in found])
    meant /= np.maximum(np.linalg.norm(meant, axis=1, keepdims=True), 1e-300)
    seen = np.array([np.zeros(3) if r.rate is None else r.rate / np.linalg.norm(r.rate) for r in found])
    for order, flips in itertools.product(
        itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
    ):
        gyro, mistakes = np.eye(3)[list(order)] * np.array(flips)[:, None], _gyro_mistakes(order, flips)
        cosines, signs = seen @ gyro @ meant.T, list[int]()
        for k, response in enumerate(found):
            sign = 1
            if response.rate is not None:
                sign = int(np.sign(cosines[k, k])) * bool(abs(cosines[k, k]) > math.cos(_FITS))
                if k and found[k - 1].device == response.device and response.part == "gimbal":
                    sign *= signs[-1] or 1  # a reversed rotor reverses the gimbal's effect too
            signs.append(sign)
            other = found[int(np.argmax(cosines[k]))]
            if sign == 0 and other.part == response.part and cosines[k].max() > math.cos(_FITS):
                what = f"acts about another axis than the rig's, as {other.device} should"
                mistakes.append((response.device, f"the {response.part} {what}"))
            elif sign == 0:
                mistakes.append(
                    (response.device, f"the {response.part} acts about another axis than the rig's")
                )
            elif sign < 0:
                mistakes.append((response.device, f"the {response.part} is reversed"))
            elif response.own < 0:
                mistakes.append((response.device, f"the {response.part}'s sensor is reversed"))
        against = sum(r.tipped * sign < 0 for r, sign in zip(found, signs, strict=True))
        yield Explanation(gyro, tuple(signs), tuple(mistakes), against)
