"""Find raw AAC frames, which have neither a sync word nor a length, by decoding them."""

from __future__ import annotations

import re
from fractions import Fraction
from itertools import chain, islice
from typing import Any

import av

from pyconceal.ffmpeg.packets import padded_packet

RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
FRAME = 1024  # samples
_LOW_COMPLEXITY = 2
_MOST_BYTES = 768  # of a frame, for each channel (ISO/IEC 14496-3, 4.5.3.1)
_ANCILLARY = (4, 6)  # the elements for data and for filling, which may come first
_NEAR = 33  # bytes: a camera's own header is shorter, and a frame that chance makes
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
        self._first = rb"[\x20\x21]" if channels == 2 else rb"[\x00\x01]"  # a pair, or one alone
        self._start = re.compile(self._first)
        self._learn(b"")

    def _learn(self, header: bytes) -> None:
        """Some cameras put a header of their own before every sample, so after every frame."""
        self._header = header
        follows = [self._first, rb"\Z", *([re.escape(header)] if header else ())]
        self._likely_end = re.compile(_LAST + rb"(?=" + b"|".join(follows) + rb")")

    def run(self, data: bytes, at: int) -> tuple[list[bytes], int]:
        """The frames that follow one another from `at`, and where they end."""
        frames = []
        while at < len(data) and (self._start.match(data, at) or data[at] >> 5 in _ANCILLARY):
            end = self._end(data, at, self._likely_end) or self._end(data, at, _ANY_END)
            if not end:
                break
            frames.append(data[at:end])
            at = end
        return frames, at

    def search(self, data: bytes, at: int) -> tuple[list[bytes], int]:
        """The next run after other bytes.

        Chance can make one short frame. It hardly makes two, or a long one just where one is due.
        """
        near = sorted(range(at + 1, min(at + _NEAR, len(data))), key=lambda n: data[n] >> 6)
        far = (match.start() for match in self._start.finditer(data, at + _NEAR))
        for start in islice(chain(near, far), _MAX_ATTEMPTS):
            is_near = start < at + _NEAR
            opens = self._start.match(data, start) or data[start] >> 5 in _ANCILLARY
            if not opens or not any(data[start : start + 4]):
                continue
            if is_near or self._end(data, start, self._likely_end):
                frames, end = self.run(data, start)
                due = is_near or (bool(self._header) and data.startswith(self._header, end))
                if len(frames) > 1 or (
                    frames and (end == len(data) or (due and end - start > _NEAR))
                ):
                    before = data[at : at + 2]
                    if (
                        not self._header
                        and is_near
                        and start >= at + 4
                        and data.startswith(before, end)
                    ):
                        self._learn(before)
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
