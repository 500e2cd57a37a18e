"""Tell what a stream carries from its payloads."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

from pyconceal.codecs import all_codecs
from pyconceal.codecs.h26x.annexb import START_CODE, split_annex_b
from pyconceal.codecs.interface import Codec
from pyconceal.codecs.interface.transport import Packetisation
from pyconceal.sources.elementary.program_stream import PACK_HEADER
from pyconceal.sources.recognise import codec_title
from pyconceal.sources.rtp.audio_format import is_aac_hbr
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.sdp import STATIC_TYPES, Format
from pyconceal.sources.ts.datagrams import holds_transport_stream, is_transport_stream


class Kind(Enum):
    """What a stream is good for."""

    VIDEO = auto()
    MULTIPLEX = auto()
    """A transport or program stream."""
    AUDIO = auto()
    REPAIR = auto()
    INTERLEAVED = auto()
    """Video of a supported codec, in a packetisation mode that is not."""
    OTHER = auto()


@dataclass(frozen=True, slots=True)
class Content:
    """What a stream carries."""

    kind: Kind
    title: str
    codec: Codec | None = None
    """Of `Kind.VIDEO`."""

    @classmethod
    def video(cls, codec: Codec, *, interleaved: bool = False) -> Content:
        if interleaved:
            return cls(
                Kind.INTERLEAVED, f"{codec.title} in interleaved mode (packetization-mode=2)"
            )
        return cls(Kind.VIDEO, codec.title, codec)

    @property
    def has_video(self) -> bool:
        return self.kind in (Kind.VIDEO, Kind.MULTIPLEX)


TRANSPORT_STREAM = Content(Kind.MULTIPLEX, "MPEG-TS")
PROGRAM_STREAM = Content(Kind.MULTIPLEX, "MPEG-PS")
RETRANSMISSION = Content(Kind.REPAIR, "retransmissions")
ENCRYPTED = Content(Kind.OTHER, "encrypted media (SRTP)")
ENCRYPTED_SRT = Content(Kind.OTHER, "encrypted media (SRT)")
UNKNOWN = Content(Kind.OTHER, "an unknown codec")
AAC = Content(Kind.AUDIO, "AAC")
MPEG_AUDIO = Content(Kind.AUDIO, "MPEG audio")
_VP8 = Content(Kind.OTHER, "VP8")

_ENCODINGS = {
    "PCMU": Content(Kind.AUDIO, codec_title("pcm_mulaw")),
    "PCMA": Content(Kind.AUDIO, codec_title("pcm_alaw")),
    "OPUS": Content(Kind.AUDIO, "Opus"),
    "MPEG4-GENERIC": AAC,
    "MP4A-LATM": AAC,
    "MPA": MPEG_AUDIO,
    **dict.fromkeys(("H263", "H263-1998", "H263-2000"), Content(Kind.OTHER, "H.263")),
    "MP4V-ES": Content(Kind.OTHER, codec_title("mpeg4")),
    "MPV": Content(Kind.OTHER, codec_title("mpeg2video")),
    "MP2T": TRANSPORT_STREAM,
    **dict.fromkeys(("MP2P", "PS"), PROGRAM_STREAM),
    "RTX": RETRANSMISSION,
    "": UNKNOWN,
}
_OTHER_AUDIO = (
    "G72",
    "AAL2-G726",
    "L16",
    "L8",
    "AMR",
    "GSM",
    "CN",
    "TELEPHONE-EVENT",
)  # how their names start
_SIGNATURES = (
    (_ENCODINGS["MP4V-ES"], re.compile(rb"\0\0\x01[\xb0\xb3\xb6]")),
    (MPEG_AUDIO, re.compile(rb"\0\0\0\0\xff[\xe2-\xff]")),
    (_VP8, re.compile(rb"[\x10\x90].{3,8}\x9d\x01\x2a", re.DOTALL)),
    (Content(Kind.OTHER, "VP9"), re.compile(rb".{1,32}[\x80-\xbf]\x49\x83\x42", re.DOTALL)),
)
_MOST = 0.8
_TELEPHONE_EVENT = 4  # bytes; the digits 1 and 5 look like slices


def multiplex_in(payload: bytes) -> Content | None:
    """The transport or program stream that a payload starts with, if it does."""
    if PACK_HEADER.match(payload):
        return PROGRAM_STREAM
    return TRANSPORT_STREAM if is_transport_stream(payload) else None


def bare_content(data: bytes) -> Content | None:
    """The video in a datagram that is not RTP, where this one datagram shows it."""
    if holds_transport_stream(data):
        return TRANSPORT_STREAM
    if data.startswith(START_CODE):
        heads = split_annex_b(data[:32])[:2]  # a delimiter may come first
        for codec in all_codecs():
            if any(map(codec.transport.is_sequence_header, heads)):
                return Content.video(codec)
    return multiplex_in(data)


def _most(packets: Sequence[RtpPacket], test: Callable[[bytes], object]) -> bool:
    return sum(bool(test(packet.payload)) for packet in packets) >= _MOST * len(packets)


def _is_g711(packets: Sequence[RtpPacket]) -> bool:
    """One sample a byte, so the timestamps count the bytes."""
    pairs = list(pairwise(packets))
    counted = sum(b.timestamp - a.timestamp == len(a.payload) for a, b in pairs)
    return counted > len(pairs) / 2


def _video(
    packets: Sequence[RtpPacket], stated: Format, codecs: Sequence[Codec], *, declared: bool
) -> Content | None:
    for codec in codecs:
        form = codec.transport.payload_format(stated.parameters)
        types = [form.unit_types(packet.payload, packet.truncated) for packet in packets]
        mode = form.recognise(types, declared=declared)
        if mode is not Packetisation.FOREIGN:
            return Content.video(codec, interleaved=mode is Packetisation.INTERLEAVED)
    return None


def _is_vp8(packets: Sequence[RtpPacket]) -> bool:
    """RFC 7741: with no key frame to go by, descriptors that start frames and continue them."""
    firsts = {packet.payload[0] & ~0x20 for packet in packets}
    return (
        len(packets) >= 8 and 0x90 in firsts and firsts <= {*range(0x80, 0x88), *range(0x90, 0x98)}
    )


def declared_content(encoding: str) -> Content:
    """What an SDP's encoding name stands for."""
    for codec in all_codecs():
        if encoding in codec.transport.payload_format().encodings:
            return Content.video(codec)
    kind = Kind.AUDIO if encoding.startswith(_OTHER_AUDIO) else Kind.OTHER
    return _ENCODINGS.get(encoding) or Content(Kind.REPAIR if "FEC" in encoding else kind, encoding)


