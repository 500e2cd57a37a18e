"""The method for files and captures, which may look ahead."""

from __future__ import annotations

from pyconceal.methods.blend.blender import Blender
from pyconceal.methods.drift.smoother import Smoother
from pyconceal.methods.protocol import Foresight
from pyconceal.methods.restorer import Restorer


class Best(Blender):
    """Reads the next picture's vectors before it blends, and corrects back from key pictures."""

    name = "best"

    def foresight(self, macroblocks: int) -> Foresight:
        return "before"

    def restorer(self) -> Restorer:
        return Smoother()
