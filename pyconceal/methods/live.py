"""The method for live sources, which adds no delay."""

from __future__ import annotations

import pyconceal.methods.blend.flow  # noqa: F401  or the first loss would wait for OpenCV to load
from pyconceal.methods.base import BaseMethod, Foresight
from pyconceal.methods.blend.blender import Blender
from pyconceal.methods.blend.effort import BRISK, FULL_EFFORT, Effort
from pyconceal.methods.blend.scale import HD_720
from pyconceal.methods.papers.tree import Tree
from pyconceal.model.frame import Frame

VGA = 1200
"""In macroblocks. A larger picture gets less work, as it has the same frame period for it."""
SPARING = Effort(cells=360, terms=2, tolerance=1.0, flow=False, taps=(6, 2))


class Live(Blender):
    """Blends from the past at once. When the next picture arrives it blends again with that one's
    vectors, too late to be shown but in time for everything that predicts from the repair."""

    name = "live"

    def effort(self, picture: Frame) -> Effort:
        size = picture.lost.size
        return FULL_EFFORT if size <= VGA else BRISK if size <= HD_720 else SPARING

    def foresight(self, macroblocks: int) -> Foresight:
        return Foresight.AFTER if macroblocks <= HD_720 else Foresight.NONE

    def hurried(self) -> BaseMethod:
        return Tree()
