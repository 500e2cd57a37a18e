"""Follow fades and changes of exposure, which move no pixel but change them all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids, mixing, motion
from pyconceal.methods.blend.scale import CELL, median
from pyconceal.methods.weights import Floats
from pyconceal.model.frame import Field, Mask, Plane

LEAST_CHANGE = 0.7
"""In 8-bit levels. Coding noise alone moves a cell's mean by less."""
MOST_LEFT = 0.85
"""The share of the change between two pictures that a fade may leave unexplained."""
MOST_CELLS = 1000
"""About this many are enough to measure a change on."""
CONTRAST = 25
"""In levels. With less between its dark and light halves, a picture hardly shows the gain, and the
change is taken for one of exposure, which leaves BLACK as it is."""
BLACK, GREY = 16, 110
PERSISTENCE = 0.85
"""The share of a lasting change that is expected to come again."""


@dataclass(frozen=True)
class Light:
    """A change of brightness, which takes an 8-bit luma level x to gain * x + offset."""

    gain: float
    offset: float

    def continued(self, share: float) -> Light:
        """What the same fade does next, over `share` of the time that it took for this."""
        gain = max(1 + (1 - 1 / self.gain) * share, 0)
        return Light(gain, self.offset / self.gain * share)

    @property
    def shift(self) -> float:
        """What it adds to a middling level."""
        return (self.gain - 1) * GREY + self.offset

    def then(self, other: Light) -> Light:
        return Light(self.gain * other.gain, self.offset * other.gain + other.offset)

    def on(self, planes: tuple[Plane, ...], bit_depth: int) -> tuple[Plane, ...]:
        grey, relit = 1 << bit_depth - 1, []
        for index, plane in enumerate(planes):
            offset = grey * (1 - self.gain) if index else self.offset * (1 << bit_depth - 8)
            relit.append(mixing.relit(plane, self.gain, offset, 2 * grey - 1))
        return tuple(relit)


def levels_of(luma: NDArray[np.uint8]) -> Floats:
    """The mean of each cell."""
    for _ in range(3):
        luma = motion.shrink(luma, 2, 0)
    return luma.astype(np.float32)


def find_fade(old: Floats, new: Floats, shifts: Field, known: Mask) -> Light | None:
    """The change from the levels `old`, moved by `shifts`, to the `known` ones of `new`."""
    before = grids.look_up(old, grids.spread(shifts), 1 / CELL)[known]
    stride = 1 + len(before) // MOST_CELLS | 1
    before, change = before[::stride], (new[known] - before)[::stride]
    typical = median(np.abs(change))
    if typical < LEAST_CHANGE:
        return None
    halves = np.array_split(np.argsort(before, kind="stable"), 2)
    (dark, low), (light, high) = ((median(before[h]), median(change[h])) for h in halves)
    exposure = (high + low) / 2 / max((dark + light) / 2 - BLACK, CONTRAST)
    slope = ((high - low) * (light - dark) + exposure * CONTRAST**2) / (
        (light - dark) ** 2 + CONTRAST**2
    )
    offset = (low + high - slope * (dark + light)) / 2
    left = median(np.abs(change - slope * before - offset))
    # A cut to a flat picture fits as well, with a gain of nothing.
    fits = left < MOST_LEFT * typical and 0.4 < 1 + slope < 2.5
    return Light(float(1 + slope), float(offset)) if fits else None


def lasting_share(latest: Light, before: Light | None, spans: tuple[float, float]) -> float:
    """How much of the `latest` change to expect again, given the one `before` and their lengths.

    A flash or a step of the exposure happens once, so only what both show is carried on.
    """
    if before is None or latest.shift * before.shift <= 0:
        return 0
    return PERSISTENCE * min(before.shift / spans[1] / (latest.shift / spans[0]), 1)
