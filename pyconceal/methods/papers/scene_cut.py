"""The dynamic-threshold test for a change of scene: Nemethova et al. 2006, section 4.2."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pyconceal._ext import block_search, sad
from pyconceal.methods.base import BaseMethod
from pyconceal.methods.papers.copy import Copy
from pyconceal.methods.papers.temporal import expected_vectors
from pyconceal.methods.protocol import Damage, Frame, Mask, Repair

WINDOW = 20
"""The pictures over which the mean and the deviation are taken."""
SAMPLED_ROWS = 36
"""A difference is measured on about this many rows, so its cost barely grows with the picture."""
LEAST_CUT = 12.0
"""The mean difference, in 8-bit levels, below which the old picture beats interpolation anyway."""
LATEST_WEIGHT, MEAN_WEIGHT, DEVIATION_WEIGHT = 0.5, 0.75, 1.0
"""The threshold's linear combination, which the paper leaves open."""
SAMPLED_MACROBLOCKS = 32
LEAST_RESIDUAL = 0.9
"""At a cut, block matching leaves at least this share of what a flat block would leave."""


class SceneCut(BaseMethod):
    """The test by itself: weighted averaging at a cut, and copy-paste elsewhere."""

    name = "scene-cut"
    memory = WINDOW + 1

    def conceal(self, damage: Damage) -> Repair:
        damage = within_scene(damage)
        name = Copy.name if damage.previous or damage.following else "weighted-average"
        return replace(Copy().conceal(damage), names=(name,))


def within_scene(damage: Damage) -> Damage:
    """`damage` without the neighbouring pictures that lie across a cut."""
    if damage.previous is not None and is_cut(damage, damage.previous):
        damage = replace(damage, previous=None)
    if damage.following is not None and is_cut(damage, damage.following):
        damage = replace(damage, following=None)
    return damage


def is_cut(damage: Damage, other: Frame) -> bool:
    """The cheapest test comes first, so most losses never look at the history."""
    now = _difference(damage.picture, other, damage.picture.lost)
    return (
        now > LEAST_CUT and _residual(damage, other) > LEAST_RESIDUAL and now > _threshold(damage)
    )


def _residual(damage: Damage, other: Frame) -> float:
    """The paper adds up a P picture's residuals. The decoder keeps them, so they are estimated."""
    picture = damage.picture
    return block_search.residual_share(
        picture.planes[0],
        other.planes[0],
        picture.lost,
        expected_vectors(damage, other),
        picture.bit_depth,
        SAMPLED_MACROBLOCKS,
    )


def _threshold(damage: Damage) -> float:
    """A linear combination of the latest difference and the recent mean and deviation."""
    shown = sorted(damage.history, key=lambda frame: frame.order)
    earlier = [frame for frame in shown if frame.order < damage.picture.order][-WINDOW - 1 :]
    past = np.array([_step(before, after) for before, after in pairwise(earlier)])
    if not len(past):
        return 0
    return float(
        LATEST_WEIGHT * past[-1] + MEAN_WEIGHT * past.mean() + DEVIATION_WEIGHT * past.std()
    )


def _step(before: Frame, after: Frame) -> float:
    if before.order not in after.differences:
        after.differences[before.order] = _difference(after, before, np.zeros_like(after.lost))
    return after.differences[before.order]


def _difference(picture: Frame, other: Frame, ignored: Mask) -> float:
    """SAD(n) for each pixel, in 8-bit levels."""
    luma = picture.planes[0]
    step = len(luma) // SAMPLED_ROWS | 1  # odd, so both fields of an interlaced picture count
    return sad.mean_difference(luma, other.planes[0], ignored, step) / (1 << picture.bit_depth - 8)
