"""Let later pictures vote on where the things in a hole had moved to.

An encoder spends its residual where the true picture has edges. So the residuals of the pictures
that follow a loss, traced back along their vectors, are a faint sketch of the lost picture. Each
block is weak evidence, but some dozens place an anchor's texture to a fraction of a pixel.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids, votes
from pyconceal.methods.blend.effort import Effort
from pyconceal.methods.blend.scale import CELL
from pyconceal.methods.blend.scene import Scene
from pyconceal.methods.blend.witnesses import burst_end, find_witnesses
from pyconceal.methods.weights import Floats, log_size
from pyconceal.model.frame import Field
from pyconceal.model.sequence import MACROBLOCK

REGIONS = ("near", "wide", "overall")
SPREADS = 1.2, 3.5
"""Of the first two REGIONS, in tiles."""
MOST_TILES = 800
"""A tile is two cells a side, or four if there would be more than this."""
STEP = 0.5
"""In pixels: the spacing to which the scores of the shifts are interpolated."""
PLACES = (np.arange(2 * votes.SHIFTS - 1, dtype=np.float32) - (votes.SHIFTS - 1)) * np.float32(STEP)
SUREST = 12.0
"""The log likelihood that votes can give a shift. Those of one region are far from independent."""
LEAST_SHIFT, SHARE_OF_DISCORD = 0.15, 0.3
"""The prior's standard deviation is this many pixels, and this share of the guesses' discord."""
BORROWED = np.array([[1, 0.35, 0.15], [0, 1, 0.3], [0, 0, 1]], np.float32)
"""The weight that each region gives to the votes of each."""


@dataclass(frozen=True)
class Poll:
    """The votes around each sampled cell, for each shift from a likely motion."""

    base: Floats
    """That motion, by cell."""
    pixels: float
    """The shift that a unit of motion makes."""
    tiles: NDArray[np.int32]
    """Each cell's."""
    scores: Floats
    """Log likelihoods by region, tile, and shift down and across. Their mean is 0."""
    shifts: Floats
    """The mean of the posterior, by region and tile."""
    doubts: Floats
    """Its standard deviation."""

    @cached_property
    def best(self) -> Floats:
        """The highest score, by region and cell."""
        highest: Floats = self.scores.max(axis=(2, 3))
        return highest[:, self.tiles]

    def guesses(self) -> dict[str, Floats]:
        motions = self.base + self.shifts[:, self.tiles] / np.float32(self.pixels)
        return {f"voted {name}": motion for name, motion in zip(REGIONS, motions, strict=True)}

    def deficits(self, velocities: Floats) -> Floats:
        """By region, cell and guess: how far its score is below the best."""
        places = ((velocities - self.base[:, None]) * np.float32(self.pixels) - PLACES[0]) / STEP
        scores = votes.read(self.scores, self.tiles, places)
        return log_size(np.maximum(self.best[..., None] - scores, 0))

    def sureness(self) -> Floats:
        """By cell: each region's best score, and then each one's doubt."""
        return np.concatenate([log_size(np.maximum(self.best, 0)), self.doubts[:, self.tiles]])


def take_poll(scene: Scene, base: Field, rivals: list[Field], effort: Effort) -> Poll | None:
    """The votes on how far `base` is off, or None if there are none.

    The further its `rivals` are from it, the more the votes may move it.
    """
    damage = scene.damage
    reach = scene.first.reach + burst_end(damage) - damage.picture.order
    asks = damage.upcoming and effort.voting_pictures and reach
    if not asks or damage.picture.lost.mean() < effort.voting_from:
        return None
    side = 2 if base[::2, ::2, 0].size <= MOST_TILES else 4
    pixels = reach * scene.scale.factor
    tally = _tally(scene, base * np.float32(pixels), side, effort)
    if not tally.any():
        return None
    y, x = scene.sample.cells.T // side
    used, tiles = np.unique(y * tally.shape[1] + x, return_inverse=True)
    scores, own = _by_region(tally, used), scene.sample.pick(base)
    discord = np.mean([np.abs(scene.sample.pick(rival) - own).sum(axis=1) for rival in rivals], 0)
    usual = np.bincount(tiles, discord) / np.bincount(tiles) * abs(pixels)
    spreads = np.stack([usual, usual, np.full_like(usual, np.median(usual))]).astype(np.float32)
    shifts, doubts = _posterior(scores, LEAST_SHIFT + SHARE_OF_DISCORD * spreads)
    squares = scores.reshape(*scores.shape[:2], len(PLACES), -1)
    return Poll(own, pixels, tiles.astype(np.int32), squares, shifts, doubts)


def _tally(scene: Scene, vectors: Field, side: int, effort: Effort) -> Floats:
    """For each tile of `side` cells, the summed scores of the shifts from `vectors`."""
    scale, unit = scene.scale, 1 << scene.damage.picture.bit_depth - 8
    rows, columns = vectors[::side, ::side, 0].shape
    tally = np.zeros((rows * columns, votes.SHIFTS, votes.SHIFTS), np.float32)
    for witnesses in find_witnesses(scene.damage, effort.voting_pictures, effort.votes):
        centres = witnesses.origins + np.array([CELL / 2, CELL / 2 - MACROBLOCK * scale.top], "f4")
        x, y = (centres / (CELL * scale.factor)).astype(np.int32).T
        x, y = x.clip(0, vectors.shape[1] - 1), y.clip(0, len(vectors) - 1)
        votes.cast(
            tally, y // side * columns + x // side, witnesses.residual, witnesses.corners,
            scene.first.planes[0], witnesses.origins + vectors[y, x], unit,
        )  # fmt: skip
    return tally.reshape(rows, columns, -1)


def _by_region(tally: Floats, used: NDArray[np.int32]) -> Floats:
    """The scores at PLACES, for the `used` tiles."""
    planes = np.ascontiguousarray(tally.transpose(2, 0, 1))
    sums = np.empty((len(REGIONS), len(used), len(planes)), np.float32)
    for row, spread in zip(sums, SPREADS, strict=False):
        area = min(2 * np.pi * spread**2, planes[0].size)
        row[:] = grids.pool(planes, spread).reshape(len(planes), -1).T[used] * area
    sums[-1] = planes.sum(axis=(1, 2))
    sums -= sums.mean(axis=2, keepdims=True)
    sums /= np.hypot(sums.max(axis=2, keepdims=True) / np.float32(SUREST), np.float32(1))
    scores: Floats = sums @ _interpolation()
    return scores


@cache
def _interpolation() -> Floats:
    """The matrix that takes a square of scores to one with half the spacing, by cubics."""
    line = np.zeros((votes.SHIFTS, len(PLACES)), np.float32)
    for index in range(votes.SHIFTS):
        line[index, 2 * index] = 1
        for tap, weight in enumerate((-1, 9, 9, -1) if index else ()):
            line[min(max(index + tap - 2, 0), votes.SHIFTS - 1), 2 * index - 1] += weight / 16
    return np.kron(line, line).astype(np.float32)


def _posterior(scores: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    x, y = (axis.ravel() for axis in np.meshgrid(PLACES, PLACES))
    logs = (BORROWED @ scores.reshape(len(scores), -1)).reshape(scores.shape)
    logs -= (x * x + y * y) / (2 * spreads[..., None] ** 2)
    odds = np.exp(logs - logs.max(axis=2, keepdims=True))
    moments = odds @ np.column_stack([np.ones_like(x), x, y, x * x + y * y])
    moments /= moments[..., :1]
    shifts = moments[..., 1:3]
    return shifts, np.sqrt(np.maximum(moments[..., 3] - (shifts**2).sum(axis=2), 0))
