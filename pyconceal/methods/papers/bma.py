"""The classic boundary matching algorithm, as Marvasti-Zadeh et al. 2014 describe it."""

from __future__ import annotations

from pyconceal._ext.boundary_search import Criterion
from pyconceal.methods.papers.boundary import BoundarySearch


class Bma(BoundarySearch):
    """The error is the step from each edge pixel of the candidate to the pixel just outside."""

    name = "bma"
    criterion = Criterion.INNER
