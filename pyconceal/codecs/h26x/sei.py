"""The messages of a unit of supplemental enhancement information (H.264 7.3.2.3.1)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pyconceal.codecs.h26x.bits import BitReader, escape, unescape

PICTURE_TIMING, REGISTERED_USER_DATA, USER_DATA, RECOVERY_POINT, FILM_GRAIN = 1, 4, 5, 6, 19
"""Values of payloadType, which both standards share."""
STOP_BIT = b"\x80"


class Message(NamedTuple):
    """One SEI message, without escapes."""

    payload_type: int
    payload: bytes
    whole: bytes
    """With the type and the size before it."""
    complete: bool
    """It ends before the unit does."""

    def reader(self) -> BitReader:
        return BitReader(escape(self.payload), 0)


def messages(nal: bytes, header_size: int = 1) -> Iterator[Message]:
    """Those of an SEI unit. The last may be cut short."""
    rbsp, start = unescape(nal[header_size:]), 0
    while start < len(rbsp) - 1:
        payload_type, at = _number(rbsp, start)
        size, at = _number(rbsp, at)
        end = at + size
        yield Message(payload_type, rbsp[at:end], rbsp[start:end], end < len(rbsp))
        start = end


def is_well_formed(nal: bytes, header_size: int = 1) -> bool:
    """Whether the messages of an SEI unit fill it exactly."""
    nal = nal.rstrip(b"\0")
    size = sum(len(message.whole) for message in messages(nal, header_size) if message.complete)
    return unescape(nal[header_size:])[size:] == STOP_BIT


def _number(rbsp: bytes, start: int) -> tuple[int, int]:
    """A sum of bytes that goes on for as long as they are 255, and where it ends."""
    end = start
    while rbsp[end : end + 1] == b"\xff":
        end += 1
    return sum(rbsp[start : end + 1]), end + 1
