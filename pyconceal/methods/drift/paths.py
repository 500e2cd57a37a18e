"""Find where each cell of an anchor went in the next one, and how far that can be trusted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyconceal._ext import grids, motion
from pyconceal.methods.blend.motion_fields import SEARCH_STRIDE, STIFFNESS, projected, settled
from pyconceal.methods.blend.scale import CELL, as_bytes, grow
from pyconceal.methods.drift.cuts import SIGNS as CUT_SIGNS
from pyconceal.methods.drift.cuts import judge_cut
from pyconceal.methods.drift.node import Correction, Node
from pyconceal.methods.weights import Floats, log_size
from pyconceal.model.frame import Field, Mask

FRESH_FROM = 20
"""In a picture that is mostly inter, the variance from which intra blocks are worth a look."""
WORTH_CARRYING = 0.15
"""The mean square below which a large picture's correction is dropped."""
NEAR_STRIDE = 4
"""In pixels. The expected motion is seldom further off."""
SIZES = ("remaining", "later variance", "later added", "variance", "added", "natural", "mismatch")
CLUES = (
    "acceleration", "matched off", "coded off", "speed", "intra", "cover", "fresh",
    "variance ratio", "added ratio", "key", "span", *CUT_SIGNS,
)  # fmt: skip


@dataclass(frozen=True)
class Paths:
    """Where the cells of an anchor lie in the next one. Vectors are in eighths of a cell."""

    coded: Field
    expected: Field
    """From the motion before and after, which no drift has touched."""
    matched: Field
    """From the pixels where they are fresh, as the drift may have shifted things."""
    active: Mask
    """The cells to correct."""
    fresh: Mask
    """Those of them that the later picture does not simply inherit."""
    key: bool
    """Most of it is intra."""
    cut: bool
    """It clearly shows another scene."""
    sizes: list[Floats]
    """Variances and squared errors."""
    clues: list[Floats]
    signs: list[float]
    """The CLUES that hold for the whole picture."""


def trace(
    earlier: Node, later: Node, left: Correction, after: Node | None, brisk: bool
) -> Paths | None:
    """None if there is nothing to correct."""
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
    active = earlier.drifted
    fresh = active & (worthwhile | (added > 0) | key)
    if brisk:
        carried = 0 * cover if left.energy is None else left.energy
        active = fresh | active & grow(
            grids.look_up(carried, coded, -span / CELL) > WORTH_CARRYING, 1
        )
    if not active.any():
        return None
    matched, signs, cut = coded, [0.0] * len(CUT_SIGNS), False
    if fresh.any():
        found = motion.search(
            earlier.luma, 0, later.luma, -span, as_bytes(fresh | key), as_bytes(fresh & False),
            np.stack([expected, 0 * expected, coded]), NEAR_STRIDE, STIFFNESS, mismatch,
        )  # fmt: skip
        matched = np.where(np.isnan(found), coded, found)
    if key:
        swerve = log_size(2 * span * _length(matched - expected))
        signs, cut = judge_cut(earlier, later, -span * expected, mismatch, natural, swerve)
        cut &= after is not None
    distances = [change, *map(_length, (matched - expected, coded - expected, coded))]
    clues = [
        *log_size(2 * span * np.stack(distances)),
        intra_share,
        np.minimum(cover, 2),
        fresh.astype(np.float32),
        np.minimum(earlier.variance / (variance + 0.1), 1.5),
        added / (variance + 0.1),
    ]
    return Paths(
        -span * coded, -span * expected, -span * matched,
        active, fresh, key, cut,
        [remaining, variance, added, earlier.variance, earlier.added, natural, mismatch],
        clues, [3 * key, np.log(np.clip(span, 1, 8)), *signs],
    )  # fmt: skip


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
