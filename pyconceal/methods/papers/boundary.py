"""The search that all boundary matching methods share."""

from __future__ import annotations

from pyconceal._ext import boundary_search
from pyconceal._ext.boundary_search import Criterion
from pyconceal.methods.papers.temporal import Temporal
from pyconceal.methods.protocol import Damage, Field, Frame


class BoundarySearch(Temporal):
    """Gives each lost macroblock the candidate vector with the least error on its four sides.

    Macroblocks are taken from the rim of a hole inward, so each has a side to go by.
    """

    criterion: Criterion
    ring = 1
    """The width of the boundary, in pixels."""
    radius = 0
    """Try every whole vector this far each way. With 0, try Marvasti-Zadeh's candidates: the
    neighbours' vectors, their mean and median, zero, and the previous picture's vector."""
    trust = (1.0, 1.0, 1.0)
    """The weight of a concealed neighbour that was matched on one, two or three sides."""
    thresholds = (0.0, 0.0)
    """Of the neighbours' motion and of its spread, in pixels, within which there is no search."""

    def vectors(self, damage: Damage, reference: Frame, prior: Field) -> Field:
        picture = damage.picture
        field = picture.blank_field() if self.radius else damage.vectors_to(reference)
        boundary_search.recover(
            picture.planes[0],
            reference.planes[0],
            picture.lost,
            field,
            prior,
            picture.bit_depth,
            self.criterion,
            self.ring,
            self.radius,
            self.trust,
            self.thresholds,
        )
        return field
