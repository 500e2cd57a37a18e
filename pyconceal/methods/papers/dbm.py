"""Directional boundary matching, as Marvasti-Zadeh et al. 2014 describe it."""

from __future__ import annotations

from pyconceal._ext.boundary_search import Criterion
from pyconceal.methods.papers.boundary import BoundarySearch


class Dbm(BoundarySearch):
    """Each edge pixel of the candidate is compared with the outside along one of three directions.

    The direction is that of the most similar pixel on the candidate's next line in.
    """

    name = "dbm"
    criterion = Criterion.INNER_DIRECTION
