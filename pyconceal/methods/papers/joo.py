"""Error detection by causal boundary matching: Joo, Kim and Kim 2004.

Only the abstract was at hand. It gives the test but not the threshold, so that rule is ours.
"""

from __future__ import annotations

import numpy as np

from pyconceal.methods.weights import Floats
from pyconceal.model.audit import Audit
from pyconceal.model.frame import Frame, Mask, Plane

GAIN = 10.0
FLOOR = 120.0
"""A boundary is wrong if its power passes GAIN times that inside its two blocks, plus this."""


class Joo:
    """A detector that judges each macroblock by the steps at its top and left edges."""

    def find(self, picture: Frame, previous: Frame | None, audit: Audit) -> Mask:
        """A block is normal if it matches its normal neighbours above and to the left."""
        known = ~picture.lost
        above, left = np.zeros((2, *known.shape), bool)
        for plane in picture.planes:
            power, inside = boundary_powers(plane, known.shape, picture.bit_depth)
            above[1:] |= (power[0] > GAIN * inside[0] + FLOOR)[1:] & known[:-1]
            left[:, 1:] |= (power[1] > GAIN * inside[1] + FLOOR)[:, 1:] & known[:, :-1]
        wrong = (above | left) & known
        # A good block mismatches a wrong neighbour too, so that side is no evidence against it.
        above[1:] &= ~wrong[:-1]
        left[:, 1:] &= ~wrong[:, :-1]
        found: Mask = (above | left) & known
        return found


def boundary_powers(plane: Plane, shape: tuple[int, ...], bit_depth: int) -> tuple[Floats, Floats]:
    """For each macroblock's top edge and left edge, in 8-bit levels: the mean squared step across
    it, and that between the lines just inside the two blocks. Zero at the picture's border."""
    power, inside = np.zeros((2, 2, *shape), np.float32)
    sides = [(plane, power[0], inside[0]), (plane.T, power[1].T, inside[1].T)]
    for samples, across, within in sides:
        rows, columns = across.shape
        side = len(samples) // rows
        lines = np.stack([samples[side + n :: side][: rows - 1] for n in range(-3, 3)])
        steps = np.diff(lines.astype(np.float32), axis=0) ** 2 / 4 ** (bit_depth - 8)
        length = samples.shape[1] // columns
        steps = steps.reshape(5, rows - 1, columns, length) @ np.full(length, 1 / length, "f4")
        across[1:], within[1:] = steps[2], (steps.sum(axis=0) - steps[2]) / 4
    return power, inside
