"""Find raw AAC frames, which have neither a sync word nor a length, by decoding them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av

from pyconceal.ffmpeg.packets import padded_packet

RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
FRAME = 1024  # samples
_LOW_COMPLEXITY = 2
_MOST_BYTES = 768  # of a frame, for each channel (ISO/IEC 14496-3, 4.5.3.1)
_MAX_ATTEMPTS = 2048  # places tried for a frame's start, in one stretch of other bytes
# A frame ends with the element 111 and zeros up to the byte's end.
_LAST_BYTES = bytes(b for b in range(1, 256) if (b | 0x300) // (b & -b) & 7 == 7)
_LAST = b"[" + re.escape(_LAST_BYTES) + b"]"
_ANY_END = re.compile(_LAST)


def aac_config(rate: int, channels: int) -> bytes:
    """The AudioSpecificConfig of AAC-LC."""
    return (_LOW_COMPLEXITY << 11 | RATES.index(rate) << 7 | channels << 3).to_bytes(2)


class AacFinder:
    """Splits runs of one track's frames. A frame is the shortest stretch that decodes."""

    def __init__(self, config: bytes, channels: int) -> None:
        self._decoder: Any = av.CodecContext.create("aac", "r")
        self._decoder.extradata, self._longest = config, _MOST_BYTES * max(channels, 1)
        self.frame_seconds = Fraction(0)
        """Known once a frame has been found."""
        first = rb"[\x20\x21]" if channels == 2 else rb"[\x00\x01]"  # a channel pair, or one alone
        self._start = re.compile(first)
        self._likely_end = re.compile(_LAST + rb"(?=" + first + rb"|\Z)")

    def run(self, data: bytes, at: int) -> tuple[list[bytes], int]:
        """The frames that follow one another from `at`, and where they end."""
        frames = []
        while at < len(data) and (self._start.match(data, at) or data[at] >> 5 in (4, 6)):
            end = self._end(data, at, self._likely_end) or self._end(data, at, _ANY_END)
            if not end:
                break
            frames.append(data[at:end])
            at = end
        return frames, at

    def search(self, data: bytes, at: int) -> tuple[list[bytes], int]:
        """The next run after other bytes. Chance can make one frame, but hardly two."""
        starts: Iterator[re.Match[bytes]] = self._start.finditer(data, at)
        for _, match in zip(range(_MAX_ATTEMPTS), starts, strict=False):
            if any(data[match.start() : match.start() + 4]) and self._end(
                data, match.start(), self._likely_end
            ):
                frames, end = self.run(data, match.start())
                if len(frames) > 1 or end == len(data):
                    return frames, end
        return [], len(data)

    def _end(self, data: bytes, at: int, ends: re.Pattern[bytes]) -> int | None:
        for match in ends.finditer(data, at + 1, at + self._longest + 1):
            try:
                frames = self._decoder.decode(padded_packet(data[at : match.end()]))
            except av.FFmpegError:
                continue
            if len(frames) > 1:
                return None
            if frames:
                self.frame_seconds = Fraction(frames[0].samples, frames[0].rate)
                return match.end()
        return None
