"""Tell codecs apart by content, and name them for messages."""

from __future__ import annotations

import re
from itertools import islice

from pyconceal.codecs import CODEC_NAMES, all_codecs, find_codec
from pyconceal.codecs.interface import Role
from pyconceal.codecs.interface.transport import FORBIDDEN_BIT, Transport

PROGRAM_STREAM = "mpeg"
"""FFmpeg's name for the container, which has start codes as a byte stream does."""

_TITLES = {
    "hevc": "H.265",
    "vvc": "H.266 (VVC)",
    "h263": "H.263",
    "mpeg4": "MPEG-4 part 2",
    "mpeg1video": "MPEG-1 video",
    "mpeg2video": "MPEG-2 video",
    "mjpeg": "JPEG",
    "rawvideo": "uncompressed video",
    "pcm_mulaw": "G.711 mu-law",
    "pcm_alaw": "G.711 A-law",
    "opus": "Opus",
    "g726": "G.726",
    "g726le": "G.726",
    "pcm_s16le": "PCM",
    "pcm_s16be": "PCM",
}
_UNIT_HEAD = re.compile(rb"\x00\x00\x01(....)", re.DOTALL)
_SAMPLE = 2000  # units looked at
_PACK, _MPEG_SEQUENCE, _MPEG_EXTENSION, _MPEG4_PICTURE = 0xBA, 0xB3, 0xB5, 0xB6  # start codes


def codec_title(name: str) -> str:
    """What people call the codec that FFmpeg calls `name`."""
    return find_codec(name).title if name in CODEC_NAMES else _TITLES.get(name, name.upper())


def supported_codecs() -> str:
    """The codecs that can be concealed, as in "H.264 or H.265"."""
    return " or ".join(codec.title for codec in all_codecs())


def byte_stream_codec(data: bytes) -> str | None:
    """FFmpeg's name for the codec of a stream with start codes, where its headers tell."""
    heads = [match[1] for match in islice(_UNIT_HEAD.finditer(data), _SAMPLE)]
    firsts = [head[0] for head in heads]
    if _PACK in firsts and any(first >> 4 == 0xE for first in firsts):
        return PROGRAM_STREAM
    aligned = data.startswith((b"\0\0\1", b"\0\0\0\1"))
    for name in CODEC_NAMES:
        if _fits(find_codec(name).transport, heads, aligned):
            return name
    if _MPEG_SEQUENCE in firsts and _MPEG_EXTENSION in firsts and _MPEG4_PICTURE not in firsts:
        return "mpeg2video"
    if firsts.count(_MPEG4_PICTURE) >= max(2, 0.3 * len(heads)):
        return "mpeg4"
    return None


def _fits(transport: Transport, heads: list[bytes], aligned: bool) -> bool:
    """`aligned` data starts with a start code, which chance does not explain."""
    legal = sum(map(transport.is_header, heads))
    if any(map(transport.is_sequence_header, heads)) and legal >= 0.5 * len(heads):
        return True
    if legal < 0.9 * len(heads):
        return False
    slices = sum(transport.is_slice(head) and not _is_no_evidence(head) for head in heads)
    return slices >= (1 if aligned else 4)


def _is_no_evidence(head: bytes) -> bool:
    """One codec's SEI can pass for another's slice."""
    is_sei = any(c.role(head) is Role.SEI and c.transport.is_header(head) for c in all_codecs())
    return is_sei or bool(head[0] & FORBIDDEN_BIT)
