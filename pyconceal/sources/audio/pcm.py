"""Audio that is samples and no frames: PCM, G.711, and the ADPCM of G.722 and G.726."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
import numpy as np

from pyconceal.ffmpeg.packets import padded_packet
from pyconceal.model.stream import SideStream

TELEPHONE_RATE = 8000
_BITS = {"pcm_alaw": 8, "pcm_mulaw": 8, "pcm_s8": 8, "pcm_u8": 8, "g722": 4}
_NOISE = 1.6  # roughness per level; it is 2.4 for white noise, which a wrong codec makes
_LOUD = 12_000  # a mean level; that of random bytes is 16,384
_LINEAR = re.compile(r"pcm_[suf](16|24|32)[lb]e")
_QUIET = 200  # a mean level at which it does not matter


@dataclass(frozen=True, slots=True)
class PcmFormat:
    """A codec with a fixed number of bits for each sample, by FFmpeg's name."""

    codec: str
    rate: int = TELEPHONE_RATE
    channels: int = 1
    code_bits: int = 0
    """For G.726, which has from 2 to 5."""

    @staticmethod
    def knows(codec: str) -> bool:
        return codec.startswith("pcm") and (codec in _BITS or _LINEAR.fullmatch(codec) is not None)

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
        frames = self._decoder.decode(padded_packet(data))
        return b"".join(frame.to_ndarray().astype("<i2").tobytes() for frame in frames), seconds


def _texture(data: bytes, form: PcmFormat) -> tuple[float, float]:
    """The mean second difference and the mean size of the samples, on the scale of 16 bits."""
    whole = data[: len(data) - len(data) % form.block]
    frames = form.decoder().decode(padded_packet(whole)) if len(whole) > 4 * form.block else []
    if not frames:
        return float("inf"), 0.0
    samples = frames[0].to_ndarray().reshape(-1, form.channels)
    full = 1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
    sound = np.nan_to_num(samples).clip(-full, full).astype(np.float64) * (32767 / full)
    return float(np.abs(np.diff(sound, 2, axis=0)).mean()), float(np.abs(sound).mean())


def _noisiness(roughness: float, level: float) -> float:
    """Between two constant signals, the quieter is the likelier."""
    return roughness / (level + _QUIET) + level * 1e-7


def smoothest(data: bytes, candidates: Iterable[PcmFormat]) -> tuple[PcmFormat, bool]:
    """The format in which `data` is least like noise, and whether it is like sound at all."""
    scores = {form: _texture(data, form) for form in candidates}
    best = min(scores, key=lambda form: _noisiness(*scores[form]))
    roughness, level = scores[best]
    return best, roughness < max(_NOISE * level, _QUIET)


def is_random(data: bytes, form: PcmFormat) -> bool:
    """Whether `data` is too short to judge, or would be noise at full volume."""
    roughness, level = _texture(data, form)
    return roughness == float("inf") or (roughness > _NOISE * level and level > _LOUD)
