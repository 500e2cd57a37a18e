"""What the motion-compensated methods share: each only has to say where the holes came from."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from pyconceal._ext import compensate, interpolate
from pyconceal.methods.base import BaseMethod
from pyconceal.methods.papers.weighted_average import WeightedAverage
from pyconceal.methods.protocol import Damage, Field, Frame, Repair
from pyconceal.methods.velocity import velocity_of
from pyconceal.model.frame import BLOCK
from pyconceal.model.sequence import MACROBLOCK

REACH = 1 / 40
"""How far into a large hole its neighbours' vectors outweigh its own past, in picture widths."""


class Temporal(BaseMethod):
    """Fills holes from the previous picture, and in a B picture from the following one too.

    The papers have neither B pictures nor wholly lost ones. Here the two predictions of a B
    picture are mixed by nearness in time, and a wholly lost picture keeps moving as before.
    """

    name: str

    @abstractmethod
    def vectors(self, damage: Damage, reference: Frame, prior: Field) -> Field:
        """The vectors from the lost blocks to `reference`, for blocks of any size.

        `prior` is the motion to expect where nothing in the picture tells otherwise.
        """

    def conceal(self, damage: Damage) -> Repair:
        picture = damage.picture
        references = [frame for frame in (damage.previous, damage.following) if frame is not None]
        if not references:
            return WeightedAverage().conceal(damage)
        fields = [self._field(damage, reference) for reference in references]
        nearness = [1 / max(abs(picture.order - frame.order), 0.5) for frame in references]
        for index, (reference, field) in enumerate(zip(references, fields, strict=True)):
            compensate.paint(
                picture.planes,
                reference.planes,
                picture.lost,
                field,
                picture.bit_depth,
                picture.interlaced,
                share=nearness[index] / sum(nearness[: index + 1]),
            )
        if damage.previous is None:
            return Repair()
        return Repair(resized(picture, fields[0], BLOCK))

    def _field(self, damage: Damage, reference: Frame) -> Field:
        prior = expected_vectors(damage, reference)
        if damage.picture.lost.all():
            return self.vectors_when_all_is_lost(damage, reference, prior)
        return self.vectors(damage, reference, prior)

    def vectors_when_all_is_lost(self, damage: Damage, reference: Frame, prior: Field) -> Field:
        return prior


def expected_vectors(damage: Damage, reference: Frame) -> Field:
    """The vectors to `reference` if everything moved as it does in the nearest pictures."""
    order = damage.picture.order
    earlier = sorted((f for f in damage.history if f.order < order), key=lambda f: -f.order)
    # A following picture's vectors span this very moment. An I picture has none to offer.
    for frame in (damage.following, damage.previous, *earlier[:2]):
        if frame is not None and frame.kind != "I":
            return velocity_of(frame) * np.float32(order - reference.order)
    return damage.picture.blank_field()


def blank_field(picture: Frame, size: int) -> Field:
    """No vector for each `size` by `size` block."""
    rows, columns = picture.lost.shape
    count = MACROBLOCK // size
    return np.full((count * rows, count * columns, 2), np.nan, np.float32)


def resized(picture: Frame, field: Field, size: int) -> Field:
    """`field` for blocks of `size`: vectors are repeated, or the middle one is taken."""
    have, want = len(field), len(picture.lost) * MACROBLOCK // size
    if have < want:
        return field.repeat(want // have, axis=0).repeat(want // have, axis=1)
    step = have // want
    return np.ascontiguousarray(field[step // 2 :: step, step // 2 :: step])


def spread(picture: Frame, neighbours: Field, prior: Field, size: int) -> Field:
    """Nemethova's equation 19 for blocks of `size`, which for 16 is the mean of equation 18."""
    field = blank_field(picture, size)
    interpolate.vectors(neighbours, picture.lost, prior, REACH * picture.planes[0].shape[1], field)
    return field
