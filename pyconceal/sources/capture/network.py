"""Link layers, IPv4 and IPv6: captured frames in, datagrams out."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator

from pyconceal.sources.capture.fragments import Fragments
from pyconceal.sources.capture.records import Record
from pyconceal.sources.capture.tcp import Connections
from pyconceal.sources.rtp.flow import Datagram

_ETHERNET = 1
# Link types that name the protocol they carry: where they do, and where it starts.
_TYPED_LINKS = {_ETHERNET: (12, 14), 113: (14, 16), 276: (0, 20)}  # and Linux cooked, v1 and v2
# Link types that carry only IP, and where it starts: the two loopbacks, then raw IP's five numbers.
_IP_LINKS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
_IP = (b"\x08\x00", b"\x86\xdd")
_VLAN = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_PPPOE, _PPPOE_HEADER = b"\x88\x64", 8
_TCP, _UDP, _FRAGMENT, _AUTHENTICATION = 6, 17, 44, 51
_IPV6_OPTIONS = (0, 43, 60)
_IPV4 = struct.Struct(">BxH2sHxB2x8s")
_IPV6 = struct.Struct(">4xHBx32s")
# Ethernet, IPv4 and UDP in one step, since nearly every packet is that.
_USUAL = struct.Struct(">12x3s5xHxB2x12sH")
_USUAL_PAYLOAD = 42


class Network:
    def __init__(self) -> None:
        self.frames = self.truncated = 0
        self.unknown_link: int | None = None
        self.connections = Connections()
        self._fragments = Fragments()

    def datagrams(self, records: Iterable[Record]) -> Iterator[Datagram]:
        usual, pending = _USUAL.unpack_from, self._fragments.pending
        for time, link_type, frame in records:
            self.frames += 1
            if pending:
                yield from self._abandoned(time)
            if link_type == _ETHERNET and len(frame) > _USUAL_PAYLOAD:
                kinds, fragment, protocol, flow, size = usual(frame)
                if kinds == b"\x08\x00\x45" and protocol == _UDP and not fragment & 0x3FFF:
                    end = _USUAL_PAYLOAD - 8 + size
                    if _USUAL_PAYLOAD <= end <= len(frame):
                        yield time, flow, frame[_USUAL_PAYLOAD:end], False
                        continue
            at = self._ip_start(link_type, frame)
            if at is not None and at + _IPV4.size <= len(frame):
                version = frame[at] >> 4
                if version == 4:
                    yield from self._ipv4(time, frame, at)
                elif version == 6 and at + _IPV6.size <= len(frame):
                    size, protocol, hosts = _IPV6.unpack_from(frame, at)
                    body = frame[at + _IPV6.size :]
                    yield from self._ipv6(time, hosts, protocol, body, size or len(body))
        yield from self._abandoned(float("inf"))
        yield from self.connections.finish()

    def _ip_start(self, link_type: int, frame: bytes) -> int | None:
        if link_type in _IP_LINKS:
            return _IP_LINKS[link_type]
        if link_type not in _TYPED_LINKS:
            self.unknown_link = link_type
            return None
        kind_at, at = _TYPED_LINKS[link_type]
        while (kind := frame[kind_at : kind_at + 2]) in _VLAN:
            kind_at, at = at + 2, at + 4
        if kind == _PPPOE:
            return at + _PPPOE_HEADER
        return at if kind in _IP else None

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
                return ()
            protocol = following
        return self._transport(time, hosts, protocol, body[at:], size - at)

    def _transport(
        self, time: float, hosts: bytes, protocol: int, body: bytes, size: int
    ) -> Iterable[Datagram]:
        if protocol == _TCP:
            self.truncated += len(body) < size
            return self.connections.add(time, hosts, body, size)
        if protocol != _UDP or len(body) <= 8:
            return ()
        size = int.from_bytes(body[4:6]) or size
        self.truncated += len(body) < size
        return ((time, hosts + body[:4], body[8:size], len(body) < size),)

    def _abandoned(self, now: float) -> Iterator[Datagram]:
        """A datagram is kept up to its first missing fragment."""
        for time, hosts, protocol, head in self._fragments.expire(now):
            yield from self._transport(time, hosts, protocol, head, len(head))
