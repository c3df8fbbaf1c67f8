"""How one signal answered another, over a slow motion of the table's own."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flightsw.health.credit import MOST_GAIN
from flightsw.maths.compile import Array

#: An answer of less than this share of the rig's, or more than the second, is none that a loop can work with.
LEAST_ANSWER, MOST_ANSWER = 1.0 / 3.0, 3.0
#: Nor is one that lies further than 30° from the rig's, as a tangent. A sound rig's lies within the second.
_ASKEW, _SOUNDLY_ASKEW = 0.6, 0.4
#: A sound rig's answer is within this factor of what its file says.
SOUND_FACTOR = MOST_GAIN + 0.1
#: A finding is clear once it is this many standard errors.
CLEAR = 2.5
#: A misfit that is no noise is smooth, so it counts as only this many samples.
_SMOOTH_SAMPLES = 4.0


@dataclass(frozen=True)
class Fitted:
    """An effect less its background, and the part of it that the cause explains."""

    t: Array
    seen: Array
    fitted: Array


def regress(t: Array, cause: Array, effect: Array, order: int = 3) -> tuple[Array, float, Fitted]:
    """`effect` as a multiple of `cause`, over a polynomial of this order. The second is a standard error."""
    background = np.vander((t - t.mean()) / np.ptp(t), order + 1)
    terms = np.column_stack([cause, background])
    inverse = np.linalg.pinv(terms)
    solved = inverse @ effect
    error = float((effect - terms @ solved).std() * np.linalg.norm(inverse[0]))
    return (
        solved[0],
        max(error, 1e-12),
        Fitted(t, effect - background @ solved[1:], np.outer(cause, solved[0])),
    )


@dataclass(frozen=True)
class Answer:
    """What a sensor showed for each unit that it should have shown along `direction`."""

    direction: Array
    shown: Array
    error: float
    #: The root mean square of what it should have shown.
    size: float = 0.0

    @property
    def gain(self) -> float:
        return float(self.shown @ self.direction)

    @property
    def across(self) -> float:
        return float(np.linalg.norm(self.shown - self.gain * self.direction))

    @property
    def is_nil(self) -> bool:
        return bool(np.linalg.norm(self.shown) < LEAST_ANSWER)

    @property
    def wrong_axes(self) -> NDArray[np.bool_]:
        """Those about which it is not the rig's. A wrong unit or range is every axis's."""
        is_huge = np.linalg.norm(self.shown) > MOST_ANSWER
        return np.array(
            (np.abs(self.shown - self.direction) > max(LEAST_ANSWER, CLEAR * self.error)) | is_huge
        )

    def within(self, factor: float) -> bool:
        """Whether it is along the direction, and within this factor of 1."""
        return 1.0 / factor < self.gain < factor and self.across < _ASKEW * self.gain

    @property
    def is_clearly_sound(self) -> bool:
        """Whether feedback can work with it."""
        return self.within(MOST_ANSWER) and self.gain > 2.0 * CLEAR * self.error

    def is_clearly_beyond(self, factor: float) -> bool:
        """Whether it is not `within` this factor, and no sound rig could have given it."""
        doubt = CLEAR * self.error
        too_large_or_small = not 1.0 / SOUND_FACTOR - doubt < self.gain < SOUND_FACTOR + doubt
        return not self.within(factor) and (
            too_large_or_small or self.across > _SOUNDLY_ASKEW * self.gain + doubt
        )

    def together_with(self, other: "Answer | None") -> "Answer":
        if other is None:
            return self
        share = other.error**2 / (self.error**2 + other.error**2)
        shown = share * self.shown + (1.0 - share) * other.shown
        return Answer(self.direction, shown, self.error * math.sqrt(share), self.size)


def answer(
    cause: tuple[Array, Array],
    effect: tuple[Array, Array],
    direction: Array,
    *,
    lags: tuple[float, float],
    noise: float,
    order: int = 2,
) -> Answer:
    """Each signal is its times and its rows. The effect may trail by anything within `lags`.

    What the cause did in other directions is taken as the rig says. `noise` is that of a row of the effect.
    """
    t, first = np.unique(effect[0], return_index=True)
    rows = effect[1][first]
    t, rows = t[np.isfinite(t + rows.sum(axis=1))], rows[np.isfinite(t + rows.sum(axis=1))]
    best, least = Answer(direction, np.zeros(len(direction)), 1e3), math.inf
    if len(t) < order + 4:
        return best
    basis = np.linalg.qr(np.vander(t - t.mean(), order + 1))[0]
    rows = rows - basis @ (basis.T @ rows)
    for lag in np.linspace(*lags, 7):
        caused = np.column_stack([np.interp(t - lag, cause[0], column) for column in cause[1].T])
        caused -= basis @ (basis.T @ caused)
        along = caused @ direction
        if (energy := float(along @ along)) <= 0.0:
            continue
        seen = rows - caused + np.outer(along, direction)
        shown = along @ seen / energy
        misfit = float(np.square(seen - np.outer(along, shown)).mean(axis=0).max())
        if misfit < least:
            smooth = max(0.0, misfit - 2.0 * noise**2) * len(t) / _SMOOTH_SAMPLES
            error = math.sqrt((noise**2 + smooth) / energy) + 0.01
            best, least = Answer(direction, shown, error, math.sqrt(energy / len(t))), misfit
    return best
