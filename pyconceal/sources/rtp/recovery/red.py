"""RED (RFC 2198): a payload wrapped together with copies of earlier ones."""

from __future__ import annotations

from typing import NamedTuple

from pyconceal.sources.rtp.packet import RtpPacket

_MORE_BLOCKS = 0x80
_BLOCK_HEADER = 4
_MAX_BLOCKS = 32


class Block(NamedTuple):
    """A redundant payload."""

    payload_type: int
    timestamp: int
    payload: bytes


def read_red(packet: RtpPacket) -> tuple[RtpPacket, list[Block]] | None:
    """The packet as it was before it was wrapped, and the blocks before it. None if malformed."""
    data, at = packet.payload, 0
    while at < min(len(data), _MAX_BLOCKS * _BLOCK_HEADER) and data[at] & _MORE_BLOCKS:
        at += _BLOCK_HEADER
    if at >= len(data) or data[at] & _MORE_BLOCKS:
        return None
    blocks, start = [], at + 1
    for header in range(0, at, _BLOCK_HEADER):
        age, size = divmod(int.from_bytes(data[header + 1 : header + _BLOCK_HEADER]), 1 << 10)
        timestamp = packet.timestamp - age & 0xFFFFFFFF
        blocks.append(Block(data[header] & 0x7F, timestamp, data[start : start + size]))
        start += size
    return (packet.inner(data[at], start), blocks) if start <= len(data) else None
