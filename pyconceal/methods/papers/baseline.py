"""The reference that Nemethova et al. 2006 measure against, section 5."""

from __future__ import annotations

from pyconceal.methods.base import BaseMethod
from pyconceal.methods.papers.copy import Copy
from pyconceal.methods.papers.weighted_average import WeightedAverage
from pyconceal.methods.protocol import Damage, Repair


class Baseline(BaseMethod):
    """Weighted averaging in I pictures, and copy-paste in P and B pictures."""

    name = "baseline"

    def conceal(self, damage: Damage) -> Repair:
        return (WeightedAverage() if damage.picture.kind == "I" else Copy()).conceal(damage)
