"""Dynamic temporal error concealment, as Marvasti-Zadeh et al. 2014 outline it."""

from __future__ import annotations

from pyconceal._ext.boundary_search import Criterion
from pyconceal.methods.papers.boundary import BoundarySearch


class Dtec(BoundarySearch):
    """Copies where the neighbours are still, follows them where they agree, and else searches.

    The outline names the three cases and an "improved OBMA". The thresholds are ours, and so is
    the improvement: a ring of two pixels, and a last step of one pixel each way.
    """

    name = "dtec"
    criterion = Criterion.OUTER
    ring = 2
    thresholds = (0.1, 0.1)
