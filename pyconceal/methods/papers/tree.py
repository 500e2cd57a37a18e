"""The decision tree: Nemethova et al. 2006, section 4.2."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyconceal.methods.base import BaseMethod
from pyconceal.methods.papers.block_match import BlockMatch
from pyconceal.methods.papers.directional import Directional
from pyconceal.methods.papers.mv_interpolation import MvInterpolation
from pyconceal.methods.papers.no_residual import NoResidual, salvaged_macroblocks
from pyconceal.methods.papers.scene_cut import SceneCut, within_scene
from pyconceal.methods.protocol import Damage, Repair

ENOUGH_NEIGHBOURS = 3
"""The received sides that directional interpolation needs."""


class Tree(BaseMethod):
    """Spatial methods at a change of scene. Elsewhere, the best vectors that can be had."""

    name = "tree"
    memory = SceneCut.memory

    def conceal(self, damage: Damage) -> Repair:
        damage = within_scene(damage)
        if damage.previous is None and damage.following is None:
            return Directional(ENOUGH_NEIGHBOURS).conceal(damage)
        if damage.picture.kind == "I":
            matching = BlockMatch()
            return replace(matching.conceal(damage), names=(matching.name,))
        interpolation = MvInterpolation()
        return replace(
            NoResidual(otherwise=interpolation).conceal(damage),
            names=(interpolation.name, NoResidual.name),
            choice=salvaged_macroblocks(damage).view(np.uint8),
        )
