"""Audio payload formats: those of RFC 3551, AAC (RFC 3640, RFC 6416) and Opus (RFC 7587)."""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import dropwhile

from pyconceal.codecs.interface.transport import RTP_CLOCK
from pyconceal.model.stream import SideStream
from pyconceal.sources.audio import aac
from pyconceal.sources.audio.framed import describe_frames
from pyconceal.sources.audio.pcm import TELEPHONE_RATE, PcmFormat
from pyconceal.sources.demuxers import described
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.sdp import Format

MPA_HEADER = 4  # bytes, with the offset of a fragment
_PCM = {"PCMU": "pcm_mulaw", "PCMA": "pcm_alaw", "L16": "pcm_s16be", "L8": "pcm_u8"}
_G726 = re.compile(r"(AAL2-)?G726-(16|24|32|40)")
_OPUS_RATE = 48000


@dataclass(frozen=True, slots=True)
class AudioFormat:
    """An audio codec and the way its frames are packed into RTP."""

    stream: SideStream
    clock_rate: int
    size_bits: int = 0
    """With `index_bits`, RFC 3640's header for each frame. Zero for other packings."""
    index_bits: int = 0
    latm: bool = False
    pcm: PcmFormat | None = None

    @classmethod
    def of(cls, index: int, stated: Format) -> AudioFormat | None:
        """None for a codec that is not carried."""

        def stream(codec: str, rate: int, channels: int, extradata: bytes = b"") -> SideStream:
            time_base = Fraction(1, stated.clock_rate or rate)
            return SideStream(index, "audio", codec, time_base, None, rate, channels, extradata)

        if pcm := _pcm_format(stated):
            rate = stated.clock_rate or TELEPHONE_RATE
            return cls(pcm.stream(index, Fraction(1, rate)), rate, pcm=pcm)
        if stated.encoding == "OPUS" and stated.clock_rate == _OPUS_RATE:
            head = struct.pack("<8sBBHIhB", b"OpusHead", 1, 2, 0, _OPUS_RATE, 0, 0)
            return cls(stream("opus", _OPUS_RATE, 2, head), _OPUS_RATE)
        latm = stated.encoding == "MP4A-LATM"
        config = _aac_config(stated, latm)
        if len(config) < 2 or not (latm or stated.encoding == "MPEG4-GENERIC"):
            return None
        bits = int.from_bytes(config[:2])
        if (bits >> 7 & 15) >= len(aac.RATES) or not (latm or 0 < stated.number("sizelength") < 32):
            return None
        rate, layout = aac.RATES[bits >> 7 & 15], bits >> 3 & 15
        channels = 8 if layout == 7 else layout or stated.channels or 1
        sizes = (0, 0) if latm else (stated.number("sizelength"), stated.number("indexlength") % 32)
        return cls(stream("aac", rate, channels, config), stated.clock_rate or rate, *sizes, latm)


def mpeg_audio(index: int, samples: Sequence[RtpPacket]) -> AudioFormat | None:
    """RFC 2250, 3.5. Only the frames say what layer, rate and channels they have."""
    starts = dropwhile(lambda packet: any(packet.payload[:MPA_HEADER]), samples)
    data = b"".join(packet.payload[MPA_HEADER:] for packet in starts)
    side = describe_frames(data, index, Fraction(1, RTP_CLOCK))
    return AudioFormat(described(side), RTP_CLOCK) if side else None


def _pcm_format(stated: Format) -> PcmFormat | None:
    rate = stated.clock_rate or TELEPHONE_RATE
    if stated.encoding in _PCM:
        return PcmFormat(_PCM[stated.encoding], rate, stated.channels or 1)
    if match := _G726.fullmatch(stated.encoding):  # the two forms pack their bits from either end
        return PcmFormat("g726" if match[1] else "g726le", code_bits=int(match[2]) // 8)
    return PcmFormat("g722", 2 * TELEPHONE_RATE) if stated.encoding == "G722" else None


def _aac_config(stated: Format, latm: bool) -> bytes:
    try:
        config = bytes.fromhex(stated.parameters.get("config", "").strip("\"'"))
    except ValueError:
        return b""
    if not latm:
        return config
    if len(config) < 4 or stated.number("cpresent"):
        return b""
    # In a StreamMuxConfig it starts at bit 15. With SBR signalled it is 25 bits long, not 16.
    bits = int.from_bytes(config[:6].ljust(6, b"\0")) >> 1 & 0xFFFFFFFF
    return (bits & ~0x7F).to_bytes(4) if bits >> 27 in (5, 29) else bits.to_bytes(4)[:2]


def au_sizes(payload: bytes, size_bits: int, index_bits: int) -> tuple[list[int], int]:
    """The sizes in an AU header section, and where the frames start."""
    length, width = int.from_bytes(payload[:2]), size_bits + index_bits
    start = 2 + (length + 7) // 8
    if start > len(payload) or length > 64 * width:
        return [], start
    section, total = int.from_bytes(payload[2:start]), 8 * (start - 2)
    shifts = (total - size_bits - at for at in range(0, length - width + 1, width))
    return [section >> shift & (1 << size_bits) - 1 for shift in shifts], start


def is_aac_hbr(payload: bytes) -> bool:
    sizes, start = au_sizes(payload, 13, 3)
    return bool(sizes) and start + sum(sizes) == len(payload)


def guess_aac(packets: Sequence[RtpPacket], ticks_a_second: float) -> Format:
    """What an SDP would have said, from the stream's pace and its frames' first elements."""
    rate = min(aac.RATES, key=lambda rate: abs(rate - ticks_a_second))
    frames = (packet.payload[au_sizes(packet.payload, 13, 3)[1] :] for packet in packets)
    elements = [frame[0] >> 5 for frame in frames if frame]
    channels = 2 if elements.count(1) > elements.count(0) else 1  # channel pairs, or single ones
    config = aac.aac_config(rate, channels)
    parameters = {"config": config.hex(), "sizelength": "13", "indexlength": "3"}
    return Format("MPEG4-GENERIC", rate, channels, parameters)
