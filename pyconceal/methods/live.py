"""The method for live sources, which adds no delay."""

from __future__ import annotations

from pyconceal.methods.blend.blender import FULL_EFFORT, Blender, Effort
from pyconceal.methods.frame import Frame
from pyconceal.methods.protocol import Foresight

UNHURRIED_MACROBLOCKS = 4000
"""Up to 720p, there is time in a frame period for all that the method can do."""
HURRIED = Effort(cells=360, terms=2, tolerance=1.0)


class Live(Blender):
    """Blends from the past at once. When the next picture arrives it blends again with that one's
    vectors, too late to be shown but in time for everything that predicts from the repair."""

    name = "live"

    def effort(self, picture: Frame) -> Effort:
        return FULL_EFFORT if picture.lost.size <= UNHURRIED_MACROBLOCKS else HURRIED

    def foresight(self, macroblocks: int) -> Foresight:
        return "after" if macroblocks <= UNHURRIED_MACROBLOCKS else None
