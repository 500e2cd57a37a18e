"""The mean of the neighbours' vectors: Nemethova et al. 2006, section 3.1.

Marvasti-Zadeh calls it AMV, and Suh AVG.
"""

from __future__ import annotations

from pyconceal.methods.papers.temporal import Temporal, spread
from pyconceal.methods.protocol import Damage, Field, Frame
from pyconceal.model.sequence import MACROBLOCK


class MvAverage(Temporal):
    """Equation 18: one vector for the macroblock, from those above, below, left and right."""

    name = "mv-average"

    def vectors(self, damage: Damage, reference: Frame, prior: Field) -> Field:
        return spread(damage.picture, damage.vectors_to(reference), prior, MACROBLOCK)
