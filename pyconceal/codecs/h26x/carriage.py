"""What the container records and RTP payload formats of H.264 and H.265 have in common."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator

from pyconceal.codecs.h26x.annexb import START_CODE, split_annex_b
from pyconceal.codecs.interface.transport import FIRST_FRAGMENT, LAST_FRAGMENT

MOST = 0.8
"""The share of a stream's packets that must fit a payload format."""
MOST_IF_DECLARED = 0.6


def record_array(record: bytes, at: int, count: int) -> tuple[list[bytes], int]:
    """Up to `count` units with a 16-bit length each, and where they end."""
    units = []
    while count and at < len(record):
        size = int.from_bytes(record[at : at + 2])
        units.append(record[at + 2 : at + 2 + size].removeprefix(START_CODE).rstrip(b"\0"))
        at, count = at + 2 + size, count - 1
    return [unit for unit in units if unit], at


def aggregated(
    payload: bytes, at: int, *, before_unit: int = 0, after_unit: int = 0
) -> Iterator[tuple[bytes, bool]]:
    """The units of an aggregation packet whose first size is at `at`, and whether each is whole.

    Some modes have decoding order numbers or times, of so many bytes, around each unit.
    """
    while at + 2 < len(payload):
        size = payload[at] << 8 | payload[at + 1]
        at += 2 + before_unit + size
        yield payload[at - size : at], at <= len(payload)
        at += after_unit


def fragments(payload_header: bytes, unit_type: int, body: bytes, size: int) -> Iterator[bytes]:
    """Fragmentation units of at most `size` bytes, for a unit's `body` after its header."""
    step = size - len(payload_header) - 1
    for at in range(0, len(body), step):
        flags = FIRST_FRAGMENT * (at == 0) | LAST_FRAGMENT * (at + step >= len(body))
        yield payload_header + bytes([flags | unit_type]) + body[at : at + step]


def decode_sprop(value: str) -> Iterator[bytes]:
    """The units in an SDP's `sprop-` parameter. It may be badly padded, or have start codes."""
    for text in value.split(","):
        try:
            data = base64.b64decode(text.strip("\"' =") + "==", altchars=b"-_")
        except ValueError:
            continue
        yield from split_annex_b(START_CODE + data)


def encode_sprop(units: Iterable[bytes]) -> str:
    return ",".join(base64.b64encode(unit).decode() for unit in units)
