"""PES payload in; audio frames and subtitles out, on the video's clock."""

from __future__ import annotations

from collections import deque
from typing import Any

import av

from pyconceal.model.stream import AccessUnit, SidePacket, SideStream
from pyconceal.sources.audio.framed import FRAME_STARTS, describe_frames, frame_form
from pyconceal.sources.audio.pcm import PcmFormat, PcmReader
from pyconceal.sources.limits import MIB
from pyconceal.sources.ts.pes import PesHeader
from pyconceal.sources.ts.timeline import CLOCK, SideClock, Timeline, difference

_MAX_PES = MIB
_JITTER = CLOCK * 45 // 1000  # of a recorder's stamps, which are the times its samples came in
_JUMP = CLOCK // 10  # a step forward that is believed only if the next stamp agrees


class SideTrack:
    """A `PesListener` for audio or subtitles.

    Codecs with a known frame start are split by FFmpeg's parser. `pcm` is for those with no frames.
    """

    def __init__(
        self,
        out: deque[AccessUnit | SidePacket],
        timeline: Timeline,
        stream: SideStream,
        pcm: PcmFormat | None = None,
    ) -> None:
        self.stream = stream
        self._out, self._clock = out, SideClock(timeline)
        self._pcm = PcmReader(pcm) if pcm else None
        self._parser: av.CodecContext | None = None
        self._header: PesHeader | None = None
        self._payload = bytearray()
        self._doubted: tuple[int | None, bytes] | None = None
        """A packet that jumps in time or changes the codec, until the next one has its say."""
        self._time: float | None = None  # of the next frame
        self._stamps: deque[int | None] = deque(maxlen=2)  # for the next frames
        self._after_hole = False

    def start(self, header: PesHeader, discontinuity: bool) -> None:
        self._end_pes()
        self._header = header

    def data(self, payload: bytes, suspect: bool) -> None:
        if self._header is not None:
            self._payload += payload
            if len(self._payload) >= (self._header.payload_length or _MAX_PES):
                self._end_pes()

    def padded(self) -> None:
        pass

    def hole(self) -> None:
        if self.stream.codec in FRAME_STARTS:
            whole = self._header is None
            self._end_pes()
            self._settle(None, b"")
            if whole:
                self._drain()
        self._header, self._parser, self._after_hole = None, None, True
        self._stamps.clear()
        self._payload.clear()

    def finish(self) -> None:
        if self._header and self._header.payload_length is None:
            self._end_pes()
        self._settle(None, b"")
        self.hole()

    def _end_pes(self) -> None:
        header, self._header = self._header, None
        if header is None:
            return
        payload = bytes(self._payload[: header.payload_length])
        self._payload.clear()
        self._settle(header.pts, payload)
        if self.stream.kind == "audio" and (self._jumps(header.pts) or self._is_foreign(payload)):
            self._doubted = header.pts, payload
        else:
            self._take(header.pts, payload)

    def _jumps(self, raw: int | None) -> bool:
        time = None if raw is None else self._clock.peek(raw)
        return time is not None and self._time is not None and time > self._time + _JUMP

    def _is_foreign(self, payload: bytes) -> bool:
        start = FRAME_STARTS.get(self.stream.codec)
        return start is not None and not start.match(payload) and frame_form(payload) is not None

    def _settle(self, following: int | None, more: bytes) -> None:
        """Decide on the doubted packet, now that the next one's stamp and payload are known."""
        if self._doubted is None:
            return
        (raw, payload), self._doubted = self._doubted, None
        if self._is_foreign(payload) and frame_form(more) == frame_form(payload):
            stream = describe_frames(payload + more, self.stream.index, self.stream.time_base)
            self._drain()
            self.stream = stream or self.stream
        wild = False
        if raw is not None and following is not None and self._jumps(raw):
            wild = difference(following, raw) <= 0 and self._clock.peek(following) is not None
        self._take(None if wild else raw, payload)

    def _take(self, raw: int | None, payload: bytes) -> None:
        stamp = None if raw is None else self._clock.place(raw)
        if stamp is None and self._time is None and self.stream.kind == "audio":
            stamp = self._clock.without_stamp(stamped=raw is not None)
        if self._pcm:
            self._samples(self._pcm, payload, stamp)
        elif self.stream.codec in FRAME_STARTS:
            self._split(payload, stamp)
        elif stamp is not None:
            if self.stream.codec == "dvb_subtitle":  # FFmpeg's packets hold only the segments
                payload = payload[2:].removesuffix(b"\xff")
            self._time = stamp
            self._emit(av.Packet(payload), 0)
        self._after_hole = False

    def _samples(self, reader: PcmReader, payload: bytes, stamp: int | None) -> None:
        if stamp is not None and (
            self._time is None
            or abs(stamp - self._time) > _JITTER
            or (self._after_hole and stamp > self._time)
        ):
            self._time = stamp
        data, seconds = reader.read(payload)
        self._emit(av.Packet(data), float(seconds * CLOCK))

    def _split(self, payload: bytes, stamp: int | None) -> None:
        frame_start = FRAME_STARTS[self.stream.codec]
        if frame_start.match(payload):
            self._drain()
        # A stamp belongs to the first frame that starts in its PES packet.
        self._stamps.extend([stamp] if self._parser is None else [None, stamp])
        if self._parser is None:
            match = frame_start.search(payload)
            if not match:
                self._stamps.clear()
                return
            payload = payload[match.start() :]
            self._parser = av.CodecContext.create(self._context.name, "r")
            self._parser.extradata = self._context.extradata
        for packet in self._parser.parse(payload) if payload else ():
            self._frame(packet)

    @property
    def _context(self) -> Any:
        assert self.stream.template is not None
        return self.stream.template.codec_context

    def _drain(self) -> None:
        parser, self._parser = self._parser, None
        for packet in parser.parse(None) if parser else ():
            self._frame(packet)
        self._stamps.clear()

    def _frame(self, packet: av.Packet[Any]) -> None:
        if self._stamps and (stamp := self._stamps.popleft()) is not None:
            self._time = stamp
        # The parser cannot see that HE-AAC doubles the samples of a frame.
        parsed = None if self.stream.codec.startswith("aac") else packet.duration
        samples = parsed or self._context.frame_size or 1024
        self._emit(packet, samples * CLOCK / self._context.sample_rate)

    def _emit(self, packet: av.Packet[Any], duration: float) -> None:
        if self._time is None or not packet.size:
            return
        packet.pts = packet.dts = pts = round(self._time)
        packet.duration, packet.time_base = round(duration), self.stream.time_base
        packet.is_keyframe = True
        self._time += duration
        if self._clock.last is None or pts > self._clock.last:
            self._clock.last = pts
            self._out.append(SidePacket(self.stream, packet))
