"""Audio and subtitle tracks: what becomes of each, and keeping their packets in order."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
from av.error import FFmpegError

from pyconceal.model.stream import SidePacket, SideStream
from pyconceal.sinks.container import aac
from pyconceal.sinks.container.carriers import QUICKTIME, TITLES, WITH_HEADER, Carrier
from pyconceal.sinks.container.converters import AacCopy, Converter, Copy, GaplessPcm, ToPlainText
from pyconceal.sinks.container.metadata import lasting
from pyconceal.sinks.container.steadier import Steadier
from pyconceal.sinks.container.streams import can_hold, sound_of
from pyconceal.sinks.container.transcoder import Transcoder
from pyconceal.sinks.omissions import Omissions, codec_of, name_of

LONGEST_NUDGE = Fraction(1, 10)
"""Seconds by which a packet is put off to keep a track in order. One that needs more is dropped."""


def needs_first_packet(kind: str, side: SideStream) -> bool:
    """Whether a header of this kind must say something of `side` that only its packets tell."""
    return kind != "mpegts" and codec_of(side) == "aac" and not sound_of(side).extradata


class Track:
    """One side stream in the output, or the reason why it is not there."""

    def __init__(
        self,
        carrier: Carrier,
        side: SideStream,
        early: list[SidePacket],
        origin: Fraction,
        omissions: Omissions,
        trims: bool,
    ) -> None:
        """`early` are its first packets. With `trims`, those before the `origin` are dropped."""
        self._carrier, self._side, self._origin = carrier, side, origin
        self._omissions, self._trims = omissions, trims
        self._unheld = f"{carrier.title} cannot hold {name_of(side)}"
        self._steadier = Steadier(origin)
        self._last_written: int | None = None
        self._detour: Transcoder | None = None
        """For packets that are no longer of the kind that the track was declared for."""
        self._converter = self._choose(early)
        if self._converter is not None and side.template is not None:
            self._converter.stream.metadata.update(lasting(side.template.metadata))
            self._converter.stream.disposition = side.template.disposition

    def write(self, item: SidePacket) -> None:
        packet = item.packet
        if not packet.size:
            return
        packet.time_base = item.stream.time_base
        if packet.pts is None:
            packet.pts = packet.dts
        if self._converter is None:
            self._omissions.leave_out(item, f"{self._unheld}: left out")
            return
        for ready in self._steadier.push(item) if self._side.kind == "audio" else [item]:
            self._convert(self._converter, ready)

    def finish(self) -> None:
        if self._converter is not None:
            for ready in self._steadier.flush():
                self._convert(self._converter, ready)
            self._end_detour()
            self._mux(self._converter.flush())

    def _choose(self, early: list[SidePacket]) -> Converter | None:
        carrier, side, codec = self._carrier, self._side, codec_of(self._side)
        if can_hold(carrier.kind, side):
            if codec == "aac":
                stated = filter(None, (aac.adts_configuration(item.packet) for item in early))
                return AacCopy(carrier.container(), side, next(stated, None), carrier.kind)
            gapless = carrier.kind in QUICKTIME and codec.startswith("pcm_")
            return (GaplessPcm if gapless else Copy)(carrier.container(), side)
        with suppress(FFmpegError, ValueError):
            decoder = av.Codec(codec)
            if side.kind == "audio" and carrier.kind in TITLES:
                self._omissions.note(f"{self._unheld}: converted to AAC")
                return Transcoder.to_aac(carrier.container(), side, carrier.fills_gaps)
            if carrier.kind in WITH_HEADER and decoder.text_sub:
                self._omissions.note(f"{self._unheld}: converted to plain text")
                return ToPlainText(carrier.container(), side)
        return None

    def _convert(self, converter: Converter, item: SidePacket) -> None:
        packet = item.packet
        start = (packet.pts or 0) * item.stream.time_base
        if self._trims and start < self._origin:
            return
        try:
            if converter.takes(item):
                self._end_detour()
                in_order = self._mux(converter.convert(item))
            else:
                in_order = self._mux(self._begin_detour(converter, item).convert(item))
        except OSError:
            raise
        except (FFmpegError, ValueError):
            in_order = False
        if not in_order:
            line = f"{name_of(item.stream)}: packets left out as broken or out of order"
            self._omissions.leave_out(item, line)

    def _begin_detour(self, converter: Converter, item: SidePacket) -> Transcoder:
        if self._detour is None:
            self._detour = Transcoder.to_match(converter.stream, self._carrier.fills_gaps)
            self._omissions.note(
                f"{name_of(self._side)} changes its format, to {codec_of(item.stream)}: "
                "that part was converted to the first"
            )
        return self._detour

    def _end_detour(self) -> None:
        detour, self._detour = self._detour, None
        if detour is not None:
            self._mux(detour.flush())

    def _mux(self, packets: Iterable[av.Packet[Any]]) -> bool:
        """Returns whether they were all in order."""
        assert self._converter is not None
        stream, in_order = self._converter.stream, True
        tick = stream.time_base
        for packet in packets:
            stamp = round(((packet.pts or 0) * packet.time_base - self._origin) / tick)
            if self._trims and stamp < 0:  # an encoder's run-up
                continue
            if self._last_written is not None:
                earliest = self._last_written + (self._carrier.kind != "matroska")
                if (earliest - stamp) * tick > LONGEST_NUDGE:
                    in_order = False
                    continue
                stamp = max(stamp, earliest)
            packet.pts = packet.dts = self._last_written = stamp
            packet.duration = round((packet.duration or 0) * packet.time_base / tick)
            packet.time_base = tick
            self._carrier.mux(packet, stream)
        return in_order
