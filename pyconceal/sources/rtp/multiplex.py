"""Transport and program streams in datagrams, and video in datagrams that are not numbered."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from pyconceal.model.stream import AccessUnit
from pyconceal.sources.annexb import ByteStream
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.reorder import Gap
from pyconceal.sources.ts.datagrams import USUAL_PACKETS, Unwrapper, plain_packets
from pyconceal.sources.ts.framing import PACKET
from pyconceal.sources.ts.pes import COUNTER_PERIOD

_ECHO = 8  # datagrams among which an exact repeat is dropped; filler can recur after 16


class MultiplexDepacketiser:
    """A `Depacketiser` for a transport or program stream (RFC 2250).

    It passes on the bytes, and for each gap how many transport packets it may have held.
    """

    def __init__(self, chunks: deque[bytes | int], is_ts: bool) -> None:
        self.payload_types: set[int] = set()
        self._chunks, self._is_ts = chunks, is_ts

    def push(self, packet: RtpPacket, missing: int) -> None:
        if missing:
            each = max(len(packet.payload) // PACKET, USUAL_PACKETS)
            self._chunks.append(COUNTER_PERIOD if missing == Gap.RESTART else missing * each)
        if packet.payload_type in self.payload_types:
            data = packet.payload
            self._chunks.append(plain_packets(data) if self._is_ts and len(data) % PACKET else data)
        if packet.truncated:
            self._chunks.append(USUAL_PACKETS)

    def flush(self) -> None:
        pass


class BareMultiplex:
    """Takes the datagrams of a transport or program stream that has no RTP around it."""

    def __init__(self, chunks: deque[bytes | int], is_ts: bool, *, reliable: bool) -> None:
        self._chunks, self._is_ts, self._reliable = chunks, is_ts, reliable
        self._echoes: deque[bytes] = deque(maxlen=0 if reliable else _ECHO)
        self._unwrap = Unwrapper()

    def push(self, data: bytes, truncated: bool) -> None:
        if data in self._echoes:
            return
        self._echoes.append(data)
        self._chunks.append(self._unwrap(data) if self._is_ts else data)
        if truncated:
            self._chunks.append(COUNTER_PERIOD if self._reliable else 1)

    def flush(self) -> None:
        self._chunks.append(self._unwrap.flush())


class BareByteStream:
    """Takes the datagrams of an Annex B stream that has no RTP around it."""

    def __init__(self, emit: Callable[[AccessUnit], None], *, reliable: bool) -> None:
        self._emit, self._stream = emit, ByteStream()
        self._echoes: deque[bytes] = deque(maxlen=0 if reliable else 1)

    def push(self, data: bytes, truncated: bool) -> None:
        if data in self._echoes:
            return
        self._echoes.append(data)
        self._stream.feed(data)
        if truncated:
            self._stream.hole()
        if self._stream.ready:
            self._emit(AccessUnit(self._stream.take(), complete=False))

    def flush(self) -> None:
        self._stream.end()
        if self._stream.ready:
            self._emit(AccessUnit(self._stream.take()))
