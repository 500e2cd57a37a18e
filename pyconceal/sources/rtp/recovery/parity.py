"""The headers of the XOR parity formats: ULPFEC, SMPTE 2022-1 and FlexFEC.

All protect the same fields: the first two bytes of an RTP packet, its timestamp, its length after
the fixed header, and the bytes after that header. So all are read into one `Parity`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pyconceal.sources.limits import MAX_PARITY_SPAN
from pyconceal.sources.rtp.packet import FIXED_HEADER, RtpPacket

_ULP_HEADER, _ULP_EXTENSION, _ULP_LONG_MASK = 10, 0x80, 0x40
_MAX_LEVELS = 8
_MATRIX_HEADER = 16
_FLEX_HEADER, _FLEX_RETRANSMISSION, _FLEX_FIXED = 8, 0x80, 0x40


class Parity(NamedTuple):
    """The XOR of some packets of one stream."""

    sequence_numbers: tuple[int, ...]
    fields: bytes
    """Eight bytes: the first two of the header, the length, and the timestamp."""
    body: bytes
    offset: int = 0
    """Where `body` starts, after the fixed header. Only ULPFEC's later levels have one."""
    ssrc: int | None = None
    """Of the protected stream, where the format says."""


Scheme = Callable[[RtpPacket], list[Parity]]
"""Reads a repair packet. The list is empty if the packet is not of the scheme."""


def _masked(base: int, mask: int, width: int) -> tuple[int, ...]:
    return tuple([base + n & 0xFFFF for n in range(width) if mask >> width - 1 - n & 1])


def _strided(base: int, step: int, count: int) -> tuple[int, ...]:
    if not step or step * count > MAX_PARITY_SPAN:
        return ()
    numbers = range(base, base + step * count, step)
    return tuple(numbers) if base + step * count <= 0xFFFF else tuple([n & 0xFFFF for n in numbers])


def read_ulpfec(packet: RtpPacket) -> list[Parity]:
    """RFC 5109, 7.3 and 7.4. The levels must fill the packet exactly."""
    data, levels = packet.payload, list[Parity]()
    if len(data) <= _ULP_HEADER or data[0] & _ULP_EXTENSION:
        return []
    base, fields = int.from_bytes(data[2:4]), data[:2] + data[8:10] + data[4:8]
    mask_size, at, offset = 6 if data[0] & _ULP_LONG_MASK else 2, _ULP_HEADER, 0
    while at < len(data) and len(levels) < _MAX_LEVELS:
        size, start = int.from_bytes(data[at : at + 2]), at + 2 + mask_size
        numbers = _masked(base, int.from_bytes(data[at + 2 : start]), 8 * mask_size)
        if not numbers:
            return []
        levels.append(Parity(numbers, fields, data[start : start + size], offset))
        at, offset = start + size, offset + size
    return levels if at == len(data) else []


def read_matrix(packet: RtpPacket) -> list[Parity]:
    """A row or a column of SMPTE 2022-1, whose header is that of RFC 6015, 4.2.

    The repair packet's own padding, extension, CSRC and marker bits are parity, not what they say.
    """
    data = packet.data[FIXED_HEADER:]
    if len(data) <= _MATRIX_HEADER or not data[4] & 0x80 or any(data[5:8]) or data[12] & 0xBF:
        return []
    numbers = _strided(int.from_bytes(data[:2]), step=data[13], count=data[14])
    flags = bytes([packet.data[0], packet.data[1] & 0x80 | data[4] & 0x7F])
    return (
        [Parity(numbers, flags + data[2:4] + data[8:12], data[_MATRIX_HEADER:])] if numbers else []
    )


def _flexible_mask(data: bytes, at: int, *, draft: bool) -> tuple[tuple[int, ...], int]:
    """The sequence numbers of a base and a mask in up to three parts, and where these end.

    A part's first bit says that another follows; in the draft, that none does.
    """
    base, mask, width, at = int.from_bytes(data[at : at + 2]), 0, 0, at + 2
    for size in (2, 4, 8):
        bits = 8 * size - (draft or size < 8)
        flag, part = divmod(int.from_bytes(data[at : at + size]), 1 << bits)
        mask, width, at = mask << bits | part, width + bits, at + size
        if flag == draft:
            break
    return _masked(base, mask, width), at


def read_flexfec(packet: RtpPacket) -> list[Parity]:
    """RFC 8627, 4.2: masks, rows, columns and retransmissions, for one protected stream."""
    data = packet.payload
    if len(data) < FIXED_HEADER or packet.data[0] & 15 > 1:
        return []
    if data[0] & (_FLEX_RETRANSMISSION | _FLEX_FIXED) == _FLEX_RETRANSMISSION:
        fields = data[:2] + (len(data) - FIXED_HEADER & 0xFFFF).to_bytes(2) + data[4:8]
        number, ssrc = int.from_bytes(data[2:4]), int.from_bytes(data[8:12])
        return [Parity((number,), fields, data[FIXED_HEADER:], ssrc=ssrc)]
    if data[0] & _FLEX_RETRANSMISSION or not packet.data[0] & 15:
        return []
    if data[0] & _FLEX_FIXED:
        base, columns, rows, at = int.from_bytes(data[8:10]), data[10], data[11], _FLEX_HEADER + 4
        numbers = _strided(base, columns, rows) if rows > 1 else _strided(base, 1, columns)
    else:
        numbers, at = _flexible_mask(data, _FLEX_HEADER, draft=False)
    ssrc = int.from_bytes(packet.data[FIXED_HEADER : FIXED_HEADER + 4])
    return [Parity(numbers, data[:_FLEX_HEADER], data[at:], ssrc=ssrc)] if numbers else []


def read_flexfec_draft(packet: RtpPacket) -> list[Parity]:
    """Draft 03 of FlexFEC, which is what browsers send."""
    data = packet.payload
    if len(data) <= 20 or data[0] & 0xC0 or data[8:12] != b"\1\0\0\0":
        return []
    numbers, at = _flexible_mask(data, 16, draft=True)
    ssrc = int.from_bytes(data[12:16])
    return [Parity(numbers, data[:_FLEX_HEADER], data[at:], ssrc=ssrc)] if numbers else []


SCHEMES: dict[Scheme, str] = {
    read_flexfec_draft: "FlexFEC",
    read_matrix: "SMPTE 2022-1 FEC",
    read_ulpfec: "ULPFEC",
    read_flexfec: "FlexFEC",
}
"""With their names, those that are hardest to match by chance first."""
