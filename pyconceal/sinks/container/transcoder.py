"""Decoding sound and encoding it again, for a track that cannot hold it as it came."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, Self

import av
import numpy as np
from av.container import OutputContainer

from pyconceal.model.stream import SidePacket, SideStream
from pyconceal.sinks.container import aac
from pyconceal.sinks.container.converters import Converter
from pyconceal.sinks.container.sample_count import SampleCount
from pyconceal.sinks.container.streams import decoder_for, sound_of

AAC_BITS_PER_SAMPLE = 2
"""96 kbit/s a channel at 48 kHz, which is hard to tell from the original."""
USUAL_RATE = 48_000


class Transcoder(Converter):
    """Encodes sound of any kind, or of several in turn, with silence where some was lost."""

    def __init__(self, stream: Any, encoder: Any, fills_gaps: bool) -> None:
        self.stream, self._encoder = stream, encoder
        self._rate, self._layout = encoder.sample_rate, encoder.layout
        encoder.time_base = Fraction(1, self._rate)
        if encoder.name == "aac":
            channels = self._layout.nb_channels
            encoder.bit_rate = AAC_BITS_PER_SAMPLE * max(self._rate, 16_000) * channels
        self._count = SampleCount(self._rate, fills_gaps)
        self._side: SideStream | None = None
        self._shape: tuple[str, str, int] | None = None

    @classmethod
    def to_aac(cls, container: OutputContainer, side: SideStream, fills_gaps: bool) -> Self:
        """One that declares its own stream."""
        sound = sound_of(side)
        rate, channels = aac.core_of(aac.configuration(sound.rate or USUAL_RATE, sound.channels))
        stream = container.add_stream("aac", rate, layout=aac.LAYOUTS[channels])
        return cls(stream, stream.codec_context, fills_gaps)

    @classmethod
    def to_match(cls, stream: Any, fills_gaps: bool) -> Self:
        """One whose packets can follow those that were copied to `stream`."""
        model = stream.codec_context
        if stream.type != "audio":
            raise ValueError("only sound can be converted in mid-stream")
        encoder: Any = av.CodecContext.create(model.codec.canonical_name, "w")
        encoder.sample_rate, encoder.layout = model.sample_rate, f"{model.layout.nb_channels}c"
        if encoder.name == "aac":
            encoder.sample_rate, channels = aac.core_of(model.extradata)
            encoder.layout = aac.LAYOUTS.get(channels, "stereo")
        elif model.bit_rate:
            encoder.bit_rate = model.bit_rate
        encoder.format = encoder.codec.audio_formats[0]
        return cls(stream, encoder, fills_gaps)

    def convert(self, item: SidePacket) -> Iterator[av.Packet[Any]]:
        if item.stream is not self._side:
            self._decoder, self._side = decoder_for(item.stream), item.stream
        parts = [part for frame in self._decoder.decode(item.packet) for part in self._fit(frame)]
        if not parts:
            return
        sound = np.hstack([part.to_ndarray() for part in parts], dtype=np.float32)
        time = (item.packet.pts or 0) * item.stream.time_base
        for start, length, silent in self._count.place(time, sound.shape[1]):
            samples = np.zeros((len(sound), length), np.float32) if silent else sound
            frame = av.AudioFrame.from_ndarray(samples, "fltp", self._layout)
            frame.sample_rate, frame.time_base = self._rate, self._encoder.time_base
            frame.pts = start
            yield from self._encoder.encode(frame)

    def flush(self) -> Iterator[av.Packet[Any]]:
        return iter(self._encoder.encode(None) if self._encoder.is_open else ())

    def _fit(self, frame: av.AudioFrame) -> list[av.AudioFrame]:
        shape = frame.format.name, frame.layout.name, frame.sample_rate
        if shape != self._shape:
            self._shape = shape
            self._resampler = av.AudioResampler("fltp", self._layout, self._rate)
        return self._resampler.resample(frame)
