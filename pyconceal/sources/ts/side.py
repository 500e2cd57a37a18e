"""PES payload in; audio frames and subtitles out, on the video's clock."""

from __future__ import annotations

import re
from collections import deque
from fractions import Fraction
from typing import Any

import av

from pyconceal.model.stream import AccessUnit, SidePacket, SideStream
from pyconceal.sources.limits import MIB
from pyconceal.sources.ts.pes import PesHeader
from pyconceal.sources.ts.timeline import CLOCK, Timeline, difference

_MAX_PES = MIB
_OVERLAP = CLOCK // 2  # by which the sound of two joined recordings can overlap
_MPEG_AUDIO, _DOLBY = rb"\xff[\xe2-\xff]", rb"\x0b\x77"
_FRAME_STARTS = {
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "aac_latm": rb"\x56[\xe0-\xff]",
    "mp1": _MPEG_AUDIO,
    "mp2": _MPEG_AUDIO,
    "mp3": _MPEG_AUDIO,
    "ac3": _DOLBY,
    "eac3": _DOLBY,
    "dts": rb"\x7f\xfe\x80\x01",
    "opus": rb"\x7f[\xe0-\xff]",
}


class SideTrack:
    """A `PesListener` for audio or subtitles.

    Codecs with a known frame start are split by FFmpeg's parser.
    """

    def __init__(
        self, out: deque[AccessUnit | SidePacket], timeline: Timeline, stream: SideStream
    ) -> None:
        assert stream.template is not None
        self._out, self._timeline, self._stream = out, timeline, stream
        self._template: Any = stream.template.codec_context
        pattern = _FRAME_STARTS.get(stream.codec)
        self._frame_start = re.compile(pattern) if pattern else None
        self._parser: av.CodecContext | None = None
        self._header: PesHeader | None = None
        self._payload = bytearray()
        self._time: Fraction | None = None  # of the next frame
        self._stamps: deque[int | None] = deque(maxlen=2)  # for the next frames
        self._anchor: tuple[int, int] | None = None  # the last stamp, and its time
        self._last: int | None = None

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
        if self._frame_start:
            self._end_pes()
        self._header, self._parser = None, None
        self._stamps.clear()
        self._payload.clear()

    def finish(self) -> None:
        whole = self._header is None or self._header.payload_length is None
        if whole:
            self._end_pes()
            self._drain()
        self.hole()

    def _end_pes(self) -> None:
        header, self._header = self._header, None
        if header is None:
            return
        payload = bytes(self._payload[: header.payload_length])
        self._payload.clear()
        stamp = None if header.pts is None else self._place(header.pts)
        if self._frame_start:
            self._split(payload, stamp)
        elif stamp is not None:
            if self._stream.codec == "dvb_subtitle":  # FFmpeg's packets hold only the segments
                payload = payload[2:].removesuffix(b"\xff")
            self._time = Fraction(stamp)
            self._emit(av.Packet(payload))

    def _place(self, raw: int) -> int | None:
        """A jump reaches the audio and the video at different moments, so each keeps its own."""
        step = difference(raw, self._anchor[0]) if self._anchor else -1
        if self._anchor and 0 <= step <= CLOCK:
            time: int | None = self._anchor[1] + step
        else:
            time = self._timeline.near(raw)
            if time is not None and self._last is not None and time < self._last - _OVERLAP:
                time = None  # the video is still on the old timeline
        self._anchor = None if time is None else (raw, time)
        return time

    def _split(self, payload: bytes, stamp: int | None) -> None:
        assert self._frame_start is not None
        if self._frame_start.match(payload):
            self._drain()
        # A stamp belongs to the first frame that starts in its PES packet.
        self._stamps.extend([stamp] if self._parser is None else [None, stamp])
        if self._parser is None:
            match = self._frame_start.search(payload)
            if not match:
                self._stamps.clear()
                return
            payload = payload[match.start() :]
            self._parser = av.CodecContext.create(self._template.name, "r")
            self._parser.extradata = self._template.extradata
        for packet in self._parser.parse(payload) if payload else ():
            self._emit(packet)

    def _drain(self) -> None:
        parser, self._parser = self._parser, None
        for packet in parser.parse(None) if parser else ():
            self._emit(packet)
        self._stamps.clear()

    def _emit(self, packet: av.Packet[Any]) -> None:
        if self._stamps and (stamp := self._stamps.popleft()) is not None:
            self._time = Fraction(stamp)
        if self._time is None or not packet.size:
            return
        duration = Fraction(0)
        if self._frame_start:
            # The parser cannot see that HE-AAC doubles the samples of a frame.
            parsed = None if self._stream.codec.startswith("aac") else packet.duration
            samples = parsed or self._template.frame_size or 1024
            duration = Fraction(samples * CLOCK, self._template.sample_rate)
        packet.pts = packet.dts = round(self._time)
        packet.duration, packet.time_base = round(duration), self._stream.time_base
        packet.is_keyframe = True
        self._time += duration
        if self._last is None or packet.pts > self._last:
            self._last = packet.pts
            self._out.append(SidePacket(self._stream, packet))
