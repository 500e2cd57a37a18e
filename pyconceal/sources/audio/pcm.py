"""Audio that is samples and no frames: PCM, G.711, and the ADPCM of G.722 and G.726."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
import numpy as np

from pyconceal.model.stream import SideStream

TELEPHONE_RATE = 8000
_BITS = {"pcm_alaw": 8, "pcm_mulaw": 8, "pcm_s8": 8, "pcm_u8": 8, "g722": 4}
_NOISE = 1.6  # roughness per level; it is 2.4 for white noise, which a wrong codec makes
_QUIET = 200  # a mean level at which it does not matter


@dataclass(frozen=True, slots=True)
class PcmFormat:
    """A codec with a fixed number of bits for each sample, by FFmpeg's name."""

    codec: str
    rate: int = TELEPHONE_RATE
    channels: int = 1
    code_bits: int = 0
    """For G.726, which has from 2 to 5."""

    @property
    def bits(self) -> int:
        return self.code_bits or _BITS.get(self.codec) or int(self.codec[5:7])  # pcm_s16le

    @property
    def byte_rate(self) -> int:
        return self.rate * self.channels * self.bits // 8

    @property
    def block(self) -> int:
        """The fewest bytes that hold whole samples."""
        return Fraction(self.channels * self.bits, 8).numerator

    def stream(self, index: int, time_base: Fraction) -> SideStream:
        """As `PcmReader` gives it. Few containers take ADPCM, so that is decoded."""
        codec = self.codec if self.codec.startswith("pcm") else "pcm_s16le"
        return SideStream(index, "audio", codec, time_base, None, self.rate, self.channels)

    def decoder(self) -> Any:
        decoder: Any = av.CodecContext.create(self.codec, "r")
        decoder.sample_rate, decoder.layout = self.rate, f"{self.channels}c"
        if self.code_bits:
            decoder.options = {"bits_per_coded_sample": str(self.code_bits)}
        return decoder


class PcmReader:
    """Turns the bytes of a `PcmFormat` into those of its `stream`."""

    def __init__(self, form: PcmFormat) -> None:
        self._form = form
        self._decoder = None if form.codec.startswith("pcm") else form.decoder()

    def read(self, data: bytes) -> tuple[bytes, Fraction]:
        """The whole samples in `data`, and the seconds they last."""
        data = data[: len(data) - len(data) % self._form.block]
        seconds = Fraction(len(data), self._form.byte_rate)
        if self._decoder is None or not data:
            return data, seconds
        frames = self._decoder.decode(av.Packet(data))
        return b"".join(frame.to_ndarray().astype("<i2").tobytes() for frame in frames), seconds


def smoothest(data: bytes, candidates: Iterable[PcmFormat]) -> tuple[PcmFormat, bool]:
    """The format in which `data` is least like noise, and whether it is like sound at all."""
    scores = {}
    for form in candidates:
        whole = data[: len(data) - len(data) % form.block]
        frames = form.decoder().decode(av.Packet(whole)) if len(whole) > 4 * form.block else []
        if not frames:
            scores[form] = (float("inf"), 0.0)
            continue
        samples = frames[0].to_ndarray().reshape(-1, form.channels)
        scale = 1.0 if samples.dtype == np.int16 else 32768 / np.iinfo(samples.dtype).max
        sound = samples.astype(np.float64) * scale
        scores[form] = float(np.abs(np.diff(sound, 2, axis=0)).mean()), float(np.abs(sound).mean())
    best = min(scores, key=lambda form: scores[form][0] + scores[form][1] / 100)
    roughness, level = scores[best]
    return best, roughness < max(_NOISE * level, _QUIET)
