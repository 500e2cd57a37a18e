"""RTP in a classic pcap file, as a capture on the receiver would hold it."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator

from pyconceal.lab.channel import Delivery
from pyconceal.lab.stream import Track

RTP_CLOCK = 90_000
PAYLOAD_TYPE, SSRC = 96, 0x70794321
PORTS = 5002, 5004
ADDRESSES = bytes([192, 0, 2, 1, 192, 0, 2, 2])
"""From the range that RFC 5737 keeps for examples."""
ETHERNET = bytes.fromhex("020000000002 020000000001 0800")
FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0x40000, 1)
START_SECONDS = 1_000_000_000
"""A fixed date, so that the same seed gives the same bytes."""


def capture(deliveries: Iterable[Delivery], track: Track) -> Iterator[bytes]:
    """The file in pieces. A lost packet leaves its gap in the sequence numbers."""
    yield FILE_HEADER
    sequence, origin = 0, None
    for delivery in deliveries:
        unit = delivery.unit
        origin = unit.dts if origin is None else origin
        stamp = round((unit.pts - origin) * track.time_base * RTP_CLOCK) % 2**32
        seconds, micros = divmod(round((unit.dts - origin) * track.time_base * 10**6), 10**6)
        for number, payload in enumerate(delivery.payloads, 1):
            sequence = (sequence + 1) % 2**16
            if payload is not None:
                marker = (number == len(delivery.payloads)) << 7
                header = struct.pack(">BBHII", 0x80, marker | PAYLOAD_TYPE, sequence, stamp, SSRC)
                frame = ETHERNET + _ip_packet(header + payload)
                times = START_SECONDS + seconds, micros
                yield struct.pack("<IIII", *times, len(frame), len(frame)) + frame


def _ip_packet(data: bytes) -> bytes:
    udp = struct.pack(">HHHH", *PORTS, 8 + len(data), 0) + data
    head = struct.pack(">BBHHHBB", 0x45, 0, 20 + len(udp), 0, 0x4000, 64, 17)
    checksum = -sum(struct.unpack(">9H", head + ADDRESSES)) % 0xFFFF
    return head + struct.pack(">H", checksum) + ADDRESSES + udp
