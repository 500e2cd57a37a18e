"""How often a stream's slices hold rubbish, which says how closely to look at the others."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.model.plan import Step

REMEMBERED_PICTURES = 300


class ErrorRate:
    """Faulty slices for each byte, over the latest pictures and some that are still to come."""

    def __init__(self) -> None:
        self._recent: deque[tuple[int, int]] = deque()
        self._faults = self._bytes = 0
        self._position = -1

    @property
    def value(self) -> float:
        """One fault alone says nothing of a rate, and so is not counted."""
        return max(0, self._faults - 1) / max(1, self._bytes)

    def follow(self, steps: Iterable[Step], decoder: Decoder) -> None:
        """Counts those of `steps` that are new."""
        for step in steps:
            if step.position > self._position and step.coded is not None:
                self._position = step.position
                faults = max(decoder.faults(step), step.coded.doubted)
                self._recent.append((faults, sum(map(len, step.coded.nals))))
                self._add(self._recent[-1], 1)
                if len(self._recent) > REMEMBERED_PICTURES:
                    self._add(self._recent.popleft(), -1)

    def _add(self, entry: tuple[int, int], sign: int) -> None:
        self._faults += sign * entry[0]
        self._bytes += sign * entry[1]
