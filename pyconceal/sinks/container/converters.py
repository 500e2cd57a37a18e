"""Changing side packets so that a container can hold them, and keep them in time."""

from __future__ import annotations

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from pyconceal.model.stream import SidePacket, SideStream
from pyconceal.sinks.container import aac
from pyconceal.sinks.container.sample_count import SampleCount
from pyconceal.sinks.container.streams import declare, declare_copy, decoder_for, sound_of
from pyconceal.sinks.omissions import codec_of

SILENT_BYTES = {"pcm_mulaw": b"\xff", "pcm_alaw": b"\xd5", "pcm_u8": b"\x80"}
TIMED_TEXT_STYLE = (
    struct.pack(">Ibb4B4h", 0, 1, -1, 0, 0, 0, 255, 0, 0, 0, 0)
    + struct.pack(">HHHBB4B", 0, 0, 1, 0, 16, 255, 255, 255, 255)
    + struct.pack(">I4sHHB5s", 18, b"ftab", 1, 1, 5, b"Arial")
)
"""3GPP TS 26.245 5.16: white text, centred at the bottom."""


class Converter(ABC):
    """Makes the packets of one output stream from those of a side stream."""

    stream: Any

    def takes(self, item: SidePacket) -> bool:
        """False for a packet that is not of the kind that `stream` was declared for."""
        return True

    @abstractmethod
    def convert(self, item: SidePacket) -> Iterator[av.Packet[Any]]:
        """The packets to write for one that has a time base. Raises a ValueError if it is bad."""

    def flush(self) -> Iterator[av.Packet[Any]]:
        return iter(())


class Copy(Converter):
    """Copies packets as they are."""

    def __init__(self, container: OutputContainer, side: SideStream) -> None:
        self.stream = declare_copy(container, side)
        self._known, self._sound = side, sound_of(side)

    def takes(self, item: SidePacket) -> bool:
        if item.stream is not self._known and sound_of(item.stream) == self._sound:
            self._known = item.stream
        return item.stream is self._known

    def convert(self, item: SidePacket) -> Iterator[av.Packet[Any]]:
        yield item.packet


class AacCopy(Copy):
    """Copies AAC, and moves what its ADTS headers say to the container's own header."""

    def __init__(
        self, container: OutputContainer, side: SideStream, stated: bytes | None, kind: str
    ) -> None:
        """`stated` is the configuration in its first ADTS header, and `kind` the container's."""
        super().__init__(container, side)
        sound, self._keeps_adts = self._sound, kind == "mpegts"
        self._config = stated or sound.extradata or aac.configuration(sound.rate, sound.channels)
        self.stream.codec_context.extradata = self._config

    def takes(self, item: SidePacket) -> bool:
        stated = aac.adts_configuration(item.packet) if codec_of(item.stream) == "aac" else None
        if stated is None:
            return super().takes(item)
        return self._keeps_adts or (stated == self._config and aac.is_plain_adts(item.packet))

    def convert(self, item: SidePacket) -> Iterator[av.Packet[Any]]:
        if aac.adts_configuration(item.packet) is not None:
            yield item.packet if self._keeps_adts else aac.without_adts(item.packet)
        elif self._sound.extradata:
            yield item.packet
        else:  # as at the start of a cut stream
            raise ValueError("not an ADTS frame")


class GaplessPcm(Copy):
    """Copies PCM, with silence where some was lost."""

    def __init__(self, container: OutputContainer, side: SideStream) -> None:
        super().__init__(container, side)
        context, codec = self.stream.codec_context, codec_of(side)
        bits = int("".join(filter(str.isdigit, codec)) or 8)
        self._silence = SILENT_BYTES.get(codec, b"\0") * (bits // 8 * context.layout.nb_channels)
        self._tick = Fraction(1, context.sample_rate)
        self._count = SampleCount(context.sample_rate)

    def convert(self, item: SidePacket) -> Iterator[av.Packet[Any]]:
        packet = item.packet
        time, samples = (packet.pts or 0) * packet.time_base, packet.size // len(self._silence)
        for start, length, silent in self._count.place(time, samples):
            size = length * len(self._silence)
            piece = av.Packet(self._silence * length if silent else bytes(packet)[:size])
            piece.pts = start
            piece.duration, piece.time_base, piece.is_keyframe = length, self._tick, True
            yield piece


class ToPlainText(Converter):
    """Text subtitles of any kind, as SubRip for Matroska or as timed text for MP4."""

    def __init__(self, container: OutputContainer, side: SideStream) -> None:
        self._decoder = decoder_for(side)
        self._timed_text = container.format.name != "matroska"
        self.stream = declare(container, "mov_text" if self._timed_text else "subrip")
        self.stream.time_base = Fraction(1, 1000)
        if self._timed_text:
            self.stream.codec_context.extradata = TIMED_TEXT_STYLE

    def convert(self, item: SidePacket) -> Iterator[av.Packet[Any]]:
        packet = item.packet
        text = b"\n".join(part.dialogue for part in self._decoder.decode(packet))[:0xFFFF]
        if text:
            cue = av.Packet(len(text).to_bytes(2) + text if self._timed_text else text)
            cue.pts = packet.pts
            cue.duration, cue.time_base, cue.is_keyframe = packet.duration, packet.time_base, True
            yield cue
