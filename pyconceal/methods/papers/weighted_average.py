"""Weighted averaging: Nemethova et al. 2006, section 2.1."""

from __future__ import annotations

from pyconceal._ext import interpolate
from pyconceal.methods.base import BaseMethod
from pyconceal.methods.protocol import Damage, Repair


class WeightedAverage(BaseMethod):
    """Equation 1: the nearest pixel on each side, weighted by the distance to the opposite side.

    The paper's hole is one macroblock. A larger one is crossed whole, from one received side to
    the other. A picture with no received pixel repeats its neighbour in time, or is grey.
    """

    name = "weighted-average"

    def conceal(self, damage: Damage) -> Repair:
        picture, neighbour = damage.picture, damage.previous or damage.following
        whole = picture.lost.all()
        for index, plane in enumerate(picture.planes):
            if whole:
                plane[:] = neighbour.planes[index] if neighbour else 1 << picture.bit_depth - 1
                continue
            unreached = interpolate.samples(plane, picture.lost)
            if unreached.any():  # The first pass filled a whole row, so this one reaches all.
                interpolate.samples(plane, unreached)
        return Repair()
