"""The size at which motion is analysed. A cell is 8x8 pixels at that size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids, motion
from pyconceal.methods.frame import Field, Frame, Mask

FULL_SIZE_MACROBLOCKS = 2200
"""Larger pictures are analysed at half size: it is four times faster, and they look alike then."""


@dataclass(frozen=True)
class Scale:
    factor: int

    @classmethod
    def of(cls, frame: Frame) -> Scale:
        return cls(1 if frame.lost.size <= FULL_SIZE_MACROBLOCKS else 2)

    def luma(self, frame: Frame) -> NDArray[np.uint8]:
        if self.factor == 1 and frame.bit_depth == 8:
            return frame.planes[0]
        return motion.shrink(frame.planes[0], self.factor, frame.bit_depth - 8)

    def lost(self, frame: Frame) -> Mask:
        return frame.lost_blocks() if self.factor == 1 else np.ascontiguousarray(frame.lost)

    def field(self, field: Field) -> Field:
        # No real vector is this long, and a longer one could overflow what follows.
        field = np.clip(np.ascontiguousarray(field, np.float32), -4096, 4096)
        return field if self.factor == 1 else grids.halve(field) / np.float32(2)

    def to_blocks(self, cells: NDArray[np.float32]) -> NDArray[np.float32]:
        return cells if self.factor == 1 else cells.repeat(2, axis=0).repeat(2, axis=1)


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
