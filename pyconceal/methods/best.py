"""The method for files and captures, which may look ahead."""

from __future__ import annotations

from pyconceal.methods.base import BaseMethod, Foresight
from pyconceal.methods.drift.smoother import Smoother
from pyconceal.methods.protocol import Damage, Repair
from pyconceal.methods.restorer import Restorer


class Best(BaseMethod):
    """Reads the next picture's vectors before it blends, and corrects back from key pictures."""

    name = "best"
    memory = 4
    restores = True

    def conceal(self, damage: Damage) -> Repair | None:
        from pyconceal.methods.blend.blender import Blender  # which a clean stream never needs

        return Blender().conceal(damage)

    def foresight(self, macroblocks: int) -> Foresight:
        return Foresight.BEFORE

    def hurried(self) -> BaseMethod:
        from pyconceal.methods.papers.tree import Tree

        return Tree()

    def restorer(self, budget_bytes: int | None = None) -> Restorer:
        return Smoother(budget_bytes=budget_bytes)
