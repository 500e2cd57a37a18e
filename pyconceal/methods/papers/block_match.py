"""Block matching: Nemethova et al. 2006, section 3.3."""

from __future__ import annotations

from pyconceal._ext import block_search
from pyconceal.methods.papers.temporal import Temporal, blank_field, spread
from pyconceal.methods.protocol import Damage, Field, Frame
from pyconceal.model.frame import BLOCK


class BlockMatch(Temporal):
    """Equation 21 finds each block that touches the hole in the previous picture.

    The vectors found are interpolated by equation 19, or for whole macroblocks averaged by
    equation 22. No coded vector of the picture is used, so it suits I pictures.
    """

    def __init__(self, size: int = BLOCK) -> None:
        self.size = size
        self.name = "block-match" if size == BLOCK else f"block-match-{size}x{size}"

    def vectors(self, damage: Damage, reference: Frame, prior: Field) -> Field:
        picture = damage.picture
        found = blank_field(picture, self.size)
        block_search.neighbours(
            picture.planes[0], reference.planes[0], picture.lost, found, prior, picture.bit_depth
        )
        return spread(picture, found, prior, self.size)
