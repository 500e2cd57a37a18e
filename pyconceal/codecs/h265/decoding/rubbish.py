"""Finding where a garbled segment stops being true, which is some way before it stops parsing."""

from __future__ import annotations

import logging
from collections import deque

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext.h265_slices import GARBLED, new_habits
from pyconceal.codecs.h265.coded import H265Picture
from pyconceal.codecs.h265.decoding.reading import Reading

EXAMPLES = 8
EXAMPLE_BYTES = 60_000
"""The most whole pictures, and about the most of their data, that habits are learned from."""
log = logging.getLogger(__name__)


class RubbishFinder:
    """Learns an encoder's habits from whole pictures, and cuts garbled segments where they stop."""

    def __init__(self) -> None:
        self._examples: deque[H265Picture] = deque(maxlen=EXAMPLES)

    def remember(self, picture: H265Picture) -> None:
        """Takes a picture that is whole. Nothing is learned from it until there is a need."""
        self._examples.append(picture)

    def trim(self, reading: Reading) -> None:
        """Shortens the garbled segments of a picture whose data was kept."""
        data = reading.data
        garbled = [index for index, ending in enumerate(data.endings) if ending == GARBLED]
        if not garbled:
            return
        habits = self._habits()
        for index, count in enumerate(data.counts):
            if index not in garbled:
                data.judge(index, habits, count)
        for index in garbled:
            count = data.counts[index]
            true = _best_cut(data.judge(index, habits.copy(), count))
            log.info("a garbled slice parses for %d blocks, of which %d look true", count, true)
            data.shorten(index, true)

    def _habits(self) -> NDArray[np.float32]:
        habits, size = new_habits(), 0
        for picture in reversed(self._examples):
            data = Reading(picture, keep=True).data
            for index, count in enumerate(data.counts):
                data.judge(index, habits, count)
            size += sum(len(segment.nal.data) for segment in picture.segments)
            if size > EXAMPLE_BYTES:
                break
        return habits


def _best_cut(gains: NDArray[np.float32]) -> int:
    """How many blocks to keep: up to where the evidence peaks, less the one that it peaks in."""
    return int(np.cumsum(gains).argmax()) if len(gains) else 0
