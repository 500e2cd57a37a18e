"""Tell the first bytes of an H.264 NAL unit from bytes that merely look like them."""

from __future__ import annotations

from pyconceal.codecs.h264.syntax.nal import NalType

_REFERENCE_ONLY = (NalType.IDR, NalType.SPS, NalType.PPS, 13, 15)
_NEVER_REFERENCE = (NalType.SEI, 9, 10, 11, 12)
_EITHER = (1, 2, 3, 4, 14, 19, 20, 21)
LEGAL_HEADERS = frozenset(
    nal_ref_idc << 5 | kind
    for nal_ref_idc in range(4)
    for kind in _EITHER + (_REFERENCE_ONLY if nal_ref_idc else _NEVER_REFERENCE)
)
"""The first bytes that 7.4.1 allows a NAL unit."""

_PROFILES = frozenset({44, 66, 77, 83, 86, 88, 100, 110, 118, 122, 128, 138, 144, 244})
_HIGHEST_LEVEL = 62


def is_sps(head: bytes) -> bool:
    """Whether `head` starts an SPS with a known profile and level."""
    return (
        len(head) >= 4
        and head[0] in (0x27, 0x47, 0x67)
        and head[1] in _PROFILES
        and 0 < head[3] <= _HIGHEST_LEVEL
    )
