"""Putting parameter sets where decoders will need them."""

from __future__ import annotations

from enum import Enum, auto

from pyconceal.codecs.interface import SLICE_ROLES, Codec, Role
from pyconceal.sinks.container.programme import Sample


class Placement(Enum):
    """Where an output keeps its parameter sets."""

    EVERY_KEY = auto()
    """In the stream: a decoder that joins, or has just sought, may hold any sets at all."""
    HEADER = auto()
    """In the header, which gains a sample entry for each change."""


class ParameterFeed:
    """Adds parameter sets at joins and seek points, and leaves other pictures as they are."""

    def __init__(self, codec: Codec, header: tuple[bytes, ...], placement: Placement) -> None:
        """`header` holds the sets that the container states at its start."""
        self._codec, self._header, self._placement = codec, header, placement
        self._entry = header
        self._current: tuple[bytes, ...] | None = None

    def place(self, sample: Sample) -> tuple[tuple[bytes, ...], tuple[bytes, ...]]:
        """The units to write for the sample, and the sets of a new sample entry if it needs one."""
        sets, nals = sample.parameter_sets, sample.nals
        if sets == self._current and not sample.key:
            return nals, ()
        known, self._current = () if sample.key else self._current or (), sets
        if self._placement is Placement.HEADER:
            if set(sets) <= set(self._entry):
                return nals, ()
            self._entry = self._header if set(sets) <= set(self._header) else sets
            return nals, self._entry
        if all(unit in nals or unit in known for unit in sets):
            return nals, ()
        return self._with_sets(nals, sets), ()

    def _with_sets(self, nals: tuple[bytes, ...], sets: tuple[bytes, ...]) -> tuple[bytes, ...]:
        """Sets that stand between the slices stay there, since they may replace these."""
        roles = [self._codec.role(unit) for unit in nals]
        start = int(roles[0] is Role.DELIMITER)
        end = next((number for number, role in enumerate(roles) if role in SLICE_ROLES), start)
        ahead = (unit for unit in nals[start:end] if unit not in sets)
        return (*nals[:start], *sets, *ahead, *nals[end:])
