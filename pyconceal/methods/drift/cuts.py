"""Tell a key picture that starts a new scene from one that only ends a bad drift."""

from __future__ import annotations

import numpy as np

from pyconceal._ext import grids
from pyconceal.methods.blend.fades import levels_of
from pyconceal.methods.blend.scale import CELL
from pyconceal.methods.drift.node import Node
from pyconceal.methods.weights import Floats
from pyconceal.model.frame import Field

SIGNS = ("excess", "sound excess", "high excess", "swerve")
CUT_EXCESS = 1.0
CUT_EXCESS_UNDRIFTED = 0.6
"""The mean excess that speaks of a cut: over all cells, and over those without drift."""
SAME_LAYOUT = 0.6
"""Drift seldom takes the correlation of two pictures' layouts below this."""


def judge_cut(
    earlier: Node, later: Node, vectors: Field, mismatch: Floats, natural: Floats, swerve: Floats
) -> tuple[list[float], bool]:
    """The SIGNS of a cut, and whether they leave no doubt.

    A key picture after a cut differs more than drift explains, even where there is little.
    """
    excess = np.log((mismatch + 4) / (natural + earlier.variance + 4))
    sound = earlier.variance <= np.sort(earlier.variance, axis=None)[excess.size // 3]
    moved = grids.look_up(levels_of(later.luma), vectors, 1 / CELL)
    alike = likeness(levels_of(earlier.luma), moved)
    true = ~earlier.reached
    cut = bool(true.mean() > 0.1 and excess[true].mean() > CUT_EXCESS_UNDRIFTED and alike < 0.95)
    cut |= bool(excess.mean() > CUT_EXCESS and alike < SAME_LAYOUT)
    signs = [2 * excess, 2 * excess[sound], 8 * (excess > 1.5), 2 * swerve[sound]]
    return [float(sign.mean()) for sign in signs], cut


def likeness(one: Floats, two: Floats) -> float:
    """The correlation of two pictures' layouts, from their cell means."""
    both = np.stack([one, two])
    one, two = both - grids.pool(both, 5)
    return float(np.mean(one * two) / np.sqrt((np.mean(one**2) + 1) * (np.mean(two**2) + 1)))
