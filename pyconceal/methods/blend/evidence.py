"""Describe each guess in the numbers that the network weighs it by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids
from pyconceal._ext import guesses as kernels
from pyconceal.methods.blend.guesses import NAMES, Guesses
from pyconceal.methods.blend.painting import smooth_fill
from pyconceal.methods.blend.scale import CELL
from pyconceal.methods.blend.scene import Scene
from pyconceal.methods.weights import Floats, log_size
from pyconceal.model.sequence import MACROBLOCK

LANDMARKS = ("still", "interpolated", "previous smoothed", "next")
"""Guesses whose distance from each other guess is a feature."""
ERRORS = (
    "rim", "nearest rim", "pooled rim", "anchors", "pooled anchors", "all rims", "all anchors",
)  # fmt: skip
FEATURES = (
    *(f"guess {name}" for name in NAMES),
    *(f"error above the least on {name}" for name in ERRORS),
    "stray",
    *(f"distance to {name}" for name in (*LANDMARKS, "mean", "winner")),
    "outside first", "outside second", "length",
    *(f"least error on {name}" for name in ERRORS),
    "variance", "gradient", "rim variance", "mean stray",
    "nearness", "nearness above", "nearness below", "scatter", "mean scatter",
    "intra before", "intra next", "intra around", "lost before",
    "I picture", "two-sided", "one anchor", "next is B", "next is known", "all lost", "reach",
)  # fmt: skip
"""The network's input: the kinds of guess, then `Evidence.own`, then `Evidence.shared`."""


@dataclass(frozen=True)
class Evidence:
    """The numbers that describe each guess at each sampled cell.

    The last guess, past those in NAMES, is a smooth fill from the hole's surroundings.
    """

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
    fill = scene.sample.pick(smooth_fill(scene.luma, scene.lost))
    of_fill = [rim_variance, rim_variance, errors[2].min(axis=1), (fill - level) ** 2 + variance]
    rim, near, pair, stray = np.concatenate([errors, np.stack(of_fill)[..., None]], axis=2)
    wide_rim, wide_pair = _pooled(scene, rim), _pooled(scene, pair)
    logs = log_size(np.stack([rim, near, wide_rim, pair, wide_pair]))
    whole = np.broadcast_to(logs[[0, 3]].mean(axis=1, keepdims=True), (2, *rim.shape))
    logs = np.concatenate([logs, whole])
    least = logs[..., :-1].min(axis=2)
    apart = _distances(scene, guesses, valid, (wide_rim + wide_pair / np.float32(4))[:, :-1])
    outside = _outside(scene, guesses)
    own = np.concatenate([logs - least[..., None], [log_size(stray)], apart, outside])
    nearness = np.where(scene.reach > 0, 1 / np.maximum(scene.reach, 1), 0)
    scatter = (apart[-2, :, :-1] * valid).sum(axis=1) / valid.sum(axis=1)
    columns = [
        *least,
        *log_size(np.stack([variance, gradient, rim_variance, stray[:, :-1].mean(axis=1)])),
        nearness.max(axis=1),
        nearness[:, 0],
        nearness[:, 1],
        scatter,
        np.full(len(cells), scatter.mean()),
        *guesses.context.T,
        *(np.full(len(cells), flag) for flag in _flags(scene, valid)),
    ]
    valid = np.column_stack([valid, np.full(len(cells), not scene.lost.all())])
    if keep_blocks:
        flat = np.broadcast_to(fill[:, None, None], (len(fill), 1, blocks.shape[2]))
        blocks = np.concatenate([blocks, flat], axis=1)
    return Evidence(own, np.stack(columns, axis=1, dtype=np.float32), valid, blocks)


def _flags(scene: Scene, valid: NDArray[np.bool_]) -> list[float]:
    upcoming = scene.damage.upcoming
    return [
        scene.damage.picture.kind == "I",
        scene.two_sided,
        scene.second is None,
        upcoming is not None and upcoming.kind == "B",
        valid[0, NAMES.index("next")],
        bool(scene.lost.all()),
        np.log(min(max(abs(scene.first.reach), 1), 8)),
    ]


def _distances(scene: Scene, guesses: Guesses, valid: NDArray[np.bool_], errors: Floats) -> Floats:
    """From each guess to the LANDMARKS, to the mean guess, and to the one with the least error."""
    shifts = np.where(valid, guesses.velocities.transpose(2, 0, 1), 0).copy()
    shifts *= 4 * abs(scene.first.reach)
    marks = [NAMES.index(name) for name in LANDMARKS]
    mean = shifts.sum(axis=2) / valid.sum(axis=1, dtype=np.float32)
    winner = shifts[:, np.arange(len(valid)), np.where(valid, errors, np.inf).argmin(axis=1)]
    apart = np.zeros((len(marks) + 2, len(valid), len(NAMES) + 1), np.float32)
    for row, point in zip(apart, [*(shifts[..., m] for m in marks), mean, winner], strict=True):
        across, down = np.abs(shifts - point[..., None])
        row[:, :-1] = log_size(across + down)
    apart[: len(marks)] *= valid[:, marks].T[..., None]
    return apart


def _outside(scene: Scene, guesses: Guesses) -> Floats:
    """How far beyond the picture's edge each guess reaches into each anchor, and its length."""
    scale, bars, cells = scene.scale, scene.bars, scene.sample.cells
    height, width = scene.damage.picture.planes[0].shape
    places = CELL * cells.T[::-1].astype(np.float32)
    places[1] += MACROBLOCK * scale.top // scale.factor
    low = np.array([bars.left, bars.top], np.float32) / scale.factor
    high = np.array([width - bars.right, height - bars.bottom], np.float32) / scale.factor - CELL
    shifts = np.nan_to_num(guesses.velocities).transpose(2, 0, 1).copy()
    found = np.zeros((3, len(cells), len(NAMES) + 1), np.float32)
    for row, anchor in zip(found, (scene.first, scene.second), strict=False):
        if anchor is not None:
            there = places[..., None] + shifts * anchor.reach
            across, down = np.abs(there - there.clip(low[:, None, None], high[:, None, None]))
            row[:, :-1] = across + down
    found[2, :, :-1] = (np.abs(shifts[0]) + np.abs(shifts[1])) * abs(scene.first.reach)
    return log_size(found)


def _pooled(scene: Scene, values: Floats) -> Floats:
    """Each sampled cell's values averaged with those of the sampled cells around it."""
    rows, columns = scene.sample.tiles.T
    rows = rows - rows[0]
    grid = np.zeros((rows[-1] + 1, columns.max() + 1, values.shape[1] + 1), np.float32)
    grid[rows, columns] = np.column_stack([values, np.ones(len(values), np.float32)])
    pooled = grids.blur(grid, 3)[rows, columns]
    result: Floats = pooled[:, :-1] / pooled[:, -1:]
    return result
