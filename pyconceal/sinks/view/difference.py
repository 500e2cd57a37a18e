"""Where, and by how much, our picture differs from FFmpeg's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

from pyconceal.model.picture import Picture
from pyconceal.sinks.view.pair import Pair

SAMPLES_ACROSS = 240
"""About how many columns of luma are compared."""
WINDOW = 1 / 4
"""The side of the area that is looked for, as a share of the picture's."""


@dataclass(frozen=True, slots=True)
class Difference:
    """The area in which two pictures differ most."""

    amount: float
    """The mean difference of luma there, from 0 to 255."""
    left: float
    top: float
    """As shares of the stored picture's width and height."""

    @classmethod
    def of(cls, pair: Pair) -> Self:
        ours = _sampled(pair.ours)
        theirs = np.zeros_like(ours) if pair.ffmpeg is None else _sampled(pair.ffmpeg)
        if theirs.shape != ours.shape:
            theirs = np.asarray(cv2.resize(theirs, ours.shape[::-1]), np.float32)
        sums = cv2.integral(np.abs(ours - theirs), sdepth=cv2.CV_64F).astype(np.float64)
        down, across = (max(1, round(side * WINDOW)) for side in ours.shape)
        rows = sums[down:] - sums[:-down]
        windows = (rows[:, across:] - rows[:, :-across]) / (down * across)
        # Where many windows hold all of the difference, the middle one has it at its centre.
        best = np.argwhere(windows >= 0.99 * windows.max())
        top, left = best[np.abs(best - np.median(best, axis=0)).sum(axis=1).argmin()].tolist()
        return cls(float(windows.max()), left / ours.shape[1], top / len(ours))


def _sampled(picture: Picture) -> NDArray[np.float32]:
    step = max(1, picture.format.width // SAMPLES_ACROSS)
    name = picture.format.pixel_format
    excess_bits = int(name.removesuffix("le").rpartition("p")[2] or 8) - 8
    return np.asarray(picture.planes[0][::step, ::step] / (1 << excess_bits), np.float32)
