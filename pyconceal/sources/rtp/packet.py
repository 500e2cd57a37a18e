"""RTP packets and RTCP sender reports (RFC 3550, 5.1 and 6.4.1)."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass

HEADER = struct.Struct(">BBHII")
_SENDER_REPORT = struct.Struct(">4xIQI")
_SR, _BYE = 200, 203


def stamp_difference(later: int, earlier: int) -> int:
    return (later - earlier + 0x80000000 & 0xFFFFFFFF) - 0x80000000


def sequence_difference(later: int, earlier: int) -> int:
    return (later - earlier + 0x8000 & 0xFFFF) - 0x8000


@dataclass(slots=True)  # not frozen, which would double the cost of a packet
class RtpPacket:
    marker: bool
    payload_type: int
    sequence_number: int
    timestamp: int
    ssrc: int
    payload: bytes
    arrival: float
    """In seconds."""
    truncated: bool = False

    @classmethod
    def parse(cls, data: bytes, arrival: float = 0.0, truncated: bool = False) -> RtpPacket | None:
        """None if `data` is not RTP. Other traffic shares the port, so that is no error."""
        if len(data) < 12:
            return None
        flags, kind, sequence, timestamp, ssrc = HEADER.unpack_from(data)
        if 192 <= kind < 224:  # RTCP, which RFC 5761 lets share the port
            return None
        if flags == 0x80:
            payload = data[12:]
        elif flags >> 6 == 2:
            start = 12 + 4 * (flags & 15)
            if flags & 0x10:
                start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
            end = len(data) - (data[-1] if flags & 0x20 and not truncated else 0)
            payload, truncated = data[start : max(end, 0)], truncated or start > end
        else:
            return None
        return cls(kind > 127, kind & 127, sequence, timestamp, ssrc, payload, arrival, truncated)

    def original(self, ssrc: int, payload_type: int) -> RtpPacket | None:
        """The packet that this one retransmits (RFC 4588, 4); None if it is only padding."""
        if len(self.payload) < 2:
            return None
        sequence, payload = int.from_bytes(self.payload[:2]), self.payload[2:]
        return RtpPacket(
            self.marker, payload_type, sequence, self.timestamp, ssrc, payload,
            self.arrival, self.truncated,
        )  # fmt: skip


@dataclass(frozen=True, slots=True)
class SenderReport:
    """Ties a stream's timestamps to its sender's wall clock."""

    ssrc: int
    seconds: float
    timestamp: int


def _rtcp_packets(data: bytes) -> Iterator[bytes]:
    at = 0
    while at + 4 <= len(data) and data[at] >> 6 == 2 and 192 <= data[at + 1] < 224:
        size = 4 + 4 * int.from_bytes(data[at + 2 : at + 4])
        yield data[at : at + size]
        at += size


def sender_reports(data: bytes) -> Iterator[SenderReport]:
    for packet in _rtcp_packets(data):
        if packet[1] == _SR and len(packet) >= _SENDER_REPORT.size:
            ssrc, ntp, timestamp = _SENDER_REPORT.unpack_from(packet)
            if ntp:  # zero from a sender with no wall clock
                yield SenderReport(ssrc, ntp / (1 << 32), timestamp)


def says_goodbye(data: bytes) -> bool:
    return any(packet[1] == _BYE for packet in _rtcp_packets(data))
