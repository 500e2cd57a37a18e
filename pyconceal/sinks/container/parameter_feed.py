"""Putting parameter sets where decoders will need them."""

from __future__ import annotations

from pyconceal.codecs.interface import Codec, Role
from pyconceal.sinks.container.sample import Sample


class ParameterFeed:
    """Adds parameter sets at joins and seek points, and leaves other pictures as they are."""

    def __init__(self, codec: Codec, header: tuple[bytes, ...]) -> None:
        """`header` holds the sets that the container states once, for the whole file."""
        self._codec = codec
        self._header = frozenset(header)
        self._header_suffices = bool(header)
        self._current: tuple[bytes, ...] | None = None

    def nals_of(self, picture: Sample) -> tuple[bytes, ...]:
        sets, nals = picture.parameter_sets, picture.nals
        known = self._header if self._current is None else self._current
        if sets != self._current:
            self._current = sets
            self._header_suffices &= self._header.issuperset(sets)
        elif not picture.key or self._header_suffices:
            return nals
        if picture.key and not self._header_suffices:
            known = ()  # a decoder that has just sought may hold any sets at all
        if all(unit in known or unit in nals for unit in sets):
            return nals
        start = int(self._codec.role(nals[0]) is Role.DELIMITER)
        return (*nals[:start], *sets, *(unit for unit in nals[start:] if unit not in sets))
