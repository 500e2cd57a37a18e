"""Audio in RTP: G.711, G.722, G.726 and L16 (RFC 3551), AAC (RFC 3640, RFC 6416) and Opus."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import av

from pyconceal.model.stream import SidePacket, SideStream
from pyconceal.sources.audio import aac
from pyconceal.sources.audio.pcm import TELEPHONE_RATE, PcmFormat, PcmReader
from pyconceal.sources.rtp.packet import RtpPacket, stamp_difference
from pyconceal.sources.rtp.reorder import Gap
from pyconceal.sources.rtp.sdp import Format
from pyconceal.sources.rtp.sync import LipSync

_PCM = {"PCMU": "pcm_mulaw", "PCMA": "pcm_alaw", "L16": "pcm_s16be", "L8": "pcm_u8"}
_G726 = re.compile(r"(AAL2-)?G726-(16|24|32|40)")
_JUMP = 0.05  # seconds: a longer step is believed only if the next packet agrees
_MAX_FRAME = 1 << 16  # bytes
_OPUS_RATE = 48000
# RFC 6716, table 2: samples in a frame for each configuration.
_OPUS_FRAMES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4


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


def _au_sizes(payload: bytes, size_bits: int, index_bits: int) -> tuple[list[int], int]:
    """The sizes in an AU header section, and where the frames start."""
    length, width = int.from_bytes(payload[:2]), size_bits + index_bits
    start = 2 + (length + 7) // 8
    if start > len(payload) or length > 64 * width:
        return [], start
    section, total = int.from_bytes(payload[2:start]), 8 * (start - 2)
    shifts = (total - size_bits - at for at in range(0, length - width + 1, width))
    return [section >> shift & (1 << size_bits) - 1 for shift in shifts], start


def is_aac_hbr(payload: bytes) -> bool:
    sizes, start = _au_sizes(payload, 13, 3)
    return bool(sizes) and start + sum(sizes) == len(payload)


def guess_aac(packets: Sequence[RtpPacket], ticks_a_second: float) -> Format:
    """What an SDP would have said, from the stream's pace and its frames' first elements."""
    rate = min(aac.RATES, key=lambda rate: abs(rate - ticks_a_second))
    frames = (packet.payload[_au_sizes(packet.payload, 13, 3)[1] :] for packet in packets)
    elements = [frame[0] >> 5 for frame in frames if frame]
    channels = 2 if elements.count(1) > elements.count(0) else 1  # channel pairs, or single ones
    config = aac.aac_config(rate, channels)
    parameters = {"config": config.hex(), "sizelength": "13", "indexlength": "3"}
    return Format("MPEG4-GENERIC", rate, channels, parameters)


class AudioDepacketiser:
    """A `Depacketiser` for audio. Packets of other payload types than `kind` are passed over."""

    def __init__(
        self, emit: Callable[[SidePacket], None], audio: AudioFormat, sync: LipSync, kind: int
    ) -> None:
        self._emit, self._format, self._payload_type = emit, audio, kind
        self._sync, self._clock = sync, sync.audio
        self._partial, self._partial_stamp = b"", 0  # a frame larger than a packet
        self._restart = False
        self._last: int | None = None
        self._pcm = PcmReader(audio.pcm) if audio.pcm else None
        self._due: int | None = None
        """The timestamp at which the frames so far end."""
        self._doubted: tuple[RtpPacket, int] | None = None

    def push(self, packet: RtpPacket, missing: int) -> None:
        if self._doubted:
            (held, before), self._doubted = self._doubted, None
            if self._due is not None and missing != Gap.RESTART:
                onward = stamp_difference(packet.timestamp, held.timestamp)
                if 0 <= stamp_difference(packet.timestamp, self._due) < abs(onward):
                    held.timestamp = self._due  # one wild stamp
            self._take(held, before)
        if self._jumps(packet) and missing != Gap.RESTART:
            self._doubted = packet, missing
        else:
            self._take(packet, missing)

    def _jumps(self, packet: RtpPacket) -> bool:
        step = 0 if self._due is None else stamp_difference(packet.timestamp, self._due)
        return abs(step) > _JUMP * self._format.clock_rate

    def _take(self, packet: RtpPacket, missing: int) -> None:
        self._restart |= missing == Gap.RESTART
        if missing or packet.timestamp != self._partial_stamp or len(self._partial) > _MAX_FRAME:
            self._partial, self._partial_stamp = b"", packet.timestamp
        if packet.payload_type != self._payload_type or not packet.payload:
            return
        self._clock.place(packet, restart=self._restart)
        self._sync.adjust()
        pts = self._clock.time
        self._restart, self._due = False, packet.timestamp
        for data, duration in self._frames(packet):
            if data and (self._last is None or pts > self._last):
                frame = av.Packet(data)
                frame.pts = frame.dts = self._last = pts
                frame.duration, frame.time_base = duration, self._format.stream.time_base
                frame.is_keyframe = True
                self._emit(SidePacket(self._format.stream, frame))
            pts, self._due = pts + duration, self._due + duration & 0xFFFFFFFF

    def flush(self) -> None:
        if self._doubted:
            held, self._doubted = self._doubted, None
            self._take(*held)
        self._partial = b""

    def _frames(self, packet: RtpPacket) -> Iterator[tuple[bytes, int]]:
        stream, payload = self._format.stream, packet.payload
        if stream.codec == "aac":
            duration = aac.FRAME * self._format.clock_rate // stream.sample_rate
            frames = self._latm(payload) if self._format.latm else self._generic(payload)
            yield from ((frame, duration) for frame in frames)
        elif self._pcm:
            data, seconds = self._pcm.read(payload)
            yield data, round(seconds * self._format.clock_rate)
        elif not packet.truncated:
            count = (1, 2, 2, int.from_bytes(payload[1:2]) & 63)[payload[0] & 3]
            yield payload, count * _OPUS_FRAMES[payload[0] >> 3]

    def _generic(self, payload: bytes) -> Iterator[bytes]:
        sizes, start = _au_sizes(payload, self._format.size_bits, self._format.index_bits)
        data, self._partial = self._partial + payload[start:], b""
        if len(sizes) == 1 and sizes[0] > len(data):
            self._partial = data
        for size in sizes:
            if size > len(data):
                return
            yield data[:size]
            data = data[size:]

    def _latm(self, payload: bytes) -> Iterator[bytes]:
        data = self._partial + payload
        while data:
            full = len(data) - len(data.lstrip(b"\xff"))
            end = full + 1 + sum(data[: full + 1])
            if end > len(data):
                break
            yield data[full + 1 : end]
            data = data[end:]
        self._partial = data
