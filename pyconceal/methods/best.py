"""The method for files and captures, which may look ahead."""

from __future__ import annotations

from pyconceal.methods.blend.blender import Blender
from pyconceal.methods.drift.smoother import Smoother
from pyconceal.methods.restorer import Restorer


class Best(Blender):
    """Reads the next picture's vectors before it blends, then corrects backward from key pictures."""

    name = "best"
    foresight: str | None = "before"

    def restorer(self) -> Restorer:
        return Smoother()