def recognise_payloads(packets: Sequence[RtpPacket], stated: Format, secure: bool) -> Content:
    """What some packets, none empty, of one payload type carry. Payloads overrule an SDP."""
    encoding = stated.encoding or STATIC_TYPES.get(packets[0].payload_type, "")
    declared = declared_content(encoding)
    if encoding in ("PCMU", "PCMA") and _is_g711(packets):
        return declared
    if _most(packets, is_transport_stream):
        return TRANSPORT_STREAM
    if _most(packets, lambda payload: len(payload) == _TELEPHONE_EVENT) and not declared.codec:
        return declared
    video = _video(packets, stated, all_codecs(), declared=False)
    if video is None and declared.codec:
        video = _video(packets, stated, [declared.codec], declared=True)
    if video:
        return video
    random = len({packet.payload[0] for packet in packets}) > min(len(packets) * 0.6, 32)
    if secure and (random or declared.codec):
        return ENCRYPTED
    if encoding and not declared.codec:
        return declared
    if _most(packets, is_aac_hbr):
        return AAC
    for content, signature in _SIGNATURES:
        if any(signature.match(packet.payload) for packet in packets):
            return content
    if _is_vp8(packets):
        return _VP8
    return ENCRYPTED if random and len(packets) >= 8 else UNKNOWN
