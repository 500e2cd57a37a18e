"""RTP packets and RTCP sender reports (RFC 3550, 5.1 and 6.4.1)."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from pyconceal._ext.rtp import RtpPacket as RtpPacket

FIXED_HEADER = 12
_SENDER_REPORT = struct.Struct(">4xIQI")
_SR, _BYE = 200, 203


def make_packet(
    carrier: RtpPacket, sequence_number: int, payload_type: int, timestamp: int, payload: bytes
) -> RtpPacket:
    """A packet of the same sender as `carrier`, in which it came."""
    header = struct.pack(">BBHII", 0x80, payload_type, sequence_number, timestamp, carrier.ssrc)
    packet = RtpPacket.parse(header + payload, carrier.arrival)
    assert packet is not None
    return packet


def stamp_difference(later: int, earlier: int) -> int:
    return (later - earlier + 0x80000000 & 0xFFFFFFFF) - 0x80000000


def sequence_difference(later: int, earlier: int) -> int:
    return (later - earlier + 0x8000 & 0xFFFF) - 0x8000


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
