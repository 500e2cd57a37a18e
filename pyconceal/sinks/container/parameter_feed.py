"""Putting SPS and PPS units where decoders will need them."""

from __future__ import annotations

from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.sinks.container.coded import CodedPicture


class ParameterFeed:
    """Adds parameter sets at joins and seek points, and leaves other pictures as they are."""

    def __init__(self, header: tuple[bytes, ...]) -> None:
        """`header` holds the sets that the container states once, for the whole file."""
        self._header = frozenset(header)
        self._header_suffices = bool(header)
        self._current: tuple[bytes, ...] | None = None

    def nals_of(self, picture: CodedPicture) -> tuple[bytes, ...]:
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
        start = int(nal_type(nals[0]) == NalType.DELIMITER)
        return (*nals[:start], *sets, *(unit for unit in nals[start:] if unit not in sets))
