"""A decoded picture as arrays, which is all that concealment methods see."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyconceal.model.coded import Kind

BLOCK = 8
"""The side of the luma square that one vector moves."""

Plane: TypeAlias = NDArray[Any]
"""Samples as uint8, or uint16 above 8 bits. Rows are contiguous but may be padded."""
Planes: TypeAlias = tuple[Plane, ...]
Mask: TypeAlias = NDArray[np.bool_]
Field: TypeAlias = NDArray[np.float32]
"""One (dx, dy) in luma pixels for each block, so that picture[y, x] is about
reference[y + dy, x + dx]. Its shape is (2 * macroblock rows, 2 * macroblock columns, 2)."""


@dataclass(frozen=True)
class Reference:
    """A picture that another predicts from.

    It is not a whole `Frame`, or each picture would keep all earlier ones alive.
    """

    order: float
    luma: Plane


@dataclass(frozen=True)
class Motion:
    """The vectors that a picture's received blocks were predicted with."""

    vectors: NDArray[np.float32]
    """The fields of list 0 and list 1, stacked. NaN where a block does not use a list."""
    sources: NDArray[np.int8] | None = None
    """For each list and block, an index into `Frame.references`, or -1. None where the decoder
    does not tell."""
    doubt: NDArray[np.uint8] | None = None
    """For each block, from 0 to 255, how far its vectors rest on the guessed motion of a hole.
    None where the codec's vectors never do."""


@dataclass(frozen=True)
class Links:
    """A picture's `Motion`, with the reference that each vector points to."""

    vectors: NDArray[np.float32]
    sources: NDArray[np.int8]
    velocity: Field
    """The vectors scaled to one frame period earlier."""
    doubt: NDArray[np.uint8] | None = None


@dataclass(frozen=True)
class Concealment:
    """What a method knows of the error that it left in a picture's holes."""

    variance: NDArray[np.float32]
    """The squared error to expect in each block, in 8-bit levels."""
    anchors: tuple[tuple[float, float], ...] = ()
    """The order of each picture that the holes were filled from, and its share."""
    burst: int = 0
    """How many pictures in a row, up to this one, were lost whole and extrapolated."""


@dataclass(eq=False)
class Frame:
    """A picture at its coded size, which is a whole number of macroblocks."""

    planes: Planes
    """Y alone, or Y, Cb and Cr. Chroma is full or half size in each direction."""
    lost: Mask
    """One flag a macroblock. It stays set after concealment. Lost samples hold rubbish."""
    order: float = 0.0
    """The place in display order, in frame periods."""
    kind: Kind = "P"
    bit_depth: int = 8
    interlaced: bool = False
    reference: bool = True
    """Later pictures may predict from this one."""
    motion: Callable[[], Motion] | None = None
    """Reads the coded vectors, which most pictures never need."""
    references: tuple[tuple[Reference, ...], tuple[Reference, ...]] = ((), ())
    """The pictures that each list's vectors may point to, the likeliest first."""
    exact: bool = False
    """No loss can have reached the picture."""
    velocity: Field | None = None
    """The vectors to one frame period earlier, holes included, once they are concealed."""
    links: Links | None = None
    """Kept by `links_of`, so that it is worked out once."""
    concealment: Concealment | None = None
    """Set by a method that conceals the picture, for its own later use."""
    differences: dict[float, float] = field(default_factory=dict)
    """The mean absolute difference from earlier pictures, by their order, once measured."""
    residual: Callable[[], Plane | None] | None = None
    """Of a picture that is still to be decoded: reads the luma residual of its inter blocks, each
    on a flat level."""

    def blank_field(self) -> Field:
        rows, columns = self.lost.shape
        return np.full((2 * rows, 2 * columns, 2), np.nan, np.float32)

    def lost_blocks(self) -> Mask:
        """`lost` with one flag for each vector."""
        return self.lost.repeat(2, axis=0).repeat(2, axis=1)


def alike(one: Frame, two: Frame) -> bool:
    """Whether they have one size and format, so that either can be predicted from the other."""
    same_shapes = [p.shape for p in one.planes] == [p.shape for p in two.planes]
    return same_shapes and one.bit_depth == two.bit_depth
