"""Audio and subtitle tracks: what becomes of each, and mending their timestamps."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.error import FFmpegError

from pyconceal.model.stream import SideStream
from pyconceal.sinks.container.converters import (
    Converter,
    GaplessPcm,
    ToAac,
    ToPlainText,
    Unchanged,
)
from pyconceal.sinks.container.streams import can_hold, codec_of

NAMES = {"mp4": "MP4", "mov": "MOV", "matroska": "Matroska", "mpegts": "MPEG-TS", "h264": "Annex B"}
QUICKTIME = ("mp4", "mov")
LONGEST_NUDGE = Fraction(1, 10)
"""Seconds by which a packet is put off to keep a track in order. One that needs more is dropped."""


class Track:
    """One side stream in the output, or the reason why it is not there."""

    def __init__(self, container: OutputContainer, side: SideStream, origin: Fraction) -> None:
        self._container, self._side = container, side
        self._shift = round(origin / side.time_base)
        self._held: av.Packet[Any] | None = None
        self._start: int | None = None
        self._end = 0
        self._last_written: int | None = None
        self._fate = ""
        self.dropped = 0
        self._converter = self._choose(container.format.name)
        if self._converter is not None and side.template is not None:
            self._converter.stream.metadata.update(side.template.metadata)
            self._converter.stream.disposition = side.template.disposition

    @property
    def notes(self) -> Iterator[str]:
        name = f"{self._side.kind} stream {self._side.index} ({codec_of(self._side)})"
        if self._fate:
            yield f"{NAMES[self._container.format.name]} cannot hold {name}: {self._fate}"
        if self.dropped:
            yield f"{name}: packets left out as broken or out of order: {self.dropped:,}"

    def write(self, packet: av.Packet[Any]) -> None:
        if self._converter is None or not packet.size:
            return
        packet.time_base = self._side.time_base
        stamp = packet.dts if packet.pts is None else packet.pts
        packet.pts = packet.dts = None if stamp is None else stamp - self._shift
        if self._side.kind == "subtitle":
            self._release(packet)
            return
        # Sound waits for the next packet, which shows up a single wild timestamp as such.
        held, self._held = self._held, packet
        if held is not None:
            if self._is_wild(held.pts, packet.pts):
                held.pts = None
            self._release(held)

    def finish(self) -> None:
        if self._held is not None:
            self._release(self._held)
        self._mux(None)

    def _choose(self, muxer: str) -> Converter | None:
        container, side = self._container, self._side
        if can_hold(muxer, side):
            gapless = muxer in QUICKTIME and codec_of(side).startswith("pcm_")
            return (GaplessPcm if gapless else Unchanged)(container, side)
        self._fate = "left out"
        try:
            if side.kind == "audio" and muxer != "h264":
                converter: Converter = ToAac(container, side)
                self._fate = "converted to AAC"
                return converter
            if muxer in (*QUICKTIME, "matroska") and av.Codec(codec_of(side)).text_sub:
                converter = ToPlainText(container, side)
                self._fate = "converted to plain text"
                return converter
        except (FFmpegError, ValueError):
            pass
        return None

    def _is_wild(self, stamp: int | None, following: int | None) -> bool:
        if stamp is None or following is None or self._start is None:
            return False
        return self._end <= following and not self._start <= stamp <= following

    def _release(self, packet: av.Packet[Any]) -> None:
        packet.pts = packet.dts = start = self._end if packet.pts is None else packet.pts
        self._start, self._end = start, start + (packet.duration or 0)
        self._mux(packet)

    def _mux(self, packet: av.Packet[Any] | None) -> None:
        if self._converter is None:
            return
        try:
            for converted in self._converter.convert(packet):
                self._mux_in_order(converted, self._converter.stream)
        except OSError:
            raise
        except (FFmpegError, ValueError):
            self.dropped += 1

    def _mux_in_order(self, packet: av.Packet[Any], stream: Any) -> None:
        scale = packet.time_base / stream.time_base
        stamp = round((packet.pts or 0) * scale)
        if self._last_written is not None:
            earliest = self._last_written + (self._container.format.name != "matroska")
            if (earliest - stamp) * stream.time_base > LONGEST_NUDGE:
                raise ValueError("the packet is out of order")
            stamp = max(stamp, earliest)
        packet.pts = packet.dts = self._last_written = stamp
        packet.duration = round((packet.duration or 0) * scale)
        packet.stream, packet.time_base = stream, stream.time_base
        self._container.mux(packet)
