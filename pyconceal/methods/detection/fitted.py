"""Our detector: a small network that reads each slice from both ends."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pyconceal.methods.detection.clues import describe
from pyconceal.methods.weights import Floats, Weights, load_weights
from pyconceal.model.decoded import Audit
from pyconceal.model.frame import Frame, Mask

FEATURES = ("clues, first version",)
NEAR = 4
"""The macroblocks on each side that are averaged."""
CEILING = 16
"""Of a sign. Slices are kept apart in a running maximum by multiples of this."""
PROOF = 0.9
"""The log odds from which received data is given up."""
SUSPECT_ODDS = 2.0
"""What the transport's doubt adds to the log odds."""


class Fitted:
    def __init__(self) -> None:
        self._weights = load_weights("detection", FEATURES)

    def find(self, picture: Frame, previous: Frame | None, audit: Audit) -> Mask:
        decoded = audit.owner >= 0
        wrong = np.zeros(len(decoded), bool)
        if decoded.any() and not picture.lost.all():
            owner = audit.owner[decoded]
            odds = log_odds(describe(picture, previous, audit), owner, self._weights)
            wrong[decoded] = odds + SUSPECT_ODDS * audit.suspect[owner] > PROOF
        return wrong.reshape(-1, picture.lost.shape[1]).repeat(audit.rows, axis=0)


def log_odds(features: Floats, owner: NDArray[np.intp], w: Weights) -> Floats:
    """That concealing each macroblock is better than keeping it.

    Rubbish starts at one place and seldom ends, so each macroblock's signs of it are set beside
    the strongest before and after it in its slice.
    """
    hidden = np.maximum((features - 1.5) @ w["first"] + w["first_bias"], 0)
    signs = np.clip(hidden @ w["signs"] + w["signs_bias"], 0, CEILING)
    place, lift = np.arange(len(owner)), CEILING * owner[:, None].astype(np.float32)
    first, past = (np.searchsorted(owner, owner, side) for side in ("left", "right"))
    sums = np.cumsum(np.pad(signs, ((1, 0), (0, 0))), axis=0, dtype=np.float64)
    stretches = [
        (np.maximum(place - NEAR, first), place + 1),
        (place, np.minimum(place + NEAR + 1, past)),
        (first, place + 1),
        (place, past),
    ]
    context = [
        hidden,
        signs,
        np.maximum.accumulate(signs + lift) - lift,
        np.maximum.accumulate((signs - lift)[::-1])[::-1] + lift,
        *((sums[stop] - sums[start]) / (stop - start)[:, None] for start, stop in stretches),
    ]
    joined = np.concatenate(context, axis=1, dtype=np.float32)
    odds: Floats = np.maximum(joined @ w["second"] + w["second_bias"], 0) @ w["out"] + w["out_bias"]
    return odds[:, 0]
