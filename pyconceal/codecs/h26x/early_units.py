"""The start of a stream, where slices may come before the parameter sets that they need."""

from __future__ import annotations

from collections import deque

from pyconceal.codecs.limits import MAX_EARLY_BYTES
from pyconceal.model.stream import AccessUnit

OVERHEAD = 64
"""The bytes that an object costs, apart from its data."""


class EarlyUnits:
    """Access units that wait for the first parameter sets, up to a limit."""

    def __init__(self) -> None:
        self._units: deque[AccessUnit] = deque()
        self._bytes = 0

    def add(self, unit: AccessUnit) -> list[AccessUnit]:
        """Returns the oldest ones, if there is no longer room for them."""
        self._units.append(unit)
        self._bytes += _weight(unit)
        dropped = []
        while self._bytes > MAX_EARLY_BYTES:
            dropped.append(self._units.popleft())
            self._bytes -= _weight(dropped[-1])
        return dropped

    def take(self) -> list[AccessUnit]:
        units, self._units, self._bytes = list(self._units), deque(), 0
        return units


def _weight(unit: AccessUnit) -> int:
    return sum(len(nal.data) + OVERHEAD for nal in unit.nals) + OVERHEAD
