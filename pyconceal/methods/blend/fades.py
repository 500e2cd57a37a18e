"""Follow fades and changes of exposure, which move no pixel but change them all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids, motion
from pyconceal.methods.blend.scale import CELL, median
from pyconceal.methods.weights import Floats
from pyconceal.model.frame import Field, Mask, Plane

LEAST_CHANGE = 0.7
"""In 8-bit levels. Coding noise alone moves a cell's mean by less."""
MOST_LEFT = 0.85
"""The share of the change between two pictures that a fade may leave unexplained."""
LEAST_CONTRAST = 8
"""In levels. With less between its dark and light halves, a picture does not show the gain."""


@dataclass(frozen=True)
class Light:
    """A change of brightness, which takes an 8-bit luma level x to gain * x + offset."""

    gain: float
    offset: float

    def continued(self, share: float) -> Light:
        """What the same fade does next, over `share` of the time that it took for this."""
        gain = max(1 + (1 - 1 / self.gain) * share, 0)
        return Light(gain, self.offset / self.gain * share)

    def then(self, other: Light) -> Light:
        return Light(self.gain * other.gain, self.offset * other.gain + other.offset)

    def on(self, planes: tuple[Plane, ...], bit_depth: int) -> tuple[Plane, ...]:
        levels = np.arange(np.iinfo(planes[0].dtype).max + 1)
        grey, relit = 1 << bit_depth - 1, []
        for index, plane in enumerate(planes):
            offset = grey * (1 - self.gain) if index else self.offset * (1 << bit_depth - 8)
            table = (self.gain * levels + offset).round().clip(0, 2 * grey - 1)
            relit.append(table.astype(plane.dtype).take(plane))
        return tuple(relit)


def levels_of(luma: NDArray[np.uint8]) -> Floats:
    """The mean of each cell."""
    for _ in range(3):
        luma = motion.shrink(luma, 2, 0)
    return luma.astype(np.float32)


def find_fade(old: Floats, new: Floats, shifts: Field, known: Mask) -> Light | None:
    """The change from the levels `old`, moved by `shifts`, to the `known` ones of `new`."""
    before = grids.look_up(old, grids.spread(shifts), 1 / CELL)[known]
    change = new[known] - before
    typical = median(np.abs(change))
    if typical < LEAST_CHANGE:
        return None
    halves = np.array_split(np.argsort(before, kind="stable"), 2)
    (dark, low), (light, high) = ((median(before[h]), median(change[h])) for h in halves)
    slope = (high - low) / (light - dark) if light - dark > LEAST_CONTRAST else 0
    offset = (low + high - slope * (dark + light)) / 2
    left = median(np.abs(change - slope * before - offset))
    # A cut to a flat picture fits as well, with a gain of nothing.
    fits = left < MOST_LEFT * typical and 0.4 < 1 + slope < 2.5
    return Light(float(1 + slope), float(offset)) if fits else None
