"""True motion between two pictures, where the codec's vectors only say what was cheap."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.typing import NDArray

from pyconceal.methods.blend.scale import CELL
from pyconceal.model.frame import Field

SMALLEST = 96
"""OpenCV's pyramid fails on narrow pictures, so they are padded to this many pixels."""
FINE_PIXELS = 200_000
"""Up to this size the search ends at half resolution, and above it at a quarter."""


def flow_between(one: NDArray[np.uint8], two: NDArray[np.uint8]) -> Field:
    """Where each cell of `one` is in `two`, by dense inverse search (Kroeger et al. 2016)."""
    height, width = one.shape
    least = max(SMALLEST, max(height, width) // 4)
    padding = (0, max(least - height, 0)), (0, max(least - width, 0))
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    search.setFinestScale(1 if one.size <= FINE_PIXELS else 2)
    search.setVariationalRefinementIterations(3)
    padded = [np.pad(luma, padding, "edge") for luma in (one, two)]
    dense = search.calc(*padded, None)[:height, :width]  # type: ignore[call-overload]
    cells = cv2.resize(dense, (width // CELL, height // CELL), interpolation=cv2.INTER_AREA)
    return np.nan_to_num(np.asarray(cells, np.float32))
