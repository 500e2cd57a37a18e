"""Describe each guess in the numbers that the network weighs it by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids, layout
from pyconceal._ext import guesses as kernels
from pyconceal.methods.blend.guesses import NAMES, Guesses
from pyconceal.methods.blend.painting import smooth_fill
from pyconceal.methods.blend.scale import CELL
from pyconceal.methods.blend.scene import Scene
from pyconceal.methods.blend.votes import REGIONS
from pyconceal.methods.blend.witnesses import burst_end
from pyconceal.methods.weights import Floats, log_size
from pyconceal.model.sequence import MACROBLOCK

LANDMARKS = ("still", "interpolated", "previous smoothed", "next smoothed", "voted wide")
"""Guesses whose distance from each other guess is a feature."""
NO_VOTES_DOUBT = 2.5
"""In pixels: more than any poll leaves."""
SURPRISES = ("still", "previous", "older", "matched", "next smoothed", "previous corrected")
"""Guesses whose distance from the smoothed previous motion tells how steady the motion is."""
ERRORS = (
    "rim", "nearest rim", "pooled rim", "anchors", "pooled anchors", "all rims", "all anchors",
)  # fmt: skip
FEATURES = (
    *(f"guess {name}" for name in NAMES),
    *(f"error above the least on {name}" for name in ERRORS),
    "stray",
    *(f"distance to {name}" for name in (*LANDMARKS, "mean", "winner")),
    "outside first", "outside second", "length", "roughness",
    *(f"votes below the best, {region}" for region in REGIONS),
    *(f"least error on {name}" for name in ERRORS),
    "variance", "gradient", "rim variance", "mean stray",
    "nearness", "nearness above", "nearness below", "scatter", "mean scatter",
    *(f"{name} off the trend{where}" for where in ("", " overall") for name in SURPRISES),
    "intra before", "intra next", "intra around", "lost before",
    "I picture", "two-sided", "one anchor", "next is B", "next is known", "all lost", "reach",
    "anchor is I", "anchor all lost", "share lost", "width", "burst to come",
    *(f"{what}, {region}" for what in ("best vote", "doubt of the votes") for region in REGIONS),
)  # fmt: skip
"""The network's input: the kinds of guess, then `Evidence.own`, then `Evidence.shared`."""


@dataclass(frozen=True)
class Evidence:
    """The numbers that describe each guess at each sampled cell.

    The last guess, whose kind is past NAMES, is a smooth fill from the hole's surroundings.
    """

    kinds: NDArray[np.intp]
    """The place of each guess in NAMES."""
    own: Floats
    """By feature, cell and guess."""
    shared: Floats
    """By cell and feature."""
    valid: NDArray[np.bool_]
    blocks: Floats
    """The predictions themselves, if they were asked for."""


def gather(scene: Scene, guesses: Guesses, keep_blocks: bool = False) -> Evidence:
    first, second, cells = scene.first, scene.second, scene.sample.cells
    errors, looks, blocks = kernels.measure(
        scene.luma, first.luma, first.reach, (second.luma if second else None),
        (second or first).reach, cells, scene.reach, guesses.velocities, guesses.shares,
        keep_blocks,
    )  # fmt: skip
    level, variance, gradient, rim_variance = looks.T
    valid = ~np.isnan(guesses.velocities[..., 0])
    # A guess that is missing in one cell must not look perfect to its neighbours.
    errors = np.where(valid, errors, errors.max(axis=2, keepdims=True))
    fill = 0 * level if scene.lost.all() else scene.sample.pick(smooth_fill(scene.luma, scene.lost))
    of_fill = [rim_variance, rim_variance, errors[2].min(axis=1), (fill - level) ** 2 + variance]
    rim, near, pair, stray = np.concatenate([errors, np.stack(of_fill)[..., None]], axis=2)
    wide_rim, wide_pair = _pooled(scene, rim), _pooled(scene, pair)
    logs = log_size(np.stack([rim, near, wide_rim, pair, wide_pair]))
    whole = np.broadcast_to(logs[[0, 3]].mean(axis=1, keepdims=True), (2, *rim.shape))
    logs = np.concatenate([logs, whole])
    least = logs[..., :-1].min(axis=2)
    apart = _distances(scene, guesses, valid, (wide_rim + wide_pair / np.float32(4))[:, :-1])
    geometry = apart, _outside(scene, guesses), _roughness(scene, guesses, valid)
    off_trend = dict(
        zip(guesses.names, apart[LANDMARKS.index("previous smoothed")].T, strict=False)
    )
    surprises = np.stack([off_trend.get(name, 0 * level) for name in SURPRISES])
    deficits, sureness = _votes(guesses)
    own = np.concatenate([logs - least[..., None], log_size(stray)[None], *geometry, deficits])
    nearness = np.where(scene.reach > 0, 1 / np.maximum(scene.reach, 1), 0)
    scatter = (apart[-2, :, :-1] * valid).sum(axis=1) / valid.sum(axis=1)
    columns = [
        *least,
        *log_size(np.stack([variance, gradient, rim_variance, stray[:, :-1].mean(axis=1)])),
        nearness.max(axis=1),
        nearness[:, 0],
        nearness[:, 1],
        scatter,
        scatter.mean(),
        *surprises,
        *surprises.mean(axis=1),
        *guesses.context.T,
        *_flags(scene, guesses),
        *sureness,
    ]
    shared = np.empty((len(columns), len(cells)), np.float32)
    for row, values in zip(shared, columns, strict=True):
        row[:] = values
    valid = np.column_stack([valid, np.full(len(cells), not scene.lost.all())])
    if keep_blocks:
        flat = np.broadcast_to(fill[:, None, None], (len(fill), 1, blocks.shape[2]))
        blocks = np.concatenate([blocks, flat], axis=1)
    kinds = np.array([*map(NAMES.index, guesses.names), len(NAMES)])
    return Evidence(kinds, own, shared.T, valid, blocks)


