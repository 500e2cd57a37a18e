"""Refined motion vector interpolation: Nemethova et al. 2006, section 3.1."""

from __future__ import annotations

from pyconceal._ext import block_search
from pyconceal.methods.papers.temporal import Temporal, spread
from pyconceal.methods.protocol import Damage, Field, Frame
from pyconceal.model.frame import BLOCK


class MvInterpolation(Temporal):
    """Equation 19: each small block weighs the vectors in line with it by their nearness.

    As in section 4.2, an intra neighbour first gets a vector by block matching.
    """

    def __init__(self, size: int = BLOCK) -> None:
        self.size = size
        self.name = "mv-interpolation" if size == BLOCK else f"mv-interpolation-{size}x{size}"

    def vectors(self, damage: Damage, reference: Frame, prior: Field) -> Field:
        picture, coded = damage.picture, damage.vectors_to(reference)
        block_search.neighbours(
            picture.planes[0], reference.planes[0], picture.lost, coded, prior, picture.bit_depth
        )
        return spread(picture, coded, prior, self.size)
