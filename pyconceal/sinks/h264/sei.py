"""What is kept of the input's supplemental enhancement information."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.sinks.h264.rbsp import escape, unescape

REGISTERED_USER_DATA = 4
ATSC_CAPTIONS = b"\xb5\x00\x31GA94\x03"
"""A/72: country, provider, identifier and the type of cc_data."""
STOP_BIT = b"\x80"


def is_sound(nal: bytes) -> bool:
    """Whether the messages of an SEI unit fill it exactly. Damage there spoils no picture."""
    rbsp = unescape(nal[1:]).rstrip(b"\0")
    return rbsp[sum(len(message) for _, _, message in _messages(rbsp)) :] == STOP_BIT


def captions_of(nals: Iterable[bytes]) -> tuple[bytes, ...]:
    """An SEI unit for each closed caption among `nals`, to go with the picture once encoded."""
    return tuple(
        bytes([NalType.SEI]) + escape(message + STOP_BIT)
        for nal in nals
        if nal_type(nal) == NalType.SEI
        for kind, payload, message in _messages(unescape(nal[1:]))
        if kind == REGISTERED_USER_DATA and payload.startswith(ATSC_CAPTIONS)
    )


def _messages(rbsp: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """The type, the payload and the whole of each complete message (H.264 7.3.2.3.1)."""
    start = 0
    while True:
        kind, at = _number(rbsp, start)
        size, at = _number(rbsp, at)
        if at + size >= len(rbsp):
            return
        yield kind, rbsp[at : at + size], rbsp[start : at + size]
        start = at + size


def _number(rbsp: bytes, start: int) -> tuple[int, int]:
    end = start
    while rbsp[end : end + 1] == b"\xff":
        end += 1
    return sum(rbsp[start : end + 1]), end + 1