def _flags(scene: Scene, guesses: Guesses) -> list[float]:
    upcoming = scene.damage.upcoming
    return [
        scene.damage.picture.kind == "I",
        scene.two_sided,
        scene.second is None,
        upcoming is not None and upcoming.kind == "B",
        "next" in guesses.names,
        bool(scene.lost.all()),
        np.log(min(max(abs(scene.first.reach), 1), 8)),
        scene.first.frame.kind == "I",
        bool(scene.first.frame.lost.all()),
        2 * scene.damage.picture.lost.mean(),
        min(np.log(scene.luma.shape[1] / 128), 1.5),
        np.log1p(burst_end(scene.damage) - scene.damage.picture.order),
    ]


def _votes(guesses: Guesses) -> tuple[Floats, Floats]:
    """Their features by cell and guess, and those by cell."""
    poll, (cells, count) = guesses.poll, guesses.velocities.shape[:2]
    deficits = np.zeros((len(REGIONS), cells, count + 1), np.float32)
    if poll is None:
        return deficits, np.repeat(np.array([0, NO_VOTES_DOUBT], np.float32), len(REGIONS))
    deficits[..., :-1] = poll.deficits(guesses.velocities)
    return deficits, poll.sureness()


def _distances(scene: Scene, guesses: Guesses, valid: NDArray[np.bool_], errors: Floats) -> Floats:
    """From each guess to the LANDMARKS, to the mean guess, and to the one with the least error."""
    marks = np.empty((len(LANDMARKS) + 2, len(valid)), np.int32)
    for row, name in zip(marks, LANDMARKS, strict=False):
        row[:] = guesses.names.index(name) if name in guesses.names else -1
    marks[-2], marks[-1] = -2, np.where(valid, errors, np.inf).argmin(axis=1)
    return log_size(layout.distances(guesses.velocities, marks, 4 * abs(scene.first.reach)))


def _outside(scene: Scene, guesses: Guesses) -> Floats:
    """How far beyond the picture's edge each guess reaches into each anchor, and its length."""
    scale, bars = scene.scale, scene.bars
    height, width = scene.damage.picture.planes[0].shape
    places = np.ascontiguousarray(CELL * scene.sample.cells[:, ::-1], np.float32)
    places[:, 1] += MACROBLOCK * scale.top // scale.factor
    low = np.array([bars.left, bars.top]) / scale.factor
    high = np.array([width - bars.right, height - bars.bottom]) / scale.factor - CELL
    reaches = np.array([scene.first.reach, scene.second.reach if scene.second else 0], np.float32)
    ends = np.array([low, high], np.float32)
    return log_size(layout.overreach(guesses.velocities, places, reaches, ends[0], ends[1]))


def _roughness(scene: Scene, guesses: Guesses, valid: NDArray[np.bool_]) -> Floats:
    """How far each guess is from its like in the cells around."""
    shifts = np.where(valid[..., None], guesses.velocities, 0).reshape(len(valid), -1)
    off = np.abs(shifts - _pooled(scene, shifts))
    rough = np.zeros((1, len(valid), valid.shape[1] + 1), np.float32)
    rough[0, :, :-1] = log_size((off[:, ::2] + off[:, 1::2]) * (4 * abs(scene.first.reach)))
    return rough


def _pooled(scene: Scene, values: Floats) -> Floats:
    """Each sampled cell's values averaged with those of the sampled cells around it."""
    rows, columns = scene.sample.tiles.T
    rows = rows - rows[0]
    grid = np.zeros((rows[-1] + 1, columns.max() + 1, values.shape[1] + 1), np.float32)
    grid[rows, columns] = np.column_stack([values, np.ones(len(values), np.float32)])
    pooled = grids.blur(grid, 3)[rows, columns]
    result: Floats = pooled[:, :-1] / pooled[:, -1:]
    return result
