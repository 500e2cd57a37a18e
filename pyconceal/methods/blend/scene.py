"""A damaged picture and the two that it is best predicted from, at the size for analysis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids
from pyconceal.methods.blend.scale import Scale, as_bytes
from pyconceal.methods.frame import Frame, Mask
from pyconceal.methods.protocol import Damage


@dataclass(frozen=True)
class Anchor:
    frame: Frame
    luma: NDArray[np.uint8]
    reach: float
    """Frame periods back from the damaged picture; negative for a later one."""


@dataclass(frozen=True)
class Scene:
    damage: Damage
    scale: Scale
    luma: NDArray[np.uint8]
    lost: Mask
    cells: NDArray[np.int32]
    """The row and column of each lost cell."""
    reach: NDArray[np.int32]
    """For each, the cells to a received one above, below, left and right. 0 for none."""
    first: Anchor
    second: Anchor | None
    """The picture after a B picture, or else the one before `first`."""

    @property
    def two_sided(self) -> bool:
        return self.second is not None and self.second.reach < 0 < self.first.reach

    @classmethod
    def of(cls, damage: Damage, first: Frame) -> Scene:
        picture, scale = damage.picture, Scale.of(damage.picture)
        second = damage.following if first is damage.previous else None
        if second is None:
            older = [f for f in damage.history if f.order < first.order and f.reference]
            second = max(older, key=lambda frame: frame.order, default=None)
        lost = scale.lost(picture)

        def anchor(frame: Frame) -> Anchor:
            return Anchor(frame, scale.luma(frame), picture.order - frame.order)

        return cls(
            damage,
            scale,
            scale.luma(picture),
            lost,
            np.argwhere(lost).astype(np.int32, order="C"),
            grids.reach(as_bytes(lost))[lost],
            anchor(first),
            anchor(second) if second else None,
        )
