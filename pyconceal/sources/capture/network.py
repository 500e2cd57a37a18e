"""Link layers, tunnels, IPv4 and IPv6: captured frames in, datagrams out."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator

from pyconceal._ext.frames import find_ip, find_tunnelled_ip, take_plain_udp
from pyconceal.sources.capture.fragments import Fragments
from pyconceal.sources.capture.records import Record
from pyconceal.sources.capture.tcp import Connections
from pyconceal.sources.rtp.flow import Datagram, batched

_UNKNOWN_LINK, _ENCRYPTED, _AGGREGATE = -2, -3, -4  # why `find_ip` found none
_LLC_LINK, _SUBFRAME_HEADER = -1, 14  # in an 802.11 A-MSDU
_MAX_NESTING = 4  # tunnels whose own packets need reassembly
_TCP, _UDP, _FRAGMENT, _AUTHENTICATION = 6, 17, 44, 51
_IPV6_OPTIONS = (0, 43, 60)
_IPV4 = struct.Struct(">BxH2sHxB2x8s")
_IPV6 = struct.Struct(">4xHBx32s")


class Network:
    """The network stack for one pass through a capture."""

    def __init__(self) -> None:
        self.frames = self.truncated = self.encrypted_frames = 0
        self._nesting = 0
        self.unknown_link: int | None = None
        self.connections = Connections()
        self._fragments = Fragments()

    def datagrams(self, batches: Iterable[list[Record]]) -> Iterator[list[Datagram]]:
        for records in filter(None, batches):
            out: list[Datagram] = []
            at = 0
            while (at := take_plain_udp(records, at, out)) < len(records):
                self.connections.packet = self.frames + at + 1
                out += self._frame(*records[at])
                at += 1
            self.frames += len(records)
            yield out + list(self._abandoned(records[-1][0]))
        yield list(self._abandoned(float("inf")))
        yield from batched(self.connections.finish())

    def _frame(self, time: float, link_type: int, frame: bytes) -> Iterable[Datagram]:
        at, subframes = find_ip(frame, link_type)
        if at == _AGGREGATE:
            return list(self._subframes(time, frame, subframes))
        self.encrypted_frames += at == _ENCRYPTED
        if at == _UNKNOWN_LINK:
            self.unknown_link = link_type
        return self._ip(time, frame, at) if at >= 0 else ()

    def _subframes(self, time: float, frame: bytes, at: int) -> Iterator[Datagram]:
        while (start := at + _SUBFRAME_HEADER) < len(frame):
            size = int.from_bytes(frame[start - 2 : start])
            yield from self._frame(time, _LLC_LINK, frame[start : start + size])
            at += _SUBFRAME_HEADER + size + 3 & ~3

    def _ip(self, time: float, frame: bytes, at: int) -> Iterable[Datagram]:
        if at + _IPV4.size > len(frame):
            return ()
        version = frame[at] >> 4
        if version == 6 and at + _IPV6.size <= len(frame):
            size, protocol, hosts = _IPV6.unpack_from(frame, at)
            body = frame[at + _IPV6.size :]
            return self._ipv6(time, hosts, protocol, body, size or len(body))
        return self._ipv4(time, frame, at) if version == 4 else ()

    def _ipv4(self, time: float, frame: bytes, at: int) -> Iterable[Datagram]:
        first, total, identification, fragment, protocol, hosts = _IPV4.unpack_from(frame, at)
        header = 4 * (first & 15)
        size = (total or len(frame) - at) - header  # zero where the network card segments
        if header < _IPV4.size or size <= 0:
            return ()
        body = frame[at + header : at + header + size]
        if fragment & 0x3FFF:
            offset, key = 8 * (fragment & 0x1FFF), (hosts, protocol, identification)
            end = None if fragment & 0x2000 else offset + size
            body = self._fragments.add(key, time, offset, body, end) or b""
            size = len(body)
        return self._transport(time, hosts, protocol, body, size)

    def _ipv6(
        self, time: float, hosts: bytes, protocol: int, body: bytes, size: int
    ) -> Iterable[Datagram]:
        body, at = body[:size], 0
        while at + 8 <= len(body) and protocol not in (_UDP, _TCP):
            following = body[at]
            if protocol in _IPV6_OPTIONS:
                at += 8 + 8 * body[at + 1]
            elif protocol == _AUTHENTICATION:
                at += 8 + 4 * body[at + 1]
            elif protocol == _FRAGMENT:
                field, key = int.from_bytes(body[at + 2 : at + 4]), body[at + 4 : at + 8]
                offset, at = field & ~7, at + 8
                end = None if field & 1 else offset + size - at
                whole = self._fragments.add((hosts, following, key), time, offset, body[at:], end)
                body, at, size = whole or b"", 0, len(whole or b"")
            else:
                break
            protocol = following
        return self._transport(time, hosts, protocol, body[at:], size - at)

    def _transport(
        self, time: float, hosts: bytes, protocol: int, body: bytes, size: int
    ) -> Iterable[Datagram]:
        if protocol == _TCP:
            self.truncated += len(body) < size
            return self.connections.add(time, hosts, body, size)
        if self._nesting < _MAX_NESTING and (at := find_tunnelled_ip(body, protocol)) >= 0:
            self._nesting += 1
            inner = list(self._ip(time, body, at))
            self._nesting -= 1
            return inner
        if protocol != _UDP or len(body) <= 8:
            return ()
        size = int.from_bytes(body[4:6]) or size
        self.truncated += len(body) < size
        return ((time, hosts + body[:4], body[8:size], len(body) < size),)

    def _abandoned(self, now: float) -> Iterator[Datagram]:
        """A datagram is kept up to its first missing fragment."""
        for time, hosts, protocol, head in self._fragments.expire(now):
            yield from self._transport(time, hosts, protocol, head, len(head))
