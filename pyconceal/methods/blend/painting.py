"""Put the blend into the picture."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids, render
from pyconceal._ext import guesses as kernels
from pyconceal.methods.blend.scale import as_bytes, grow
from pyconceal.methods.frame import Frame, Mask, Plane

Floats = NDArray[np.float32]
MARGIN = 3
SEAM = [0.4, 0.85, 0.35, 0.94]


def smooth_fill(plane: Plane, lost: Mask) -> Floats:
    """A level for each lost cell, spread in from the cells around the hole."""
    tall, wide = plane.shape[0] // lost.shape[0], plane.shape[1] // lost.shape[1]
    levels = kernels.levels(plane, tall, wide, as_bytes(grow(lost, 1) & ~lost))
    return grids.spread(levels[..., None])[lost][:, 0]


def paint(
    picture: Frame, anchors: tuple[Frame, Frame], lost: Mask, terms: Floats, flat: Floats
) -> None:
    """`terms` are from `render.condense`, and `flat` is the smooth fill's weight in each cell."""
    cells = np.argwhere(lost).astype(np.int32, order="C")
    rows = np.flatnonzero(np.diff(lost.any(axis=1), prepend=False, append=False))
    luma = picture.planes[0]
    for index, plane in enumerate(picture.planes):
        scale = np.array([plane.shape[1] / luma.shape[1], len(plane) / len(luma)], np.float32)
        levels = smooth_fill(plane, lost) if flat.any() else flat
        sources = [anchor.planes[index] for anchor in anchors]
        for top, bottom in list(pairwise(rows))[::2]:
            render.paint(
                plane, sources, as_bytes(lost), top, bottom, cells, terms,
                np.column_stack([flat, levels]), scale, np.array(SEAM, np.float32),
                max(2, round(MARGIN * scale[0])), (1 << picture.bit_depth) - 1,
            )  # fmt: skip
