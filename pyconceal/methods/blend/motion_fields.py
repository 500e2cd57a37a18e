"""Smoothing and moving fields of motion, and the settings with which motion is searched for."""

from __future__ import annotations

from pyconceal._ext import grids
from pyconceal.methods.blend.scale import CELL
from pyconceal.model.frame import Field

SEARCH_STRIDE = 8
"""In pixels: the first step of a search from the best start."""
STIFFNESS = 2.0
"""The squared gradient below which a cell's pixels say little about its motion."""


def settled(field: Field) -> Field:
    """Coded vectors are chosen to be cheap, not true. This takes out much of their noise."""
    return grids.blur(grids.median(field))


def projected(field: Field, periods: float) -> Field:
    """The field as it lies `periods` later, with its gaps filled."""
    return grids.spread(grids.project(field, -periods / CELL)[0])
