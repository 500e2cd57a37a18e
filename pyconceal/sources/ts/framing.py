"""Find the 188-byte packets in a stream of bytes, and find them again after a break."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

PACKET = 188
SYNC = 0x47
_STRIDES = (PACKET, 192, 204, 208)  # plain; with Blu-ray's time code; with Reed-Solomon parity
_ERROR_INDICATOR = 0x80
_LOCK = 4  # sync bytes in a row that chance does not explain
_PATTERNS = {
    stride: re.compile(b"G(?=(?:.{%d}G){%d})" % (stride - 1, _LOCK - 1), re.DOTALL)
    for stride in _STRIDES
}

Packets = NDArray[np.uint8]
"""One packet a row."""


def find_stride(data: bytes) -> int | None:
    """The distance between packets, if `data` is mostly a transport stream."""
    for stride, pattern in _PATTERNS.items():
        if match := pattern.search(data):
            syncs = data[match.start() :: stride][:32]
            flags = data[match.start() + 3 :: stride][:32]
            usable = sum(flag & 0x30 != 0 for flag in flags)
            if min(syncs.count(SYNC), usable) > len(syncs) / 2 and len(set(flags)) > 1:
                return stride
    return None


class Framer:
    """Cuts bytes into transport packets, in chunks of any size."""

    def __init__(self, stride: int = PACKET) -> None:
        self._stride = stride
        self._held = b""
        self._locked = True
        self._doubtful = b""
        """The packet before a break, until the rhythm is found again."""

    def feed(self, chunk: bytes) -> Iterator[Packets | int]:
        """Runs of packets, and between them the number of packets that were skipped."""
        data, at, stride = self._held + chunk, 0, self._stride
        while at < len(data):
            if not self._locked or data[at] != SYNC:
                match = _PATTERNS[stride].search(data, at)
                self._locked = match is not None
                self._doubtful = b"" if match else self._doubtful
                start = match.start() if match else max(at, len(data) - _LOCK * stride)
                if start > at:
                    yield -((at - start) // stride)
                at = start
                if not match:
                    break
            syncs = data[at::stride]
            count = len(syncs) - len(syncs.lstrip(b"G"))
            end = at + count * stride
            if end > len(data):
                count, end = count - 1, end - stride
            elif count < len(syncs) and data[end] and syncs[count + 1 : count + 2] != b"G":
                # The rhythm is broken, so the last packet holds bytes from both sides of a cut.
                count, end, self._locked = count - 1, end - stride + 1, False
                self._doubtful = data[end - 1 : end - 1 + PACKET]
            if count:
                rows = np.frombuffer(data, np.uint8, count * stride, at).reshape(count, stride)
                yield rows[:, :PACKET]
            elif self._locked:
                break
            at = end
        self._held = data[at:]

    def flush(self) -> tuple[Packets | None, int]:
        """At the end or a hole: the whole packets still held, and the bytes left over."""
        held, stride, locked = self._held, self._stride, self._locked
        doubtful, self._doubtful = bytearray(self._doubtful), b""
        self._held, self._locked = b"", True
        if locked and len(held) >= PACKET:
            return np.frombuffer(held, np.uint8, PACKET).reshape(1, PACKET), 0
        # Too few to lock on, but they are believed if they end exactly where the input does.
        whole = held + bytes(4 * (stride == 192))  # the time code is ahead of a packet
        tail = whole[len(whole) % stride :]
        syncs = tail[::stride]
        count = len(syncs) - len(syncs.rstrip(b"G"))
        if doubtful and not count:
            # Nothing later will tell of a picture that starts in it, so it goes on as suspect.
            doubtful[1] |= _ERROR_INDICATOR
            return np.frombuffer(doubtful, np.uint8).reshape(1, PACKET), len(held)
        if locked or not count:
            return None, len(held)
        rows = np.frombuffer(tail, np.uint8).reshape(-1, stride)
        return rows[-count:, :PACKET], 0
