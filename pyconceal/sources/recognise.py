"""Tell H.264 from what merely looks like it."""

from __future__ import annotations

import re
from itertools import islice

from pyconceal.codecs.h264.syntax.nal import NalType

_REFERENCE_ONLY = (NalType.IDR, NalType.SPS, NalType.PPS, 13, 15)
_NEVER_REFERENCE = (NalType.SEI, 9, 10, 11, 12)
_EITHER = (1, 2, 3, 4, 14, 19, 20, 21)
LEGAL_HEADERS = frozenset(
    nal_ref_idc << 5 | kind
    for nal_ref_idc in range(4)
    for kind in _EITHER + (_REFERENCE_ONLY if nal_ref_idc else _NEVER_REFERENCE)
)
"""The first bytes that H.264 7.4.1 allows a NAL unit."""

PROFILES = frozenset({44, 66, 77, 83, 86, 88, 100, 110, 118, 122, 128, 138, 144, 244})
_HEVC_TYPES = frozenset([*range(10), *range(16, 22), *range(32, 41)])
_UNIT_HEAD = re.compile(rb"\x00\x00\x01(....)", re.DOTALL)
_SAMPLE = 2000  # units looked at


def is_sps(head: bytes) -> bool:
    return (
        len(head) >= 4
        and head[0] in (0x27, 0x47, 0x67)
        and head[1] in PROFILES
        and 0 < head[3] <= 62
    )


def is_hevc_header(head: bytes) -> bool:
    """Whether `head` starts a base-layer NAL unit of H.265."""
    return len(head) >= 2 and not head[0] & 1 and head[0] >> 1 in _HEVC_TYPES and 0 < head[1] < 8


def byte_stream_codec(data: bytes) -> str | None:
    """FFmpeg's name for the codec of a stream with start codes, where its headers tell."""
    heads = [match[1] for match in islice(_UNIT_HEAD.finditer(data), _SAMPLE)]
    firsts = [head[0] for head in heads]
    hevc = sum(map(is_hevc_header, heads))
    if hevc >= max(3, 0.8 * len(heads)) and len(set(firsts)) > 1:
        return "hevc"
    legal = sum(first in LEGAL_HEADERS for first in firsts)
    slices = sum(first & 0x9F in (NalType.SLICE, NalType.IDR) for first in firsts)
    if 0xBA in firsts and any(first >> 4 == 0xE for first in firsts):
        return "mpeg"  # a program stream, whatever is in it
    if any(map(is_sps, heads)) and legal >= 0.5 * len(heads):
        return "h264"
    starts = data.startswith((b"\0\0\1", b"\0\0\0\1"))
    if legal >= 0.9 * len(heads) and slices >= (1 if starts else 4):
        return "h264"
    if 0xB3 in firsts and 0xB5 in firsts and 0xB6 not in firsts:
        return "mpeg2video"
    if firsts.count(0xB6) >= max(2, 0.3 * len(heads)):
        return "mpeg4"
    return None
