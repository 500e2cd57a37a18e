"""Tell a stream's codec from its payloads."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from pyconceal.sources.base import H264, codec_title
from pyconceal.sources.recognise import LEGAL_HEADERS, is_hevc_header
from pyconceal.sources.rtp.audio import is_aac_hbr
from pyconceal.sources.rtp.h264 import FU_A, FU_B, MTAP16, MTAP24, STAP_A, STAP_B, aggregated
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.sdp import STATIC_TYPES, Format
from pyconceal.sources.ts.framing import PACKET

TRANSPORT_STREAM = "MPEG-TS"
INTERLEAVED = "H.264 in interleaved mode (packetization-mode=2)"
ENCRYPTED = "encrypted media (SRTP)"
RETRANSMISSION = "retransmissions"
UNKNOWN = "an unknown codec"
AUDIO = ("G.711", "G72", "AAC", "Opus", "MPEG audio", "L16", "GSM", "CN", "TELEPHONE-EVENT")
"""How the names of audio codecs start."""

_TITLES = {
    "PCMU": codec_title("pcm_mulaw"),
    "PCMA": codec_title("pcm_alaw"),
    "H264": H264,
    "H264-SVC": H264,
    "H265": codec_title("hevc"),
    "H263": "H.263",
    "H263-1998": "H.263",
    "H263-2000": "H.263",
    "MP4V-ES": codec_title("mpeg4"),
    "MPV": codec_title("mpeg2video"),
    "MPA": "MPEG audio",
    "MP2T": TRANSPORT_STREAM,
    "MPEG4-GENERIC": "AAC",
    "MP4A-LATM": "AAC",
    "OPUS": "Opus",
    "RTX": RETRANSMISSION,
}
# Where the first unit's size is, and how many bytes lie between a size and its unit.
_AGGREGATES = {STAP_A: (1, 0), STAP_B: (3, 0), MTAP16: (3, 3), MTAP24: (3, 4)}
_SIGNATURES = (
    ("an MPEG program stream", re.compile(rb"\0\0\x01\xba")),
    (codec_title("mpeg4"), re.compile(rb"\0\0\x01[\xb0\xb3\xb6]")),
    ("MPEG audio", re.compile(rb"\0\0\0\0\xff[\xe2-\xff]")),
    ("VP8", re.compile(rb"[\x10\x90].{3,8}\x9d\x01\x2a", re.DOTALL)),
    ("VP9", re.compile(rb".{1,32}[\x80-\xbf]\x49\x83\x42", re.DOTALL)),
)
_MOST = 0.8
_TELEPHONE_EVENT = 4  # bytes; the digits 1 and 5 look like slices


def h264_types(payload: bytes, truncated: bool = False) -> set[int]:
    """The packet's type and those of the units in it; empty if it is not RFC 6184."""
    payload = payload.removeprefix(b"\0\0\0\1")
    if len(payload) < 2 or payload[0] & 0x80:
        return set()
    kind = payload[0] & 31
    if kind in (FU_A, FU_B):
        inner = payload[1] & 31
        return {kind, inner} if inner in (1, 2, 3, 4, 5, 6, 7, 8, 12, 14, 15, 20) else set()
    if kind in _AGGREGATES:
        units = list(aggregated(payload, *_AGGREGATES[kind]))
        sound = all(u and 0 < u[0] < 0x80 and (whole or truncated) for u, whole in units)
        return {kind, *(unit[0] & 31 for unit, _ in units)} if units and sound else set()
    return {kind} if payload[0] in LEGAL_HEADERS or kind in (6, 9, 30) else set()


def is_transport_stream(payload: bytes) -> bool:
    """Whole packets, or as many as a short snap length has left."""
    syncs = payload[::PACKET]
    return (len(syncs) > 2 or len(payload) in (PACKET, 2 * PACKET)) and not syncs.strip(b"G")


def _most(packets: Sequence[RtpPacket], test: Callable[[bytes], object]) -> bool:
    return sum(bool(test(packet.payload)) for packet in packets) >= _MOST * len(packets)


def _is_g711(packets: Sequence[RtpPacket]) -> bool:
    """One sample a byte, so the timestamps count the bytes."""
    pairs = list(pairwise(packets))
    counted = sum(b.timestamp - a.timestamp == len(a.payload) for a, b in pairs)
    return counted > len(pairs) / 2


def _h264_mode(packets: Sequence[RtpPacket], declared: bool) -> str | None:
    kinds = [h264_types(packet.payload, packet.truncated) for packet in packets]
    if sum(map(bool, kinds)) < (0.6 if declared else _MOST) * len(packets):
        return None
    interleaved = sum(bool(k & {STAP_B, MTAP16, MTAP24, FU_B}) for k in kinds)
    if not declared and not any(k & {1, 5} for k in kinds):
        return None
    plain = sum(bool(k) and max(k) <= STAP_A for k in kinds)
    return INTERLEAVED if interleaved > max(plain, len(kinds) / 50) else H264


def _is_hevc(payload: bytes) -> bool:
    return is_hevc_header(payload) or payload[:2] in (b"\x60\x01", b"\x62\x01")


def _is_vp8(packets: Sequence[RtpPacket]) -> bool:
    """RFC 7741: with no key frame to go by, descriptors that start frames and continue them."""
    firsts = {packet.payload[0] & ~0x20 for packet in packets}
    return (
        len(packets) >= 8 and 0x90 in firsts and firsts <= {*range(0x80, 0x88), *range(0x90, 0x98)}
    )


def encoding_title(encoding: str) -> str:
    """What people call an SDP's encoding name."""
    return _TITLES.get(encoding, encoding)


def identify(packets: Sequence[RtpPacket], stated: Format | None, secure: bool) -> str:
    """The codec of some packets, none empty, of one payload type. Payloads overrule an SDP."""
    encoding = (stated.encoding if stated else "") or STATIC_TYPES.get(packets[0].payload_type, "")
    title = encoding_title(encoding)
    if encoding in ("PCMU", "PCMA") and _is_g711(packets):
        return title
    if _most(packets, is_transport_stream):
        return TRANSPORT_STREAM
    if _most(packets, lambda payload: len(payload) == _TELEPHONE_EVENT) and title != H264:
        return title or UNKNOWN
    if mode := _h264_mode(packets, title == H264):
        return mode
    random = len({packet.payload[0] for packet in packets}) > min(len(packets) * 0.6, 32)
    if secure and (random or title == H264):
        return ENCRYPTED
    if title and title != H264:
        return title
    if _most(packets, _is_hevc):
        return codec_title("hevc")
    if _most(packets, is_aac_hbr):
        return "AAC"
    for name, signature in _SIGNATURES:
        if any(signature.match(packet.payload) for packet in packets):
            return name
    if _is_vp8(packets):
        return "VP8"
    return ENCRYPTED if random and len(packets) >= 8 else UNKNOWN
