"""Reassembly of fragmented IP datagrams."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from pyconceal.sources.limits import MAX_FRAGMENTED

_PATIENCE = 1.0  # seconds; well within the time for which a capture's packets are awaited
_MAX_SIZE, _MAX_PIECES = 0xFFFF, 256


@dataclass(slots=True)
class _Datagram:
    """The fragments of one datagram that have come, by offset."""

    time: float
    pieces: dict[int, bytes] = field(default_factory=dict)
    held: int = 0
    size: int | None = None

    def head(self) -> bytes:
        """All that has come, up to the first hole."""
        data = bytearray()
        for offset in sorted(self.pieces):
            if offset > len(data):
                break
            data += self.pieces[offset][len(data) - offset :]
        return bytes(data)


class Fragments:
    """The datagrams in reassembly, by their addresses, protocol and identification."""

    def __init__(self) -> None:
        self.pending: dict[tuple[bytes, int, bytes], _Datagram] = {}

    def add(
        self, key: tuple[bytes, int, bytes], time: float, offset: int, data: bytes, end: int | None
    ) -> bytes | None:
        """The datagram's payload, once it is whole. The last fragment states its `end`."""
        entry = self.pending.setdefault(key, _Datagram(time))
        room = entry.held + len(data) <= 2 * _MAX_SIZE and len(entry.pieces) < _MAX_PIECES
        if room and offset + len(data) <= _MAX_SIZE and offset not in entry.pieces:
            entry.pieces[offset] = data
            entry.held += len(data)
            entry.size = end or entry.size
            if entry.size and entry.held >= entry.size and len(whole := entry.head()) >= entry.size:
                del self.pending[key]
                return whole
        return None

    def expire(self, now: float) -> Iterator[tuple[float, bytes, int, bytes]]:
        """The time, addresses, protocol and head of each datagram that will not be completed."""
        while self.pending:
            key, entry = next(iter(self.pending.items()))
            if now - entry.time < _PATIENCE and len(self.pending) <= MAX_FRAGMENTED:
                return
            del self.pending[key]
            yield entry.time, key[0], key[1], entry.head()
