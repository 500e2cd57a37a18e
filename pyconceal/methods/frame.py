"""A decoded picture as arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

MACROBLOCK = 16
BLOCK = 8
"""The side of the luma square that one vector moves: the finest that the decoder exports."""

Plane: TypeAlias = NDArray[Any]
"""Samples as uint8, or uint16 above 8 bits. Rows are contiguous but may be padded."""
Mask: TypeAlias = NDArray[np.bool_]
Field: TypeAlias = NDArray[np.float32]
"""One (dx, dy) in luma pixels for each block, so that picture[y, x] is about
reference[y + dy, x + dx]. Its shape is (2 * macroblock rows, 2 * macroblock columns, 2)."""


@dataclass(frozen=True)
class Reference:
    """Not a whole Frame, or each picture would keep all earlier ones alive."""

    order: float
    luma: Plane


@dataclass(eq=False)
class Frame:
    """A picture at its coded size, which is a whole number of macroblocks."""

    planes: tuple[Plane, ...]
    """Y alone, or Y, Cb and Cr. Chroma is full or half size in each direction."""
    lost: Mask
    """One flag a macroblock. It stays set after concealment. Lost samples hold rubbish."""
    order: float = 0.0
    """The place in display order, in frame periods."""
    kind: Literal["I", "P", "B"] = "P"
    bit_depth: int = 8
    interlaced: bool = False
    reference: bool = True
    """Later pictures may predict from this one."""
    coded_vectors: Callable[[], NDArray[np.float32] | None] | None = None
    """Gives the fields of list 0 and list 1, stacked, as coded. NaN where a list is unused."""
    references: tuple[tuple[Reference, ...], tuple[Reference, ...]] = ((), ())
    """The pictures that each list's vectors may point to, the likeliest first."""
    exact: bool = False
    """No loss can have reached the picture."""
    velocity: Field | None = None
    """The vectors to one frame period earlier, once known. See `velocity_of`."""
    notes: dict[str, Any] = field(default_factory=dict)
    """For a method's statistics on this picture, so that each is worked out once."""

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
