"""Find where each cell of an anchor went in the next one, and how far that can be trusted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyconceal._ext import grids, motion
from pyconceal.methods.blend.guesses import SEARCH_STRIDE, STIFFNESS, projected, settled
from pyconceal.methods.blend.scale import CELL, as_bytes
from pyconceal.methods.drift.node import Correction, Node
from pyconceal.methods.weights import Floats, log_size
from pyconceal.model.frame import Field, Mask

FRESH_FROM = 20
"""In a picture that is mostly inter, the variance from which intra blocks are worth a look."""
CUT_EXCESS = 2.0
CUT_EXCESS_UNDRIFTED = 0.6
"""The mean excess that only a cut explains: over all cells, and over those without drift."""
NEAR_STRIDE = 4
"""In pixels. The expected motion is seldom further off."""
SIZES = ("remaining", "later variance", "later added", "variance", "added", "natural", "mismatch")
CLUES = (
    "acceleration", "matched off", "coded off", "speed", "intra", "cover", "fresh",
    "variance ratio", "added ratio", "key", "span",
    "excess", "sound excess", "high excess", "swerve",
)  # fmt: skip


@dataclass(frozen=True)
class Paths:
    """Where the cells of an anchor lie in the next one. Vectors are in eighths of a cell."""

    coded: Field
    expected: Field
    """From the motion before and after, which no drift has touched."""
    matched: Field
    """From the pixels where they are fresh, as the drift may have shifted things."""
    fresh: Mask
    """Where the later picture does not simply inherit from the earlier."""
    key: bool
    """Most of it is intra."""
    cut: bool
    """It clearly shows another scene."""
    clues: list[Floats]
    sizes: list[Floats]
    """Variances and squared errors."""


def trace(earlier: Node, later: Node, left: Correction, after: Node | None) -> Paths:
    span = np.float32(later.frame.order - earlier.frame.order)
    intra = np.isnan(later.velocity[..., 0])
    key = bool(intra.mean() > 0.5)
    own = settled(grids.spread(earlier.velocity))
    landed, cover = grids.project(later.velocity, span / CELL)
    natural, mismatch = np.zeros((2, *cover.shape), np.float32)
    if key:
        ahead = own if after is None else _motion_after(earlier, later, after, own, natural)
        expected, change = (own + ahead) / np.float32(2), _length(ahead - own) + (after is None)
    else:
        expected = settled(grids.spread(landed))
        change = _length(expected - own)
    coded = np.where(np.isnan(landed), expected, landed)
    there = (left.variance, later.variance, later.added, intra.astype(np.float32))
    remaining, variance, added, intra_share = (grids.look_up(g, coded, -span / CELL) for g in there)
    worthwhile = (intra_share > 0.2) & (earlier.variance > FRESH_FROM)
    fresh = earlier.drifted & (worthwhile | (added > 0) | key)
    matched = coded
    if fresh.any():
        found = motion.search(
            earlier.luma, 0, later.luma, -span, as_bytes(fresh | key), as_bytes(fresh & False),
            np.stack([expected, 0 * expected, coded]), NEAR_STRIDE, STIFFNESS, mismatch,
        )  # fmt: skip
        matched = np.where(np.isnan(found), coded, found)
    distances = [change, *map(_length, (matched - expected, coded - expected, coded))]
    distances = [log_size(2 * span * distance) for distance in distances]
    signs, cut = [0.0] * 4, False
    if key:
        # The log of how much more the key picture differs than is to be expected.
        excess = np.log((mismatch + 4) / (natural + earlier.variance + 4))
        signs = _signs_of_cut(earlier, excess, distances[1])
        cut = after is not None and _is_cut(earlier, excess)
    overall = [3 * key, np.log(np.clip(span, 1, 8)), *signs]
    clues = [
        *distances,
        intra_share,
        np.minimum(cover, 2),
        fresh.astype(np.float32),
        np.minimum(earlier.variance / (variance + 0.1), 1.5),
        added / (variance + 0.1),
        *(np.full(cover.shape, value, np.float32) for value in overall),
    ]
    sizes = [remaining, variance, added, earlier.variance, earlier.added, natural, mismatch]
    return Paths(-span * coded, -span * expected, -span * matched, fresh, key, cut, clues, sizes)


def _length(field: Field) -> Floats:
    lengths: Floats = np.abs(field[..., 0]) + np.abs(field[..., 1])
    return lengths


def _motion_after(earlier: Node, later: Node, after: Node, start: Field, errors: Floats) -> Field:
    """`errors` gets how much a picture of this scene differs from the last by nature."""
    everywhere = np.ones(start.shape[:2], np.uint8)
    found = motion.search(
        after.luma, 0, later.luma, after.frame.order - later.frame.order, everywhere,
        0 * everywhere, np.stack([start, 0 * start]), SEARCH_STRIDE, STIFFNESS, errors,
    )  # fmt: skip
    return projected(settled(found), earlier.frame.order - after.frame.order)


def _is_cut(earlier: Node, excess: Floats) -> bool:
    true = ~earlier.drifted
    if true.mean() > 0.1 and excess[true].mean() > CUT_EXCESS_UNDRIFTED:
        return True
    return bool(excess.mean() > CUT_EXCESS)


def _signs_of_cut(earlier: Node, excess: Floats, swerve: Floats) -> list[float]:
    """A key picture after a cut differs more than drift explains, even where there is little."""
    sound = earlier.variance <= np.sort(earlier.variance, axis=None)[excess.size // 3]
    signs = [2 * excess, 2 * excess[sound], 8 * (excess > 1.5), 2 * swerve[sound]]
    return [float(sign.mean()) for sign in signs]
