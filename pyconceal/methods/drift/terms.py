"""The images that a correction is mixed from."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import carry, mixing
from pyconceal.methods.blend.scale import CELL, as_bytes, grow
from pyconceal.methods.drift.node import Correction, Node
from pyconceal.methods.drift.paths import Paths
from pyconceal.methods.weights import Floats
from pyconceal.model.frame import Mask, Plane

NAMES = (
    "carried detail", "carried", "expected detail", "expected", "matched", "blurred", "smoothed",
)  # fmt: skip
"""The later picture's correction; its difference from this picture, along two paths; filters."""
CARRIED = 5
"""The terms after these are shown, but not carried further."""
SCRATCH = 14
"""In 8-bit levels: steps up to about this are smoothed, as residuals on a wrong prediction."""
SPARE_PLANES = 4
Term = tuple[Floats, Mask]
"""An image, and the cells in which it counts. The others may hold anything."""
Terms = list[Term | None]
"""None stands for all zero."""


def terms_of(
    earlier: Node, later: Node, left: Correction, paths: Paths, spare: Floats | None, index: int
) -> Terms:
    """For one plane. A brisk step brings `spare` planes to work in, and does little outside the
    cells that have news."""
    plane, active, brisk = earlier.frame.planes[index], paths.active, spare is not None
    size = plane.shape[1] / active.shape[1] / CELL
    if spare is None:
        spare = np.zeros((SPARE_PLANES, plane.size), np.float32)
    base, ahead, *news = (row[: plane.size].reshape(plane.shape) for row in spare)
    found: Terms = [None] * len(NAMES)
    old = left.planes[index] if left.planes else None
    carried = None if old is None else carry.moved(old, paths.coded, as_bytes(active))
    found[1] = None if carried is None else (carried, active)
    where = paths.fresh if brisk else active
    has_news = not paths.cut and where.any()
    if has_news or index == 0:
        needed = where if index else grow(active, 1)
        mixing.add(base, plane, carried, as_bytes(needed))
    if has_news:
        source = later.frame.planes[index]
        if old is not None:
            mixing.add(ahead, source, old, np.ones(active.shape, np.uint8))
        for slot, vectors, into in zip((3, 4), (paths.expected, paths.matched), news, strict=True):
            carry.moved(source if old is None else ahead, vectors, as_bytes(where), base, into)
            found[slot] = into, where
    if index == 0:
        blurred = _blurred(base, size, ahead)
        found[5] = np.subtract(blurred, base, out=blurred), active
    if brisk:
        return found
    if index == 0:
        smoothed = cv2.bilateralFilter(base, 5, SCRATCH * earlier.peak / 255, 2)
        found[6] = np.asarray(smoothed, np.float32) - base, active
    for slot, sigma in ((1, 1.5), (3, 2.5)):
        # Fine detail goes stale sooner than the rest, so the two get gains of their own.
        if (term := found[slot]) is not None:
            coarse = _blurred(term[0], sigma * size)
            found[slot - 1 : slot + 1] = (term[0] - coarse, active), (coarse, active)
    return found


def mixed(terms: Terms, gains: Floats, like: Plane, in_place: bool) -> Floats:
    """The sum of `terms` with `gains` (by cell and term). `in_place` uses up the carried one."""
    reused = terms[1] if in_place else None
    total = np.zeros(like.shape, np.float32) if reused is None else reused[0]
    parts: list[tuple[Floats | None, Floats, NDArray[np.uint8]]] = [
        (term[0], gains[..., index] - np.float32(term is reused), as_bytes(term[1]))
        for index, term in sorted(enumerate(terms), key=lambda item: item[1] is not reused)
        if term is not None
    ]
    mixing.mix(total, parts)
    return total


def _blurred(plane: Floats, sigma: float, into: Floats | None = None) -> Floats:
    side = 2 * round(2 * sigma) + 1
    return np.asarray(cv2.GaussianBlur(plane, (side, side), sigma, into), np.float32)
