"""Directional temporal boundary matching: Marvasti-Zadeh et al. 2014, section 2.2."""

from __future__ import annotations

from pyconceal._ext.boundary_search import Criterion
from pyconceal.methods.papers.boundary import BoundarySearch


class Dtbma(BoundarySearch):
    """Equations 5 to 9 find the direction in which each edge pixel leaves the candidate.

    Equations 10 to 14 then compare it with the damaged picture in that direction.
    """

    name = "dtbma"
    criterion = Criterion.OUTER_DIRECTION
