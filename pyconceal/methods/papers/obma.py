"""Outer boundary matching: Marvasti-Zadeh et al. 2014, section 2.1, with equal weights."""

from __future__ import annotations

from pyconceal._ext.boundary_search import Criterion
from pyconceal.methods.papers.boundary import BoundarySearch


class Obma(BoundarySearch):
    """Equations 1 to 4: the pixels around the candidate against those around the hole."""

    name = "obma"
    criterion = Criterion.OUTER
