"""The motion of the references, from which later pictures predict their own (8.5.3.2.8).

FFmpeg has such tables too, but in a hole its table is empty, and cannot be written to. So where
a picture predicts from a hole's motion, its vectors are derived here and coded explicitly.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext.h265_slices import STORED
from pyconceal.codecs.h265.coded import H265Picture
from pyconceal.model.frame import Field, Mask
from pyconceal.model.plan import Step

Table: TypeAlias = NDArray[np.void]
"""A `STORED` record for each macroblock."""
SHORT_TERM = 1
QUARTERS = 4
"""Vectors are coded in quarters of a pixel."""
GUESSED = 255
"""The `doubt` of motion in a hole."""
AGREEMENT = 4
"""In quarter pixels for each order count. An earlier vector this near the concealed one stays,
since an encoder often repeats a vector exactly."""


@dataclass(slots=True)
class Reference:
    """What is kept of a decoded picture, apart from its pixels."""

    order: float
    table: Table | None
    """None if the picture is intra, or its motion was not derived."""
    holes: Mask | None = None
    """Where the table holds guesses that FFmpeg's does not."""


class References:
    """The pictures in the decoder's store, by order count."""

    def __init__(self) -> None:
        self._held: dict[int, Reference] = {}
        self._period = 1.0
        """Frame periods to one order count."""
        self._latest_motion: Table | None = None

    def keep_only(self, counts: Collection[int]) -> list[int]:
        self._held = {count: each for count, each in self._held.items() if count in counts}
        return list(self._held)

    def orders(self, step: Step, picture: H265Picture) -> tuple[float, ...]:
        """The place in display order of each picture that `picture` may predict from."""
        own, held = picture.counts.own, self._held
        return tuple(
            held[count].order if count in held else step.order + (count - own) * self._period
            for count in picture.counts.used
        )

    def collocated(self, picture: H265Picture) -> Reference:
        """The reference that `picture` takes its temporal candidates from."""
        for _, header in picture.segments:
            if header.layout.collocated is not None:
                index = header.lists[header.collocated_list][header.collocated_index]
                return self._held.get(picture.counts.used[index], Reference(0, self._latest_motion))
        return Reference(0, None)

    def add(self, count: int, step: Step, table: Table | None, holes: Mask | None) -> None:
        """`holes` are where the motion is unknown. Until `repair`, they have the latest known."""
        for other, reference in list(self._held.items())[-1:]:
            if other != count:
                self._period = abs((step.order - reference.order) / (count - other)) or 1.0
        if holes is not None:
            table = np.zeros(holes.shape, STORED) if table is None else table
            if self._latest_motion is not None:
                table[holes] = self._latest_motion[holes]
            table["doubt"][holes] = GUESSED
        self._held[count] = Reference(step.order, table, holes)
        if table is not None and step.kind == "P":
            self._latest_motion = table

    def repair(self, count: int, velocity: Field) -> None:
        """Gives the holes of a picture the motion that concealed them."""
        reference = self._held.get(count)
        if reference is None or reference.table is None or reference.holes is None:
            return
        distance = min((count - other for other in self._held if other < count), default=1)
        moves = velocity[::2, ::2] * np.float32(QUARTERS * distance * self._period)
        known = reference.holes & ~np.isnan(moves[..., 0])
        known &= ~_agrees(reference.table, moves, distance)
        guesses = np.zeros(known.sum(), STORED)
        guesses["vector"][:, 0] = moves[known].round().clip(-(1 << 15), (1 << 15) - 1)
        guesses["distance"][:, 0] = min(distance, (1 << 15) - 1)
        guesses["kind"][:, 0], guesses["doubt"] = SHORT_TERM, GUESSED
        reference.table[known] = guesses


def _agrees(table: Table, moves: Field, distance: int) -> Mask:
    """Where the table's first vector, scaled to `distance`, is close to `moves`."""
    spans = table["distance"][..., :1]
    scaled = table["vector"][..., 0, :] * (distance / np.where(spans == 0, 1, spans))
    near: Mask = np.abs(scaled - moves).sum(axis=-1) <= AGREEMENT * distance
    return near & (table["kind"][..., 0] > 0)
