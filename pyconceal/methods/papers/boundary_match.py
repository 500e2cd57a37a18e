"""Boundary matching: Nemethova et al. 2006, section 3.2."""

from __future__ import annotations

from pyconceal._ext.boundary_search import Criterion
from pyconceal.methods.papers.boundary import BoundarySearch


class BoundaryMatch(BoundarySearch):
    """Equation 20: the best match for the received one-pixel boundary, in an area of 9 by 9."""

    name = "boundary-match"
    criterion = Criterion.OUTER
    radius = 4
    trust = (0.0, 0.0, 0.0)
