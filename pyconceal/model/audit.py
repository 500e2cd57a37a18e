"""The evidence from a picture's syntax that a detector of rubbish is given."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pyconceal.model.frame import Mask

Counts = NDArray[np.int32]


class Integrity(IntEnum):
    """What the way that a slice ends says of it. From SHORT on, it holds rubbish."""

    SOUND = 0
    """An arithmetic code that ends well cannot have gone wrong on the way."""
    UNPROVEN = 1
    """It ends well, or was cut, in a code that may find its way back after an error."""
    SHORT = 2
    """It ends well, but where no other slice of the stream starts."""
    RUNS_OUT = 3
    BREAKS = 4
    """It comes to something that no encoder could have written."""
    LEAVES_DATA = 5
    OVERRUNS = 6
    """It goes on past the next slice's start, or the picture's end."""

    @property
    def faulty(self) -> bool:
        return self >= Integrity.SHORT


@dataclass(frozen=True)
class Audit:
    """The slices of one frame or field, and the cells that they decoded, in coding order.

    A cell is one macroblock, or two above one another where fields are coded.
    """

    fields: slice
    """Which of `Decoded.lost_fields` the slices belong to."""
    rows: int
    """The rows of frame macroblocks that one cell covers."""
    integrity: NDArray[np.intp]
    """An `Integrity` for each slice. The next three are by slice too, and the rest by cell."""
    suspect: Mask
    """The transport doubts it."""
    slice_qp: NDArray[np.intp]
    unread_bytes: NDArray[np.intp]
    places: NDArray[np.intp]
    """Where the cell is in the grid of cells, in raster order."""
    owner: NDArray[np.intp]
    """The number of its slice."""
    qp: Counts
    bits: Counts
    intra: Mask
    skipped: Mask
    coefficients: Counts
    luma_energy: Counts
    """The sum of its quantised coefficients' squares, as is the next."""
    chroma_energy: Counts
    vector_difference: Counts
    """The summed size of the coded corrections to its vectors, in quarter pixels."""

    @property
    def faulty(self) -> Mask:
        return self.integrity >= Integrity.SHORT

    def to_frame(self, flags: Mask, shape: tuple[int, ...]) -> Mask:
        """Flags for the cells as a map of the frame's macroblocks, which has `shape`."""
        grid = np.zeros((shape[0] // self.rows, shape[1]), bool)
        grid.flat[self.places] = flags
        return grid.repeat(self.rows, axis=0)
