"""One step of the backward pass: from a corrected picture to the anchor before it.

This is a Rauch-Tung-Striebel smoother. A received inter block passes its reference's error on
unchanged, so its correction applies there too. An intra block has none of that error, so the
difference between it and the reference, moved, measures the error afresh. A fitted network stands
in for the gain formula, since neither the variances nor the motion are known well.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from pyconceal._ext import grids, mixing
from pyconceal.methods.blend.scale import as_bytes, median
from pyconceal.methods.drift.node import Correction, Node
from pyconceal.methods.drift.paths import CLUES, SIZES, Paths, trace
from pyconceal.methods.drift.terms import CARRIED, NAMES, SPARE_PLANES, Terms, mixed, terms_of
from pyconceal.methods.weights import Floats, Weights, load_weights, log_size

FEATURES = (
    *(f"{name}{spread}" for spread in ("", " around") for name in (*NAMES, *SIZES)),
    *CLUES,
    "usual mismatch",
    "brisk",
)
OUTPUTS = CARRIED + len(NAMES) + 1
"""The gains to carry on, those to show, and the log of the variance that is left."""


class Stepper:
    """Works out an anchor's correction from that of the next anchor."""

    def __init__(self, weights: Weights | None = None) -> None:
        self._weights = weights or load_weights("drift", FEATURES)
        self._spare: Floats = np.zeros((SPARE_PLANES, 0), np.float32)
        """For large pictures, whose planes take long to get from the system."""

    def step(self, earlier: Node, later: Node, left: Correction, after: Node | None) -> Correction:
        """`left` is the correction of `later`, and `after` is the anchor after that."""
        brisk, planes = self.brisk(earlier), earlier.frame.planes
        paths = trace(earlier, later, left, after, brisk)
        if paths is None:
            return Correction(earlier.variance)
        if brisk and self._spare.shape[1] != planes[0].size:
            self._spare = np.zeros((SPARE_PLANES, planes[0].size), np.float32)
        terms = partial(terms_of, earlier, later, left, paths, self._spare if brisk else None)
        luma, active = terms(0), paths.active
        gains = np.zeros((*active.shape, OUTPUTS), np.float32)
        gains[active] = self.judge(earlier, paths, luma)
        shown = None if brisk else mixed(luma, gains[..., CARRIED:], planes[0], in_place=False)
        carried = [
            mixed((terms(index) if index else luma)[:CARRIED], gains, plane, in_place=True)
            for index, plane in enumerate(planes)
        ]
        shown = carried[0] if shown is None else shown
        variance = np.minimum(np.exp(gains[..., -1].clip(-2, 9)), 3 * earlier.variance)
        variance = np.where(active, variance, earlier.variance)
        energy = mixing.means(shown, as_bytes(active), shown) / 4 ** (earlier.frame.bit_depth - 8)
        return Correction(variance, tuple(carried), (shown, *carried[1:]), energy)

    def brisk(self, node: Node) -> bool:
        return node.large

    def judge(self, earlier: Node, paths: Paths, luma: Terms) -> Floats:
        return gains_for(describe(earlier, paths, luma), self._weights)


def gains_for(features: Floats, w: Weights) -> Floats:
    """The OUTPUTS for each cell. The gains to carry on estimate the drift alone, as only that is
    the same in earlier pictures. Those to show may take out coding noise too."""
    hidden = np.maximum((features - 1) @ w["first"] + w["first_bias"], 0)
    hidden = np.maximum(hidden @ w["second"] + w["second_bias"], 0)
    out: Floats = hidden @ w["out"] + w["out_bias"]
    # Never above one, or errors would grow from step to step.
    out[:, :-1] = np.minimum(0.47 + 0.55 * np.tanh(out[:, :-1] / 2), 1)
    return out


def describe(earlier: Node, paths: Paths, luma: Terms) -> Floats:
    """The network's input, for each active cell."""
    active = paths.active
    levels, none = 4 ** (earlier.frame.bit_depth - 8), np.zeros(active.shape, np.float32)
    energies = [mixing.means(t[0], as_bytes(t[1]), t[0]) / levels if t else none for t in luma]
    sizes = np.stack([*energies, *paths.sizes], axis=-1)
    flags = log_size(median(energies[4][active])), 3 * (luma[-1] is None)
    overall = np.full((active.sum(), len(paths.signs) + 2), (*paths.signs, *flags), np.float32)
    logs = [log_size(grid[active]) for grid in (sizes, grids.blur(sizes, 3))]
    return np.column_stack([*logs, np.stack(paths.clues, axis=-1)[active], overall])
