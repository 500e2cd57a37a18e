"""A picture as the backward pass sees it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyconceal.methods.blend.scale import HD_720, Scale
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
    tone_variance: Floats
    """The variance if the error is a smooth one, which intra blocks do not clear."""

    @classmethod
    def of(
        cls, frame: Frame, velocity: Field, variance: Floats, added: Floats, tone: Floats
    ) -> Node:
        bare = Frame(
            frame.planes, frame.lost, frame.order, frame.kind, frame.bit_depth, exact=frame.exact
        )
        return cls(bare, velocity, variance, added, tone)

    @classmethod
    def exact(cls, frame: Frame) -> Node:
        none = np.zeros(Scale.of(frame).lost(frame).shape, np.float32)
        return cls.of(frame, np.full((*none.shape, 2), np.nan, np.float32), none, none, none)

    def copy(self) -> Node:
        """The same with samples of its own, which may be corrected in place."""
        planes = tuple(plane.copy() for plane in self.frame.planes)
        return replace(self, frame=replace(self.frame, planes=planes))

    @property
    def luma(self) -> NDArray[np.uint8]:
        return Scale.of(self.frame).luma(self.frame.planes[0], self.frame.bit_depth)

    @cached_property
    def drifted(self) -> Mask:
        return self.variance > NEGLIGIBLE

    @cached_property
    def reached(self) -> Mask:
        """The drifted cells, and those that may have a wrong brightness or colour."""
        return self.tone_variance > NEGLIGIBLE

    @cached_property
    def sound(self) -> bool:
        return not self.reached.any()

    @property
    def anchor(self) -> bool:
        """Pictures between two anchors take their correction from those."""
        return self.frame.kind != "B"

    @property
    def large(self) -> bool:
        """It gets only the work that gains most for its cost."""
        return self.frame.lost.size > HD_720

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
