"""Audio in RTP: payloads in, frames with their times out."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import av

from pyconceal.model.stream import SidePacket
from pyconceal.sources.audio import aac
from pyconceal.sources.audio.pcm import PcmReader
from pyconceal.sources.rtp.audio_format import MPA_HEADER, AudioFormat, au_sizes
from pyconceal.sources.rtp.packet import RtpPacket, stamp_difference
from pyconceal.sources.rtp.reorder import Gap
from pyconceal.sources.rtp.sync import LipSync

_JUMP = 0.05  # seconds: a longer step is believed only if the next packet agrees
_MAX_FRAME = 1 << 16  # bytes
# RFC 6716, table 2: samples in a frame for each configuration.
_OPUS_FRAMES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4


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
        elif stream.codec.startswith("mp"):
            yield from self._mpeg(payload)
        elif self._pcm:
            data, seconds = self._pcm.read(payload)
            yield data, round(seconds * self._format.clock_rate)
        elif not packet.truncated:
            count = (1, 2, 2, int.from_bytes(payload[1:2]) & 63)[payload[0] & 3]
            yield payload, count * _OPUS_FRAMES[payload[0] >> 3]

    def _mpeg(self, payload: bytes) -> Iterator[tuple[bytes, int]]:
        if int.from_bytes(payload[2:MPA_HEADER]) != len(self._partial):  # an earlier piece is lost
            self._partial = b""
            return
        stream, data = self._format.stream, self._partial + payload[MPA_HEADER:]
        frames = av.CodecContext.create(stream.codec, "r").parse(data) if data else []
        self._partial = b"" if frames else data
        for frame in frames:
            yield (
                bytes(frame),
                (frame.duration or 0) * self._format.clock_rate // stream.sample_rate,
            )

    def _generic(self, payload: bytes) -> Iterator[bytes]:
        sizes, start = au_sizes(payload, self._format.size_bits, self._format.index_bits)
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
