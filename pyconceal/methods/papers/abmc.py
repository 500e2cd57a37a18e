"""Adaptive boundary matching: Marvasti-Zadeh et al. 2014, sections 2.3 and 2.4."""

from __future__ import annotations

from pyconceal._ext.boundary_search import Criterion
from pyconceal.methods.papers.boundary import BoundarySearch


class Abmc(BoundarySearch):
    """Equation 15: each side takes the lesser of the `obma` and the `dtbma` error.

    A received side weighs 1, a lost one 0, and a concealed one Th1, Th2 or Th3.
    """

    name = "abmc"
    criterion = Criterion.ADAPTIVE
    trust = (0.5, 0.7, 0.9)
