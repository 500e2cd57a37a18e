"""The size at which motion is analysed. A cell is 8x8 pixels at that size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids, motion
from pyconceal.model.frame import Field, Frame, Mask, Plane
from pyconceal.model.sequence import MACROBLOCK

CELL = 8
FULL_SIZE_MACROBLOCKS = 2200
"""Larger pictures are analysed at half size: it is four times faster, and they look alike then."""
HD_720 = 4000
"""In macroblocks. Above this, both methods leave out what costs most for what it gains."""
SURROUNDINGS = 8
"""Rows of macroblocks above and below the holes that are analysed with them."""
LONGEST_VECTOR = 4096
"""Past any real one, in pixels. A longer one could overflow what follows."""


@dataclass(frozen=True)
class Scale:
    """The part of a picture that is analysed, and by how much it is shrunk first."""

    factor: int
    top: int
    bottom: int
    """The rows of macroblocks that are analysed."""

    @classmethod
    def of(cls, frame: Frame) -> Scale:
        return cls(1 if frame.lost.size <= FULL_SIZE_MACROBLOCKS else 2, 0, len(frame.lost))

    @classmethod
    def around_holes(cls, frame: Frame) -> Scale:
        rows = np.flatnonzero(frame.lost.any(axis=1))
        top, bottom = int(rows[0]) - SURROUNDINGS, int(rows[-1]) + 1 + SURROUNDINGS
        return cls(cls.of(frame).factor, max(top, 0), min(bottom, len(frame.lost)))

    def luma(self, plane: Plane, bit_depth: int) -> NDArray[np.uint8]:
        band = plane[MACROBLOCK * self.top : MACROBLOCK * self.bottom]
        if self.factor == 1 and bit_depth == 8:
            return band
        return motion.shrink(band, self.factor, bit_depth - 8)

    def lost(self, frame: Frame) -> Mask:
        lost = frame.lost[self.top : self.bottom]
        return lost.repeat(2, axis=0).repeat(2, axis=1) if self.factor == 1 else lost.copy()

    def field(self, field: Field) -> Field:
        field = np.ascontiguousarray(field[2 * self.top : 2 * self.bottom], np.float32)
        field = field if self.factor == 1 else grids.halve(field) / np.float32(2)
        return np.clip(field, -LONGEST_VECTOR, LONGEST_VECTOR)


def grow(mask: Mask, cells: int) -> Mask:
    for _ in range(cells):
        tall = mask.copy()
        tall[1:] |= mask[:-1]
        tall[:-1] |= mask[1:]
        mask = tall.copy()
        mask[:, 1:] |= tall[:, :-1]
        mask[:, :-1] |= tall[:, 1:]
    return mask


def as_bytes(mask: Mask) -> NDArray[np.uint8]:
    return np.ascontiguousarray(mask).view(np.uint8)


def median(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Along the first axis, from a sample. NumPy's own takes a frame period to load."""
    some = np.sort(values[:: 1 + len(values) // 512], axis=0)
    middle: NDArray[np.float32] = some[len(some) // 2]
    return middle
