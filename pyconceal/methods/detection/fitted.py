"""Our detector: a small network that reads each slice from both ends."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pyconceal.methods.detection.features import FEATURES, describe
from pyconceal.methods.weights import Floats, Weights, load_weights
from pyconceal.model.audit import Audit, Integrity
from pyconceal.model.frame import Frame, Mask

REACHES = (4, 32)
"""The cells on each side that are averaged."""
CEILING = 16
"""Of a sign. Slices are kept apart in a running maximum by multiples of this."""
PROOF, PROOF_IF_SUSPECT = 3.0, 0.0
"""The log odds from which a cell of a slice that ends well is given up."""


class Fitted:
    """Gives up each faulty slice from where its rubbish starts.

    Of the slices that end well without proof, it judges those that the transport doubts, or all of
    them if it is `thorough`.
    """

    def __init__(self, thorough: bool = False) -> None:
        self._thorough, self._weights = thorough, load_weights("detection", FEATURES)

    def find(self, picture: Frame, previous: Frame | None, audit: Audit) -> Mask:
        owner, faulty = audit.owner, audit.faulty
        doubtful = (audit.integrity == Integrity.UNPROVEN) & (audit.suspect | self._thorough)
        if not (faulty | doubtful)[owner].any() or picture.lost.all():
            return np.zeros_like(picture.lost)
        odds = log_odds(describe(picture, previous, audit), owner, self._weights)
        wrong = doubtful[owner] & (odds > np.where(audit.suspect, PROOF_IF_SUSPECT, PROOF)[owner])
        for index in np.flatnonzero(faulty):
            first, past = np.searchsorted(owner, [index, index + 1])
            # Rubbish lasts to the slice's end, so the best tail is chosen, and not single cells.
            gains = np.cumsum([0, *np.tanh(odds[first:past] / 2)[::-1]])
            least = int(audit.integrity[index] > Integrity.SHORT)
            wrong[max(first, past - max(int(gains.argmax()), least)) : past] = True
        return audit.to_frame(wrong, picture.lost.shape)


def log_odds(features: Floats, owner: NDArray[np.intp], w: Weights) -> Floats:
    """That concealing each cell is better than keeping it.

    Rubbish starts at one place and seldom ends, so each cell's signs of it are set beside the
    strongest before and after it in its slice.
    """
    hidden = np.maximum((features - 1.5) @ w["first"] + w["first_bias"], 0)
    signs = np.clip(hidden @ w["signs"] + w["signs_bias"], 0, CEILING)
    lift = CEILING * owner[:, None].astype(np.float32)
    sums = np.cumsum(np.pad(signs, ((1, 0), (0, 0))), axis=0, dtype=np.float64)
    context = [
        hidden,
        signs,
        np.maximum.accumulate(signs + lift) - lift,
        np.maximum.accumulate((signs - lift)[::-1])[::-1] + lift,
        *((sums[stop] - sums[start]) / (stop - start)[:, None] for start, stop in stretches(owner)),
    ]
    joined = np.concatenate(context, axis=1, dtype=np.float32)
    odds: Floats = np.maximum(joined @ w["second"] + w["second_bias"], 0) @ w["out"] + w["out_bias"]
    return odds[:, 0]


def stretches(owner: NDArray[np.intp]) -> list[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """The starts and stops of the runs of its slice, before and after each cell, to average."""
    place = np.arange(len(owner))
    first, past = (np.searchsorted(owner, owner, side) for side in ("left", "right"))
    return [
        run
        for reach in (*REACHES, len(owner))
        for run in (
            (np.maximum(place - reach, first), place + 1),
            (place, np.minimum(place + reach + 1, past)),
        )
    ]
