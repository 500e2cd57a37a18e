"""Turning and mirroring a picture as its container asks."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

IDENTITY = (1, 0, 0, 0, 1, 0, 0, 0, 1)


class Orientation:
    """The quarter turn and the mirroring that are nearest to a display matrix."""

    def __init__(self, display_matrix: tuple[int, ...] | None) -> None:
        a, b, _, c, d, *_ = display_matrix or IDENTITY
        self.degrees = round(math.degrees(math.atan2(b, a))) % 360
        """Clockwise."""
        self.turned = abs(b) > abs(a)
        """Width and height change places."""
        self._steps = tuple(-1 if term < 0 else 1 for term in ((b, c) if self.turned else (d, a)))

    def apply(self, image: NDArray[np.uint8]) -> NDArray[np.uint8]:
        image = image.swapaxes(0, 1) if self.turned else image
        return np.ascontiguousarray(image[:: self._steps[0], :: self._steps[1]])
