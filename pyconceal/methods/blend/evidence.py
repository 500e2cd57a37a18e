"""Describe each guess in the numbers that the network weighs it by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids
from pyconceal._ext import guesses as kernels
from pyconceal.methods.blend.guesses import NAMES, Guesses
from pyconceal.methods.blend.scene import Scene

Floats = NDArray[np.float32]
LANDMARKS = ("still", "interpolated", "previous smoothed", "next")
"""Guesses whose distance from each other guess is a feature."""


@dataclass(frozen=True)
class Evidence:
    """The last guess, past those in NAMES, is a smooth fill from the hole's surroundings."""

    own: Floats
    """By feature, cell and guess."""
    shared: Floats
    """By cell and feature."""
    valid: NDArray[np.bool_]
    blocks: Floats
    """The predictions themselves, if they were asked for."""


def gather(scene: Scene, guesses: Guesses, fill: Floats, keep_blocks: bool = False) -> Evidence:
    first, second, count = scene.first, scene.second, len(scene.cells)
    errors, looks, blocks = kernels.measure(
        scene.luma, first.luma, first.reach, second and second.luma, second.reach if second else 0,
        scene.cells, scene.reach, guesses.velocities, guesses.shares, keep_blocks,
    )  # fmt: skip
    level, variance, gradient, rim_variance = looks.T
    valid = ~np.isnan(guesses.velocities[..., 0])
    # A guess that is missing in one cell must not look perfect to its neighbours.
    errors = np.where(valid, errors, errors.max(axis=2, keepdims=True))
    of_fill = np.stack([rim_variance, rim_variance, errors[2].min(axis=1), (fill - level) ** 2])
    of_fill[3] += variance
    rim, near, pair, stray = np.concatenate([errors, of_fill[..., None]], axis=2)
    wide_rim, wide_pair = _pooled(scene, rim), _pooled(scene, pair)
    logs = np.log1p(np.stack([rim, near, wide_rim, pair, wide_pair]))
    whole = np.broadcast_to(logs[[0, 3]].mean(axis=1, keepdims=True), (2, *rim.shape))
    logs = np.concatenate([logs, whole])
    least = logs[..., :-1].min(axis=2)
    shifts = np.nan_to_num(guesses.velocities * np.float32(abs(first.reach)))
    mean = shifts.sum(axis=1) / valid.sum(axis=1, dtype=np.float32)[:, None]
    winner = shifts[
        np.arange(count), np.where(valid, (wide_rim + wide_pair / 4)[:, :-1], np.inf).argmin(1)
    ]
    marks = [NAMES.index(name) for name in LANDMARKS]
    points = np.concatenate([shifts[:, marks].transpose(1, 0, 2), [mean, winner]])
    apart = np.zeros((len(points), *rim.shape), np.float32)
    apart[..., :-1] = np.log1p(4 * np.abs(shifts - points[:, :, None]).sum(axis=3))
    apart[: len(marks)] *= valid[:, marks].T[..., None]
    own = np.concatenate([logs - least[..., None], [np.log1p(stray)], apart])
    picture, upcoming = scene.damage.picture, scene.damage.upcoming
    flags = [
        picture.kind == "I",
        scene.two_sided,
        second is None,
        upcoming is not None and upcoming.kind == "B",
        valid[0, NAMES.index("next")],
        scene.lost.all(),
        np.log(min(max(abs(first.reach), 1), 8)),
    ]
    nearness = np.where(scene.reach > 0, 1 / np.maximum(scene.reach, 1), 0)
    scatter = (apart[-2, :, :-1] * valid).sum(axis=1) / valid.sum(axis=1)
    columns = [
        *least,
        *np.log1p([variance, gradient, rim_variance, stray[:, :-1].mean(axis=1)]),
        nearness.max(axis=1),
        nearness[:, 0],
        nearness[:, 1],
        scatter,
        np.full(count, scatter.mean()),
        *guesses.context.T,
        *(np.full(count, flag) for flag in flags),
    ]
    valid = np.column_stack([valid, np.full(count, not scene.lost.all())])
    return Evidence(own, np.stack(columns, axis=1, dtype=np.float32), valid, blocks)


def _pooled(scene: Scene, values: Floats) -> Floats:
    """Each lost cell's values averaged with those of the lost cells around it."""
    rows = scene.cells[:, 0]
    lost = scene.lost[rows[0] : rows[-1] + 1]
    grid = np.zeros((*lost.shape, values.shape[1] + 1), np.float32)
    grid[lost] = np.column_stack([values, np.ones(len(values), np.float32)])
    pooled = grids.blur(grid, 3)[lost]
    result: Floats = pooled[:, :-1] / pooled[:, -1:]
    return result
