"""Changing side packets so that a container can hold them, and keep them in time."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, Protocol

import av
import numpy as np
from av.container import OutputContainer

from pyconceal.model.stream import SideStream
from pyconceal.sinks.container.streams import codec_of, declare, declare_copy, describe_audio

SLACK = Fraction(1, 25)
"""Seconds by which sound may stray from its timestamps: under a picture, and over jitter."""
LONGEST_SILENCE = 3600
"""Seconds of a gap that are filled. Past it, the timestamps alone tell of the gap."""
SILENT_BYTES = {"pcm_mulaw": b"\xff", "pcm_alaw": b"\xd5", "pcm_u8": b"\x80"}
AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000)
AAC_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 8: "7.1"}
AAC_BITS_PER_SAMPLE = 2
"""96 kbit/s a channel at 48 kHz, which is hard to tell from the original."""
TIMED_TEXT_STYLE = (
    struct.pack(">Ibb4B4h", 0, 1, -1, 0, 0, 0, 255, 0, 0, 0, 0)
    + struct.pack(">HHHBB4B", 0, 0, 1, 0, 16, 255, 255, 255, 255)
    + struct.pack(">I4sHHB5s", 18, b"ftab", 1, 1, 5, b"Arial")
)
"""3GPP TS 26.245 5.16: white text, centred at the bottom."""


class Converter(Protocol):
    """Makes the packets of one output stream from those of a side stream."""

    stream: Any

    def convert(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        """The packets to write for one that has times and a time base; None asks for the rest."""


class Unchanged:
    """Copies packets as they are."""

    def __init__(self, container: OutputContainer, side: SideStream) -> None:
        self.stream = declare_copy(container, side)
        self._adts = codec_of(side) == "aac" and not self.stream.codec_context.extradata

    def convert(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        if packet is None:
            return
        # Muxers learn the format from the first packet, which in a cut stream is half a frame.
        if self._adts and int.from_bytes(memoryview(packet)[:2]) >> 4 != 0xFFF:
            raise ValueError("not an ADTS frame")
        yield packet


class SampleCount:
    """Places sound that plays without a break, as PCM in QuickTime and an encoder's input do."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._next: int | None = None

    def place(self, time: Fraction, samples: int) -> Iterator[tuple[int, int, bool]]:
        """Yields the start, the length and whether it is silence, for each piece to write."""
        start = round(time * self._rate)
        if self._next is None or start - self._next > LONGEST_SILENCE * self._rate:
            self._next = start
        if self._next - start > max(round(SLACK * self._rate), samples):
            raise ValueError("the sound overlaps what is written")
        if start - self._next > SLACK * self._rate / 4:
            for at in range(self._next, start, self._rate):
                yield at, min(self._rate, start - at), True
            self._next = start
        yield self._next, samples, False
        self._next += samples


class GaplessPcm:
    """Copies PCM, with silence where some was lost."""

    def __init__(self, container: OutputContainer, side: SideStream) -> None:
        self.stream = declare_copy(container, side)
        context, codec = self.stream.codec_context, codec_of(side)
        bits = int("".join(filter(str.isdigit, codec)) or 8)
        self._silence = SILENT_BYTES.get(codec, b"\0") * (bits // 8 * context.layout.nb_channels)
        self._tick = Fraction(1, context.sample_rate)
        self._count = SampleCount(context.sample_rate)

    def convert(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        if packet is None:
            return
        samples = packet.size // len(self._silence)
        for start, length, silent in self._count.place(_time(packet), samples):
            size = length * len(self._silence)
            piece = av.Packet(self._silence * length if silent else bytes(packet)[:size])
            piece.pts = piece.dts = start
            piece.duration, piece.time_base, piece.is_keyframe = length, self._tick, True
            yield piece


class ToAac:
    """Decodes sound and encodes it as AAC, with silence where some was lost."""

    def __init__(self, container: OutputContainer, side: SideStream) -> None:
        self._decoder = _decoder(side)
        rate = self._decoder.sample_rate or 48_000
        self._rate = min(AAC_RATES, key=lambda known: abs(known - rate))
        self._layout = AAC_LAYOUTS.get(self._decoder.layout.nb_channels, "stereo")
        self.stream = container.add_stream("aac", self._rate, layout=self._layout)
        self._channels = self.stream.layout.nb_channels
        self.stream.bit_rate = AAC_BITS_PER_SAMPLE * max(self._rate, 16_000) * self._channels
        self.stream.codec_context.time_base = Fraction(1, self._rate)
        self._count = SampleCount(self._rate)
        self._resampler = av.AudioResampler("fltp", self._layout, self._rate)

    def convert(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        if packet is None:
            yield from self.stream.encode(None)
            return
        parts = [
            part.to_ndarray()
            for frame in self._decoder.decode(packet)
            for part in self._resampler.resample(frame)
        ]
        if not parts:
            return
        sound = np.hstack(parts, dtype=np.float32)
        for start, length, silent in self._count.place(_time(packet), sound.shape[1]):
            samples = np.zeros((self._channels, length), np.float32) if silent else sound
            frame = av.AudioFrame.from_ndarray(samples, "fltp", self._layout)
            frame.sample_rate, frame.time_base = self._rate, Fraction(1, self._rate)
            frame.pts = start
            yield from self.stream.encode(frame)


class ToPlainText:
    """Text subtitles of any kind, as SubRip for Matroska or as timed text for MP4."""

    def __init__(self, container: OutputContainer, side: SideStream) -> None:
        self._decoder = _decoder(side)
        self._timed_text = container.format.name != "matroska"
        self.stream = declare(container, "mov_text" if self._timed_text else "subrip")
        self.stream.time_base = Fraction(1, 1000)
        if self._timed_text:
            self.stream.codec_context.extradata = TIMED_TEXT_STYLE

    def convert(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        if packet is None:
            return
        text = b"\n".join(part.dialogue for part in self._decoder.decode(packet))[:0xFFFF]
        if text:
            cue = av.Packet(len(text).to_bytes(2) + text if self._timed_text else text)
            cue.pts = cue.dts = packet.pts
            cue.duration, cue.time_base, cue.is_keyframe = packet.duration, packet.time_base, True
            yield cue


def _time(packet: av.Packet[Any]) -> Fraction:
    return (packet.pts or 0) * packet.time_base


def _decoder(side: SideStream) -> Any:
    if side.template is not None:
        if side.template.codec_context is None:
            raise ValueError(f"there is no decoder for {side.codec}")
        return side.template.codec_context
    decoder = av.CodecContext.create(side.codec, "r")
    describe_audio(decoder, side)
    return decoder
