"""Decoder motion vector estimation, as Suh and Ho 2002 set it up for comparison."""

from __future__ import annotations

from pyconceal._ext.boundary_search import Criterion
from pyconceal.methods.papers.boundary import BoundarySearch


class Dmve(BoundarySearch):
    """The best match for two lines of pixels around the macroblock, 25 pixels each way."""

    name = "dmve"
    criterion = Criterion.OUTER
    ring = 2
    radius = 25
