"""Transport packets in datagrams, where they may have parity, time codes or a header of sorts."""

from __future__ import annotations

import re

from pyconceal.sources.ts.framing import PACKET, find_stride

USUAL_PACKETS = 7  # in a datagram
# Each longer form of packet, and where the plain packet starts in it.
_LONG_FORMS = ((204, 0), (208, 0), (192, 4))
_UNALIGNED = re.compile(rb".{0,187}?G(?:.{187}G){3}", re.DOTALL)


def _all_sync(data: bytes, start: int, stride: int) -> bool:
    return not data[start::stride].strip(b"G")


def plain_packets(data: bytes) -> bytes:
    """A datagram without the Reed-Solomon parity or time code that each packet in it may have."""
    if len(data) % PACKET:
        for stride, start in _LONG_FORMS:
            if len(data) % stride == 0 and _all_sync(data, start, stride):
                return b"".join([data[at : at + PACKET] for at in range(start, len(data), stride)])
    return data


def is_transport_stream(payload: bytes) -> bool:
    """Whether it is whole packets, or as many as a short snap length has left."""
    data = plain_packets(payload)
    enough = len(data) > 2 * PACKET or len(data) in (PACKET, 2 * PACKET)
    return enough and _all_sync(data, 0, PACKET)


def holds_transport_stream(data: bytes) -> bool:
    """The same, where the packets need not start where the datagram does."""
    return is_transport_stream(data) or bool(_UNALIGNED.match(data) and find_stride(data))


def _header_size(data: bytes) -> int:
    size = len(data) % PACKET
    return size if len(data) > size and _all_sync(data, size, PACKET) else 0


class Unwrapper:
    """Gives the plain packets of a flow's datagrams, without any header that all of them have.

    Packets that run on from one datagram to the next can look the same once, but not twice.
    """

    def __init__(self) -> None:
        self._header: int | None = None
        self._first = b""

    def __call__(self, data: bytes) -> bytes:
        if self._header is not None:
            return plain_packets(data[self._header :])
        size = _header_size(plain_packets(data))
        if size and not self._first:
            self._first = data
            return b""
        self._header = size if size == _header_size(self._first) else 0
        return self.flush() + self(data)

    def flush(self) -> bytes:
        first, self._first = self._first, b""
        return first[self._header :]
