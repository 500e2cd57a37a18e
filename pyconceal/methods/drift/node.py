"""A picture as the backward pass sees it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids
from pyconceal.methods.blend.scale import Scale
from pyconceal.methods.velocity import velocity_of
from pyconceal.methods.weights import Floats
from pyconceal.model.frame import Field, Frame, Mask

NEGLIGIBLE = 0.5
"""The error variance below which a cell is left exactly as it was decoded."""


@dataclass(frozen=True)
class Node:
    """A picture with its motion and expected error, in the cells of `Scale.of(frame)`."""

    frame: Frame
    """Its samples alone, as the vectors that the decoder exported are larger than they."""
    velocity: Field
    """NaN in intra cells, and throughout an exact picture, whose vectors may not be exported."""
    variance: Floats
    added: Floats
    """The part of the variance that the picture's own holes brought."""

    @classmethod
    def of(cls, frame: Frame, variance: Floats | None) -> Node:
        scale = Scale.of(frame)
        none = np.zeros(scale.lost(frame).shape, np.float32)
        bare = Frame(
            frame.planes, frame.lost, frame.order, frame.kind, frame.bit_depth, exact=frame.exact
        )
        if variance is None:
            return cls(bare, np.full((*none.shape, 2), np.nan, np.float32), none, none)

        def cells(blocks: Floats) -> Floats:
            return blocks if scale.factor == 1 else grids.halve(blocks[..., None])[..., 0]

        added = cells(frame.concealment.variance) if frame.concealment else none
        return cls(bare, scale.field(velocity_of(frame)), cells(variance), added)

    @property
    def luma(self) -> NDArray[np.uint8]:
        return Scale.of(self.frame).luma(self.frame.planes[0], self.frame.bit_depth)

    @cached_property
    def drifted(self) -> Mask:
        return self.variance > NEGLIGIBLE

    @cached_property
    def sound(self) -> bool:
        return not self.drifted.any()

    @property
    def anchor(self) -> bool:
        """Pictures between two anchors take their correction from those."""
        return self.frame.kind != "B"

    @property
    def peak(self) -> int:
        return (1 << self.frame.bit_depth) - 1


@dataclass(frozen=True)
class Correction:
    """What to add to a picture, and the error variance that is then left."""

    variance: Floats
    planes: tuple[Floats, ...] = ()
    """The drift alone, to be carried to earlier pictures."""
    shown: tuple[Floats, ...] = ()
    """What is best added to this picture, and to the B pictures that predict from it."""
    energy: Floats | None = None
    """The mean square of that in each cell of luma."""
