"""The blocks of later pictures that descend from a hole, and so say something of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import votes
from pyconceal.methods.blend.scale import CELL, as_bytes, grow
from pyconceal.methods.protocol import Damage
from pyconceal.methods.velocity import links_of
from pyconceal.methods.weights import Floats
from pyconceal.model.frame import Field, Frame, Plane

FAINTEST = 0.4
"""In 8-bit levels. A block whose residual varies less has none to speak of."""


@dataclass(frozen=True)
class Witnesses:
    """The 8x8 blocks of one later picture that have a residual. Places are (x, y) in pixels."""

    residual: Plane
    corners: Floats
    origins: Floats
    """Where each was in the lost picture that it descends from."""


def burst_end(damage: Damage) -> float:
    """The order of the last of the pictures in a row that were lost, from the damaged one on."""
    own, upcoming = damage.picture.order, damage.upcoming
    if upcoming is None or upcoming.kind != "P" or not upcoming.references[0]:
        return own
    return max(own, upcoming.references[0][0].order)


def find_witnesses(damage: Damage, pictures: int, most: int) -> Iterator[Witnesses]:
    """From up to this many `pictures`, the nearest first, and `most` blocks in all."""
    picture = damage.picture
    near = grow(picture.lost_blocks(), 1)
    trails: dict[float, Field] = {burst_end(damage): np.zeros((*near.shape, 2), np.float32)}
    corners = CELL * np.indices(near.shape[::-1], np.float32).T
    for frame in islice(damage.later(), pictures):
        if frame.interlaced or frame.residual is None or frame.lost.shape != picture.lost.shape:
            return
        trail = trails[frame.order] = _trail(frame, trails, corners)
        wanted = _at(near, corners + trail) & ~np.isnan(trail[..., 0])
        if not wanted.any() or (residual := frame.residual()) is None:
            continue
        strength = votes.strengths(residual, as_bytes(wanted)).ravel()
        chosen = np.flatnonzero(strength > FAINTEST * (1 << picture.bit_depth - 8))
        chosen = chosen[:: -(-len(chosen) // most) or 1]
        starts = corners.reshape(-1, 2)[chosen]
        yield Witnesses(residual, starts, starts + trail.reshape(-1, 2)[chosen])
        if (most := most - len(chosen)) < len(chosen) // 2 + 1:
            return


def _trail(frame: Frame, trails: dict[float, Field], corners: Floats) -> Field:
    """The vector from each block to the lost picture, by way of others. NaN where none leads."""
    links, trail = links_of(frame, compare_pixels=False), frame.blank_field()
    for references, vectors, sources in zip(
        frame.references, links.vectors, links.sources, strict=True
    ):
        for index, reference in enumerate(references):
            if reference.order in trails:
                these = (sources == index) & np.isnan(trail[..., 0])
                steps = vectors[these]
                trail[these] = steps + _at(trails[reference.order], corners[these] + steps)
    return trail


def _at(grid: NDArray[Any], corners: Floats) -> NDArray[Any]:
    """The entries of the blocks nearest to these."""
    places = np.nan_to_num(corners / CELL + np.float32(0.5)).astype(np.intp)
    rows, columns = grid.shape[:2]
    y, x = places[..., 1].clip(0, rows - 1), places[..., 0].clip(0, columns - 1)
    found: NDArray[Any] = grid[y, x]
    return found
