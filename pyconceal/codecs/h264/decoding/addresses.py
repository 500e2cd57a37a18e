"""Between a slice's macroblock addresses and places in the frame (H.264 6.3)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pyconceal.codecs.h264.coded import Part


def spans(part: Part) -> list[range]:
    """For each slice, the addresses up to the next one received. Pairs count once under MBAFF."""
    halved = part.key.field or part.sps.mb_adaptive_frame_field
    starts = [piece.header.first_mb for piece in part.slices]
    ends = [*starts[1:], part.sps.width_mbs * part.sps.height_mbs >> halved]
    return [range(start, end) for start, end in zip(starts, ends, strict=False)]


def to_addresses(flags: NDArray[np.bool_], part: Part) -> NDArray[np.bool_]:
    """One flag for each address, set if any frame macroblock that it touches is."""
    if part.key.field or part.sps.mb_adaptive_frame_field:
        flags = flags[::2] | flags[1::2]
    return flags.ravel()


def to_frame(flags: NDArray[np.bool_], part: Part) -> NDArray[np.bool_]:
    """The inverse of `to_addresses`."""
    grid = flags.reshape(-1, part.sps.width_mbs)
    return grid.repeat(part.sps.height_mbs // len(grid), axis=0)


def fields_of(part: Part) -> slice:
    """The index of the part's lines in a plane, and of its fields in a loss map."""
    return slice(int(part.key.bottom), None, 2) if part.key.field else slice(None)
