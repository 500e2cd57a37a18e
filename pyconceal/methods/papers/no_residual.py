"""Decoding without residuals: Nemethova et al. 2006, section 3."""

from __future__ import annotations

import numpy as np

from pyconceal.methods.papers.temporal import Temporal
from pyconceal.methods.protocol import Damage, Field, Frame, Mask


class NoResidual(Temporal):
    """Predicts a lost block along its own vectors, where they can be trusted.

    The other blocks get the vectors of `otherwise`, or are copied.
    """

    name = "no-residual"

    def __init__(self, otherwise: Temporal | None = None) -> None:
        self.otherwise = otherwise

    def vectors(self, damage: Damage, reference: Frame, prior: Field) -> Field:
        if self.otherwise is None:
            field = damage.picture.blank_field()
            field[damage.picture.lost_blocks()] = 0
        else:
            field = self.otherwise.vectors(damage, reference, prior)
        if damage.salvaged is None or damage.previous is None:
            return field
        order = damage.picture.order
        scale = (order - reference.order) / (order - damage.previous.order or 1)
        return np.where(np.isnan(damage.salvaged), field, damage.salvaged * np.float32(scale))

    def vectors_when_all_is_lost(self, damage: Damage, reference: Frame, prior: Field) -> Field:
        return self.vectors(damage, reference, prior)


def salvaged_macroblocks(damage: Damage) -> Mask:
    """The paper's MV-correct: which macroblocks lost only their residual."""
    rows, columns = damage.picture.lost.shape
    if damage.salvaged is None or damage.previous is None:
        return np.zeros((rows, columns), np.bool_)
    known = ~np.isnan(damage.salvaged[..., 0])
    return known[::2, ::2] | known[::2, 1::2] | known[1::2, ::2] | known[1::2, 1::2]
