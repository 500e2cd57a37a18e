"""The images that a correction is mixed from."""

from __future__ import annotations

import cv2
import numpy as np

from pyconceal._ext import carry
from pyconceal.methods.blend.scale import CELL, as_bytes
from pyconceal.methods.drift.node import Correction, Node
from pyconceal.methods.drift.paths import Paths
from pyconceal.methods.weights import Floats

NAMES = (
    "carried detail", "carried", "expected detail", "expected", "matched", "blurred", "smoothed",
)  # fmt: skip
"""The later picture's correction; its difference from this picture, along two paths; filters."""
CARRIED = 5
"""The terms after these are shown, but not carried further."""
SCRATCH = 14
"""In 8-bit levels: steps up to about this are smoothed, as residuals on a wrong prediction."""
Terms = list[Floats | None]
"""None stands for all zero."""


def terms_of(
    earlier: Node, later: Node, left: Correction, paths: Paths, thorough: bool, index: int
) -> Terms:
    """For one plane. If not `thorough`, little is done outside the cells that have news."""
    plane, drifted = earlier.frame.planes[index], as_bytes(earlier.drifted)
    size = plane.shape[1] / drifted.shape[1] / CELL
    found: Terms = [None] * len(NAMES)
    still, carried = 0 * paths.coded, None
    if left.planes:
        found[1] = carried = np.zeros(plane.shape, np.float32)
        carry.add_warped(carried, left.planes[index], paths.coded, 1, drifted)
    if not paths.cut and (thorough or paths.fresh.any()):
        where = drifted if thorough else as_bytes(paths.fresh)
        for slot, vectors in ((3, paths.expected), (4, paths.matched)):
            found[slot] = news = np.zeros(plane.shape, np.float32)
            carry.add_warped(news, later.frame.planes[index], vectors, 1, where)
            carry.add_warped(news, plane, still, -1, where)
            if carried is not None:
                carry.add_warped(news, left.planes[index], vectors, 1, where)
                carry.add_warped(news, carried, still, -1, where)
    if index == 0:
        base = plane.astype(np.float32) if carried is None else plane + carried
        found[CARRIED:] = _filtered(base, size, SCRATCH * earlier.peak / 255 if thorough else 0)
    for slot, sigma in ((1, 1.5), (3, 2.5)):
        # Fine detail goes stale sooner than the rest, so the two get gains of their own.
        if thorough and (detail := found[slot]) is not None:
            coarse = _blurred(detail, sigma * size)
            found[slot - 1 : slot + 1] = np.subtract(detail, coarse, out=detail), coarse
    return found


def _filtered(base: Floats, size: float, scratch: float) -> Terms:
    """What a blur would add, and what a filter that keeps steps above `scratch` would."""
    blurred = _blurred(base, size)
    blurred -= base
    smoothed = (
        np.asarray(cv2.bilateralFilter(base, 5, scratch, 2), "f4") - base if scratch else None
    )
    return [blurred, smoothed]


def _blurred(plane: Floats, sigma: float) -> Floats:
    side = 2 * round(2 * sigma) + 1
    return np.asarray(cv2.GaussianBlur(plane, (side, side), sigma), np.float32)
