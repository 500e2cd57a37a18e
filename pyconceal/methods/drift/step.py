"""One step of the backward pass: from a corrected picture to the anchor before it.

This is a Rauch-Tung-Striebel smoother. A received inter block passes its reference's error on
unchanged, so its correction applies there too. An intra block has none of that error, so the
difference between it and the reference, moved, measures the error afresh. A fitted network stands
in for the gain formula, since neither the variances nor the motion are known well.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from pyconceal._ext import carry, grids, motion
from pyconceal.methods.blend.guesses import SEARCH_STRIDE, STIFFNESS, projected, settled
from pyconceal.methods.blend.scale import CELL, as_bytes, median
from pyconceal.methods.drift.node import Correction, Floats, Node
from pyconceal.methods.frame import Field, Mask
from pyconceal.methods.weights import Weights, log_size

TERMS = ("carried detail", "carried", "expected detail", "expected", "matched", "softened")
"""What a correction is mixed from. The last, a blur, is shown but not carried further."""
FRESH_FROM = 20
"""In a picture that is mostly inter, the variance from which intra blocks are worth a look."""


@dataclass(frozen=True)
class Paths:
    """For each cell of the earlier picture, where it went in the later one, in eighths of a cell."""

    coded: Field
    expected: Field
    """From the motion before and after, which no drift has touched."""
    matched: Field
    """From the pixels, where the drift may have shifted things."""
    fresh: Mask
    """Where the later picture does not simply inherit from the earlier."""
    clues: list[Floats]
    variances: list[Floats]


def trace(earlier: Node, later: Node, left: Correction, after: Node | None) -> Paths:
    span = np.float32(later.frame.order - earlier.frame.order)
    intra = np.isnan(later.velocity[..., 0])
    key = bool(intra.mean() > 0.5)
    own = settled(grids.spread(earlier.velocity))
    landed, cover = grids.project(later.velocity, span / CELL)
    if key:
        ahead = own if after is None else _motion_after(later, after, earlier, own)
        expected, change = (own + ahead) / np.float32(2), np.abs(ahead - own).sum(axis=2)
        change += after is None
    else:
        expected = settled(grids.spread(landed))
        change = np.abs(expected - own).sum(axis=2)
    coded = np.where(np.isnan(landed), expected, landed)
    there = (left.variance, later.variance, later.added, intra.astype(np.float32))
    *variances, intra_share = (grids.look_up(grid, coded, -span / CELL) for grid in there)
    worthwhile = (intra_share > 0.2) & (earlier.variance > FRESH_FROM)
    fresh = earlier.drifted & (worthwhile | (variances[2] > 0) | key)
    matched = expected
    if fresh.any():
        matched = np.nan_to_num(
            motion.search(
                earlier.luma, 0, later.luma, -span, as_bytes(fresh),
                np.zeros(fresh.shape, np.uint8), np.stack([expected, 0 * expected, coded]), 4,
                STIFFNESS,
            )
        )  # fmt: skip
    distances = [change, _length(matched - expected) * fresh, _length(coded - expected), _length(coded)]
    clues = [
        *(log_size(2 * span * distance) for distance in distances),
        intra_share,
        np.minimum(cover, 2),
        fresh.astype(np.float32),
        np.minimum(earlier.variance / (variances[1] + 0.1), 1.5),
        variances[2] / (variances[1] + 0.1),
        np.full(cover.shape, key, np.float32),
        np.full(cover.shape, np.log(np.clip(span, 1, 8)), np.float32),
    ]
    variances += [earlier.variance, earlier.added]
    return Paths(-span * coded, -span * expected, -span * matched, fresh, clues, variances)


def _length(field: Field) -> Floats:
    lengths: Floats = np.abs(field[..., 0]) + np.abs(field[..., 1])
    return lengths


def _motion_after(later: Node, after: Node, earlier: Node, start: Field) -> Field:
    everywhere = np.ones(start.shape[:2], np.uint8)
    found = motion.search(
        after.luma, 0, later.luma, after.frame.order - later.frame.order, everywhere,
        0 * everywhere, np.stack([start, 0 * start]), SEARCH_STRIDE, STIFFNESS,
    )  # fmt: skip
    return projected(settled(found), earlier.frame.order - after.frame.order)


def terms(index: int, earlier: Node, later: Node, left: Correction, paths: Paths) -> list[Floats | None]:
    """TERMS for one plane. None stands for all zero."""
    plane, drifted = earlier.frame.planes[index], as_bytes(earlier.drifted)
    size = plane.shape[1] / paths.fresh.shape[1] / CELL
    found: list[Floats | None] = [None] * len(TERMS)
    base = plane.astype(np.float32)
    if left.planes is not None:
        carried = np.zeros_like(base)
        carry.add_warped(carried, left.planes[index], paths.coded, 1, drifted)
        base += carried
        found[:2] = _split(carried, 1.5 * size)
    if paths.fresh.any():
        source, fresh = later.frame.planes[index], as_bytes(paths.fresh)
        seen = source if left.planes is None else source + left.planes[index]
        news = []
        for vectors in (paths.expected, paths.matched):
            news.append(np.zeros_like(base))
            carry.add_warped(news[-1], seen, vectors, 1, fresh)
            carry.add_warped(news[-1], base, 0 * vectors, -1, fresh)
        found[2:5] = *_split(news[0], 2.5 * size), news[1]
    if index == 0:
        found[5] = _blurred(base, size)
        np.subtract(found[5], base, out=found[5])
    return found


def _blurred(plane: Floats, sigma: float) -> Floats:
    side = 2 * round(2 * sigma) + 1
    return np.asarray(cv2.GaussianBlur(plane, (side, side), sigma), np.float32)


def _split(plane: Floats, sigma: float) -> tuple[Floats, Floats]:
    """Fine detail goes stale sooner than the rest, so the two get gains of their own."""
    coarse = _blurred(plane, sigma)
    plane -= coarse
    return plane, coarse


def describe(earlier: Node, paths: Paths, luma: list[Floats | None]) -> Floats:
    """The network's input, for each drifted cell."""
    drifted = earlier.drifted
    levels = np.float32(4.0 ** (8 - earlier.frame.bit_depth))
    energies = [
        np.zeros(drifted.shape, np.float32) if term is None else levels * carry.energy(term, as_bytes(drifted))
        for term in luma
    ]
    sizes = np.stack([*energies, *paths.variances], axis=-1)
    overall = np.full(drifted.sum(), log_size(median(energies[4][drifted])), np.float32)
    logs = [log_size(grid[drifted]) for grid in (sizes, grids.blur(sizes, 3))]
    return np.column_stack([*logs, *(clue[drifted] for clue in paths.clues), overall])


def gains(features: Floats, w: Weights) -> Floats:
    """A gain for each term, between just under 0 and 1; then the log of the variance left."""
    hidden = np.maximum((features - 1) @ w["first"] + w["first_bias"], 0)
    hidden = np.maximum(hidden @ w["second"] + w["second_bias"], 0)
    out: Floats = hidden @ w["out"] + w["out_bias"]
    out[:, :-1] = np.minimum(0.47 + 0.55 * np.tanh(out[:, :-1] / 2), 1)
    return out


def mix(found: list[Floats | None], shares: Floats, active: Mask, target: Floats) -> Floats:
    for index, term in enumerate(found):
        if term is not None:
            carry.add_scaled(target, term, shares[..., index], as_bytes(active))
    return target
