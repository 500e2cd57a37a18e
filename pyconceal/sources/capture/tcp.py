"""TCP reassembly, for RTSP, SIP and RTP. A capture can start anywhere and miss segments."""

from __future__ import annotations

import heapq
import re
import struct
from collections.abc import Iterable, Iterator

from pyconceal.sources.limits import (
    CAPTURE_LATENCY,
    MAX_CONNECTIONS,
    MAX_TCP_BACKLOG,
    MAX_TCP_TOTAL,
    MIB,
)
from pyconceal.sources.rtp.flow import Datagram
from pyconceal.sources.rtp.framing import Deframer, Frame, Message
from pyconceal.sources.rtp.packet import stamp_difference

_HEADER = struct.Struct(">4sI4xBB")
_SYN = 0x02
_SEARCH = MIB // 4  # bytes of a connection searched before it is taken for something else
_WILD = 1 << 30  # a sequence number this far off is from a new connection
_OVERHEAD = 200  # bytes that holding a segment costs
_TLS = (b"\x16\x03", b"\x17\x03")
_RTMP_PORT = (1935).to_bytes(2)
_UNREAD = {
    "HTTP-FLV": re.compile(rb"FLV\x01[\x01\x04\x05]\0\0\0\x09"),
    "RTMP": re.compile(rb"\x02\0(?:\x07connect\0|\x0d@setDataFrame|.NetStream\.P)", re.DOTALL),
}
"""Protocols that carry video, but are only named."""


class _Direction:
    """One direction of a connection: its segments in, its packets and messages out."""

    def __init__(self, flow: bytes, sequence: int) -> None:
        self.flow, self.held = flow, 0
        self.next = self.first = sequence  # `next` does not wrap
        self.deframer = Deframer()
        self._waiting: list[tuple[int, float, int, bytes]] = []

    @property
    def foreign(self) -> bool:
        return self.deframer.prefixed is None and self.next - self.first > _SEARCH

    def add(self, time: float, start: int, size: int, data: bytes) -> Iterator[Datagram]:
        """`size` is what was sent, and `data` what was captured of it."""
        if start == self.next and size == len(data) and not self._waiting:
            self.next += size
            return self._datagrams(time, self.deframer.feed(data))
        heapq.heappush(self._waiting, (start, time, size, data))
        self.held += len(data) + _OVERHEAD
        return self.drain(time)

    def drain(self, now: float) -> Iterator[Datagram]:
        while self._waiting:
            start, time, size, data = self._waiting[0]
            if start > self.next:
                if now - time < CAPTURE_LATENCY and self.held <= MAX_TCP_BACKLOG:
                    return
                yield from self._datagrams(time, self.deframer.hole())
                self.next = start
            heapq.heappop(self._waiting)
            self.held -= len(data) + _OVERHEAD
            if start + size > self.next:
                yield from self._datagrams(time, self.deframer.feed(data[self.next - start :]))
                self.next = start + size
                if len(data) < size:
                    yield from self._datagrams(time, self.deframer.hole())

    def finish(self, time: float) -> Iterator[Datagram]:
        yield from self.drain(float("inf"))
        yield from self._datagrams(time, self.deframer.hole())

    def _datagrams(self, time: float, frames: Iterable[Frame | Message]) -> Iterator[Datagram]:
        for frame in frames:
            if isinstance(frame, Message):
                yield time, self.flow, frame.data, False
            else:
                yield time, self.flow + frame[0].to_bytes(), frame[1], frame[2]


class Connections:
    """The TCP connections being followed."""

    def __init__(self) -> None:
        self.tls = 0
        self.unread: dict[str, int] = {}
        """The protocols of `_UNREAD` that were seen, each with the packet that showed it."""
        self.packet = 0
        """The number of the captured packet that is being read."""
        self._directions: dict[bytes, _Direction] = {}
        self._times: dict[bytes, float] = {}
        self._held = 0

    def add(self, time: float, hosts: bytes, segment: bytes, size: int) -> Iterator[Datagram]:
        """`size` is the segment's length as sent."""
        if len(segment) < 20:
            return
        ports, sequence, offset, flags = _HEADER.unpack_from(segment)
        flow, offset = hosts + ports, offset >> 4 << 2
        data, size, sequence = segment[offset:], size - offset, sequence + bool(flags & _SYN)
        if offset < 20 or not (size > 0 or flags & _SYN):
            return
        direction = self._directions.pop(flow, None)  # put back last, so the idlest come first
        if direction is not None:
            ahead = stamp_difference(sequence, direction.next)
            if abs(ahead) > _WILD or (flags & _SYN and sequence != direction.first):
                yield from self._finish(direction)
                direction = None
        if direction is None:
            direction, ahead = _Direction(flow, sequence), 0
        self._directions[flow], self._times[flow] = direction, time
        if size > 0 and not direction.foreign:
            self.tls += direction.next == direction.first and data.startswith(_TLS)
            if direction.deframer.prefixed is None:
                self._name_protocol(ports, data)
            self._held -= direction.held
            yield from direction.add(time, direction.next + ahead, size, data)
            self._held += direction.held
        while len(self._directions) > MAX_CONNECTIONS or self._held > MAX_TCP_TOTAL:
            yield from self._finish(self._directions.pop(next(iter(self._directions))))

    def _name_protocol(self, ports: bytes, data: bytes) -> None:
        names = (name for name, pattern in _UNREAD.items() if pattern.search(data))
        if name := next(names, "RTMP" if _RTMP_PORT in (ports[:2], ports[2:]) else None):
            self.unread.setdefault(name, self.packet)

    def finish(self) -> Iterator[Datagram]:
        while self._directions:
            yield from self._finish(self._directions.pop(next(iter(self._directions))))

    def _finish(self, direction: _Direction) -> Iterator[Datagram]:
        self._held -= direction.held
        return direction.finish(self._times.pop(direction.flow))
