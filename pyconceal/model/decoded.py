"""A picture as the decoder leaves it, before anything is concealed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyconceal.model.frame import Mask, Motion, Plane, Planes
from pyconceal.model.sequence import SequenceFormat


@dataclass
class Decoded:
    """A picture in the decoder's own memory, with the map of what was lost."""

    planes: Planes
    """In whole macroblocks. What is painted here is what later pictures predict from."""
    lost_fields: Mask
    """For the top field and the bottom one, a flag for each frame macroblock."""
    read_motion: Callable[[Mask], Motion] | None = None
    """Gives the coded vectors, less those of the macroblocks that it is passed."""
    reference_orders: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """Where `Motion.sources` is known: the `Step.order` of each picture that it counts in."""
    salvaged: Mask | None = None
    """Lost macroblocks whose vectors are true."""
    overtaken: bool = False
    """Its damage was not foreseen, so later pictures may have predicted from it unpainted."""
    whole: bool = False
    """It is known, without a look at the map, that nothing is lost."""
    read_residual: Callable[[], Plane | None] | None = None
    """In a preview: a value for `Frame.residual`."""

    @classmethod
    def blank(cls, sps: SequenceFormat) -> Self:
        """A grey picture outside any decoder, wholly lost."""
        dtype = np.uint16 if sps.bit_depth > 8 else np.uint8
        planes = tuple(np.full(shape, 1 << sps.bit_depth - 1, dtype) for shape in sps.plane_shapes)
        return cls(planes, all_lost(sps))

    @property
    def damaged(self) -> bool:
        return not self.whole and bool(self.lost_fields.any())

    @property
    def lost(self) -> Mask:
        """In either field."""
        top, bottom = self.lost_fields[0], self.lost_fields[1]
        lost: Mask = top if self.whole else top | bottom
        return lost

    @property
    def motion(self) -> Callable[[], Motion] | None:
        """Reads the vectors that can be trusted now. None if the decoder exports none."""
        read = self.read_motion
        if read is None:
            return None
        stale = self.lost if self.whole else self.lost_fields[0] & self.lost_fields[1]
        stale = stale if self.salvaged is None else stale & ~self.salvaged
        return lambda: read(stale)

    def count_as_lost(self, wrong: Mask, fields: slice) -> None:
        """Adds decoded macroblocks to the loss map.

        Vectors are coded before the residual, and most bits are residual, so the vectors of the
        first macroblock in each run are likely to be true, and are salvaged.
        """
        already = self.lost_fields[fields].any(axis=0)
        first = wrong & ~already & ~np.roll(wrong | already, 1)
        self.salvaged = first if self.salvaged is None else self.salvaged & ~wrong | first
        self.lost_fields[fields] |= wrong
        self.whole = False


def all_lost(sps: SequenceFormat) -> Mask:
    """A value for `Decoded.lost_fields`."""
    return np.ones((2, sps.height_mbs, sps.width_mbs), bool)
