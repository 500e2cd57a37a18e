"""Copy-paste: Nemethova et al. 2006, section 3."""

from __future__ import annotations

from pyconceal.methods.base import BaseMethod
from pyconceal.methods.papers.weighted_average import WeightedAverage
from pyconceal.methods.protocol import Damage, Repair


class Copy(BaseMethod):
    """Fills each lost macroblock from the same place in the nearest picture."""

    name = "copy"

    def conceal(self, damage: Damage) -> Repair:
        picture, neighbour = damage.picture, damage.previous or damage.following
        if neighbour is None:
            return WeightedAverage().conceal(damage)
        rows, columns = picture.lost.shape
        for plane, source in zip(picture.planes, neighbour.planes, strict=True):
            shape = rows, plane.shape[0] // rows, columns, -1
            blocks = source.reshape(shape).swapaxes(1, 2)[picture.lost]
            plane.reshape(shape).swapaxes(1, 2)[picture.lost] = blocks
        vectors = picture.blank_field()
        vectors[picture.lost_blocks()] = 0
        return Repair(vectors)
