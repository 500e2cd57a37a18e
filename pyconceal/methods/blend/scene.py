"""A damaged picture and the two that it is best predicted from, at the size for analysis."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids
from pyconceal.methods.blend.borders import Borders
from pyconceal.methods.blend.fades import Light, find_fade, lasting_share, levels_of
from pyconceal.methods.blend.scale import Scale, as_bytes
from pyconceal.methods.protocol import Damage
from pyconceal.methods.velocity import velocity_of
from pyconceal.model.frame import Field, Frame, Mask, Plane

ENOUGH_CELLS = 32
"""To measure a fade on."""


@dataclass(frozen=True)
class Anchor:
    """A picture that holes are filled from."""

    frame: Frame
    planes: tuple[Plane, ...]
    """The frame's, in the light of the damaged picture."""
    luma: NDArray[np.uint8]
    velocity: Field
    reach: float
    """Frame periods back from the damaged picture; negative for a later one."""

    @classmethod
    def of(cls, frame: Frame, picture: Frame, scale: Scale) -> Anchor:
        luma = scale.luma(frame.planes[0], frame.bit_depth)
        velocity = scale.field(velocity_of(frame))
        return cls(frame, frame.planes, luma, velocity, picture.order - frame.order)

    def in_light(self, light: Light | None, scale: Scale) -> Anchor:
        if light is None:
            return self
        planes = light.on(self.planes, self.frame.bit_depth)
        return replace(self, planes=planes, luma=scale.luma(planes[0], self.frame.bit_depth))


@dataclass(frozen=True)
class Sample:
    """The lost cells that are analysed: one in each square tile, which speaks for the others."""

    cells: NDArray[np.int32]
    """The row and column of each."""
    tiles: NDArray[np.int32]
    owners: NDArray[np.intp]
    """For every lost cell in raster order, the index of the one that speaks for it."""

    @classmethod
    def of(cls, lost: Mask, most: int) -> Sample:
        return _of_everything(lost.shape, most) if lost.all() else cls.chosen(lost, most)

    @classmethod
    def chosen(cls, lost: Mask, most: int) -> Sample:
        cells = np.argwhere(lost).astype(np.int32, order="C")
        if len(cells) <= most:
            return cls(cells, cells, np.arange(len(cells)))
        for side in count(max(2, int((len(cells) / most) ** 0.5))):
            tiles, within = np.divmod(cells, side)
            taken = np.zeros((len(lost) // side + 1, lost.shape[1] // side + 1), bool)
            taken[tiles[:, 0], tiles[:, 1]] = True
            if taken.sum() <= most:
                break
        owners = (taken.cumsum() - 1).reshape(taken.shape)[tiles[:, 0], tiles[:, 1]]
        off_centre = np.abs(2 * within - side + 1)
        ranked = np.lexsort((off_centre[:, 0] + off_centre[:, 1], owners))
        chosen = ranked[np.flatnonzero(np.diff(owners[ranked], prepend=-1))]
        return cls(cells[chosen], tiles[chosen], owners)

    def pick(self, grid: NDArray[np.float32]) -> NDArray[np.float32]:
        return grid[self.cells[:, 0], self.cells[:, 1]]


@lru_cache(maxsize=4)
def _of_everything(shape: tuple[int, ...], most: int) -> Sample:
    """The largest hole takes longest to sample, and is always the same."""
    return Sample.chosen(np.ones(shape, bool), most)


@dataclass(frozen=True)
class Scene:
    """A damaged picture and its anchors, at the size for analysis."""

    damage: Damage
    scale: Scale
    luma: NDArray[np.uint8]
    lost: Mask
    coded: Field
    """The velocity of the received inter cells."""
    sample: Sample
    reach: NDArray[np.int32]
    """From each sampled cell, the cells to a received one above, below, left and right, or 0."""
    bars: Borders
    first: Anchor
    second: Anchor | None
    """The picture after a B picture, or else the one before `first`."""

    @property
    def two_sided(self) -> bool:
        return self.second is not None and self.second.reach < 0 < self.first.reach

    @classmethod
    def of(cls, damage: Damage, first: Frame, most_cells: int) -> Scene:
        picture, scale = damage.picture, Scale.around_holes(damage.picture)
        second = damage.following if first is damage.previous else None
        if second is None:
            second = _reference_before(first, damage)
        lost, coded = scale.lost(picture), scale.field(velocity_of(picture))
        coded[lost] = np.nan
        sample = Sample.of(lost, most_cells)
        scene = cls(
            damage,
            scale,
            scale.luma(picture.planes[0], picture.bit_depth),
            lost,
            coded,
            sample,
            grids.reach(as_bytes(lost))[sample.cells[:, 0], sample.cells[:, 1]],
            Borders.of(first.planes[0], first.bit_depth),
            Anchor.of(first, picture, scale),
            Anchor.of(second, picture, scale) if second else None,
        )
        one, two = scene._lights()
        relit = scene.second and scene.second.in_light(two, scale)
        return replace(scene, first=scene.first.in_light(one, scale), second=relit)

    def _lights(self) -> tuple[Light | None, Light | None]:
        """What a fade has done to each anchor by the time of the damaged picture."""
        first, second, received = self.first, self.second, ~self.lost
        if received.sum() >= ENOUGH_CELLS:
            new = levels_of(self.luma)

            def since(anchor: Anchor) -> Light | None:
                shifts = self.coded * np.float32(anchor.reach)
                return find_fade(levels_of(anchor.luma), new, shifts, received)

            one = since(first)
            return one, since(second) if second and (one or self.two_sided) else None
        if second is None or self.two_sided or self.lost.size < ENOUGH_CELLS:
            return None, None
        so_far, oldest = _fade_between(second, first), _reference_before(second.frame, self.damage)
        if so_far is None or oldest is None:
            return None, None
        third = Anchor.of(oldest, self.damage.picture, self.scale)
        spans = second.reach - first.reach, third.reach - second.reach
        share = lasting_share(so_far, _fade_between(third, second), spans)
        one = so_far.continued(share * min(first.reach / spans[0], 4))
        return one if share else None, so_far.then(one)


def _reference_before(frame: Frame, damage: Damage) -> Frame | None:
    older = (other for other in damage.history if other.order < frame.order and other.reference)
    return max(older, key=lambda other: other.order, default=None)


def _fade_between(old: Anchor, new: Anchor) -> Light | None:
    levels, shifts = levels_of(new.luma), new.velocity * np.float32(old.reach - new.reach)
    return find_fade(levels_of(old.luma), levels, shifts, np.ones(levels.shape, bool))
