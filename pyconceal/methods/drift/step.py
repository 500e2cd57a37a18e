"""One step of the backward pass: from a corrected picture to the anchor before it.

This is a Rauch-Tung-Striebel smoother. A received inter block passes its reference's error on
unchanged, so its correction applies there too. An intra block has none of that error, so the
difference between it and the reference, moved, measures the error afresh. A fitted network stands
in for the gain formula, since neither the variances nor the motion are known well.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from pyconceal._ext import carry, grids
from pyconceal.methods.blend.scale import HD_720, as_bytes, median
from pyconceal.methods.drift.node import Correction, Node
from pyconceal.methods.drift.paths import CLUES, SIZES, Paths, trace
from pyconceal.methods.drift.terms import CARRIED, NAMES, Terms, terms_of
from pyconceal.methods.weights import Floats, Weights, load_weights, log_size
from pyconceal.model.frame import Mask

FEATURES = (
    *(f"{name}{spread}" for spread in ("", " around") for name in (*NAMES, *SIZES)),
    *CLUES,
    "usual mismatch",
    "brisk",
)


class Stepper:
    """Works out an anchor's correction from that of the next anchor."""

    def __init__(self, weights: Weights | None = None) -> None:
        self._weights = weights or load_weights("drift", FEATURES)

    def step(self, earlier: Node, later: Node, left: Correction, after: Node | None) -> Correction:
        paths, drifted = trace(earlier, later, left, after), earlier.drifted
        terms = partial(terms_of, earlier, later, left, paths, self.thorough(earlier))
        luma = terms(0)
        shares = np.zeros((*drifted.shape, CARRIED + len(luma) + 1), np.float32)
        shares[drifted] = self.judge(earlier, paths, luma)
        carried = []
        for index, plane in enumerate(earlier.frame.planes):
            found = terms(index) if index else luma
            carried.append(_mix(found[:CARRIED], shares, drifted, plane.shape))
        shown = _mix(luma, shares[..., CARRIED:], drifted, carried[0].shape)
        variance = np.minimum(np.exp(shares[..., -1].clip(-2, 9)), 3 * earlier.variance)
        energy = carry.energy(shown, as_bytes(drifted))
        return Correction(variance, tuple(carried), (shown, *carried[1:]), energy)

    def thorough(self, node: Node) -> bool:
        return node.frame.lost.size <= HD_720

    def judge(self, earlier: Node, paths: Paths, luma: Terms) -> Floats:
        """For each drifted cell: the gains to carry on, those to show, and the log of the variance
        left. The first estimate the drift alone, as only that is the same in earlier pictures."""
        w = self._weights
        hidden = np.maximum((describe(earlier, paths, luma) - 1) @ w["first"] + w["first_bias"], 0)
        hidden = np.maximum(hidden @ w["second"] + w["second_bias"], 0)
        out: Floats = hidden @ w["out"] + w["out_bias"]
        # Never above one, or errors would grow from step to step.
        out[:, :-1] = np.minimum(0.47 + 0.55 * np.tanh(out[:, :-1] / 2), 1)
        return out


def describe(earlier: Node, paths: Paths, luma: Terms) -> Floats:
    """The network's input, for each drifted cell."""
    drifted = earlier.drifted
    levels, none = 4 ** (earlier.frame.bit_depth - 8), np.zeros(drifted.shape, np.float32)
    energies = [none if t is None else carry.energy(t, as_bytes(drifted)) / levels for t in luma]
    sizes = np.stack([*energies, *paths.sizes], axis=-1)
    flags = log_size(median(energies[4][drifted])), 3 * (luma[-1] is None)
    overall = np.full((drifted.sum(), 2), flags, np.float32)
    logs = [log_size(grid[drifted]) for grid in (sizes, grids.blur(sizes, 3))]
    return np.column_stack([*logs, np.stack(paths.clues, axis=-1)[drifted], overall])


def _mix(found: Terms, shares: Floats, active: Mask, shape: tuple[int, ...]) -> Floats:
    target = np.zeros(shape, np.float32)
    for index, term in enumerate(found):
        if term is not None:
            carry.add_scaled(target, term, shares[..., index], as_bytes(active))
    return target
