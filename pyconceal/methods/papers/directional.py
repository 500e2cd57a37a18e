"""Directional interpolation: Nemethova et al. 2006, section 2.2."""

from __future__ import annotations

import numpy as np

from pyconceal._ext import edges
from pyconceal.methods.base import BaseMethod
from pyconceal.methods.papers.weighted_average import WeightedAverage
from pyconceal.methods.protocol import Damage, Repair

CLEAR_EDGE = 80.0
"""The least Sobel magnitude of a clear edge: a step of 20 levels in 255."""


class Directional(BaseMethod):
    """Prolongs each edge that enters a macroblock, and interpolates along the nearest one.

    Equations 2 to 7 give the gradients and 9 the direction, around each peak on a side.
    Equation 10 interpolates between the two points where a pixel's line leaves the macroblock.
    A macroblock with no clear edge, or too few received sides, is left to weighted averaging.
    """

    name = "directional"

    def __init__(self, least_sides: int = 1) -> None:
        self.least_sides = least_sides

    def conceal(self, damage: Damage) -> Repair:
        picture = damage.picture
        WeightedAverage().conceal(damage)
        clear = CLEAR_EDGE * 2 ** (picture.bit_depth - 8)
        painted = edges.interpolate(picture.planes, picture.lost, self.least_sides, clear)
        return Repair(names=(WeightedAverage.name, self.name), choice=painted.view(np.uint8))
