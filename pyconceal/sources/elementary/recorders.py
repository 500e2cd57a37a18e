"""The record headers of security cameras' own formats: HXVS, Dahua's DHAV and Xiongmai's (XM).

FFmpeg's demuxers for the first two trust every length, and so lose what follows a hole.
"""

from __future__ import annotations

import re
import struct
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import NamedTuple

from pyconceal.sources.elementary.pieces import AUDIO_TRACKS, VIDEO_TRACKS, Declared

VIDEO, AUDIO = VIDEO_TRACKS[0], AUDIO_TRACKS[0]
LONGEST_HEADER = 24 + 255
_RATES = (8000, 4000, 8000, 11025, 16000, 20000, 22050, 32000, 44100, 48000, 96000, 192000, 64000)
_AUDIO_CODECS = {
    0x07: "pcm_s8", 0x0A: "pcm_mulaw", 0x0C: "pcm_s16le", 0x0D: "ADPCM", 0x0E: "pcm_alaw",
    0x10: "pcm_s16le", 0x16: "pcm_mulaw", 0x1A: "aac", 0x1F: "mp2", 0x21: "mp3",
}  # fmt: skip
"""Dahua's numbers, which Xiongmai took over."""


class Record(NamedTuple):
    """What a record's header says. `track` is None for one that holds neither video nor audio."""

    header_size: int
    size: int
    """With the header and any trailer."""
    track: int | None = None
    milliseconds: int | None = None
    declared: Declared | None = None


class Wrapper(ABC):
    """Reads the record headers of one file, in order."""

    title: str
    start: re.Pattern[bytes]
    """Matches the start of any record."""
    proof: re.Pattern[bytes]
    """Matches what only a file of this format has."""
    trailer = b""
    """With a 32-bit length after it, this ends each record."""

    @abstractmethod
    def read(self, head: bytes) -> Record:
        """`head` has `LONGEST_HEADER` bytes."""


def _audio(codec: int, rate: int, channels: int) -> Declared:
    name = _AUDIO_CODECS.get(codec, f"audio of type {codec}")
    return Declared(name, _RATES[rate] if rate < len(_RATES) else 0, channels)


class Hxvs(Wrapper):
    """HiSilicon cameras' files, named .264 or .265. Each record has a tag, length and time."""

    title = "HXVS"
    start = re.compile(rb"HX(?:V[STF]|AF|FI)")
    proof = re.compile(rb"\AHXV[ST]|HXVF...\0.{8}\0\0\0?\x01", re.DOTALL)
    _HEADER, _AUDIO_HEADER = 16, 4

    def read(self, head: bytes) -> Record:
        tag, size, time = struct.unpack_from("<4sII", head)
        if tag == b"HXVF":
            return Record(self._HEADER, self._HEADER + size, VIDEO, time)
        if tag == b"HXAF":
            declared = Declared("pcm_alaw", channels=1)
            return Record(
                self._HEADER + self._AUDIO_HEADER, self._HEADER + size, AUDIO, time, declared
            )
        return Record(
            self._HEADER, self._HEADER + size * (tag == b"HXFI")
        )  # the index, or the start


class Dhav(Wrapper):
    """Dahua's .dav files. Times are 16-bit milliseconds, with a date to count their wraps by."""

    title = "Dahua DAV"
    start = re.compile(rb"DHAV[\xf0\xf1\xfb-\xfe]")
    proof = re.compile(rb"\ADAHUA|DHAV[\xfc\xfd].{10}\0", re.DOTALL)
    trailer = b"dhav"
    _HEADER, _PERIOD = 24, 1 << 16
    _TRACKS = {0xF0: AUDIO, 0xFC: VIDEO, 0xFD: VIDEO, 0xFE: VIDEO}  # noqa: RUF012
    _VIDEO_CODECS = {1: "mpeg4", 3: "mjpeg"}  # noqa: RUF012
    _LONG_FIELDS = frozenset({0x82, 0x88, 0x8C, 0x91, 0x92, 0x93, 0x95, 0x9A, 0x9B, 0xB3})

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None  # milliseconds without wraps, and the date's
        self._declared: dict[int, Declared] = {}

    def read(self, head: bytes) -> Record:
        kind, channel, size, date, stamp, extra = struct.unpack_from("<4xBxB5xIIHB", head)
        if kind not in self._TRACKS:
            return Record(self._HEADER, size)
        track = self._TRACKS[kind] + channel % len(VIDEO_TRACKS)
        fields = head[self._HEADER : self._HEADER + extra]
        while len(fields) >= 4:
            if fields[0] == 0x81:
                rate = Fraction(fields[3]) or None
                self._declared[track] = Declared(
                    self._VIDEO_CODECS.get(fields[2], ""), frame_rate=rate
                )
            elif fields[0] == 0x83:
                self._declared[track] = _audio(fields[2], fields[3], fields[1])
            elif fields[0] == 0x8C and len(fields) >= 8:
                self._declared[track] = _audio(fields[3], fields[4], fields[2])
            fields = fields[8 if fields[0] in self._LONG_FIELDS else 4 :]
        time = self._unwrapped(stamp, date) if date >> 22 or head[23] else None  # not if zeroed
        return Record(self._HEADER + extra, size, track, time, self._declared.get(track))

    def _unwrapped(self, stamp: int, date: int) -> int:
        days, hours, minutes = date >> 17 & 31, date >> 12 & 31, date >> 6 & 63
        dated = 1000 * (((days * 24 + hours) * 60 + minutes) * 60 + (date & 63))
        if self._last:
            passed = max(dated - self._last[1], 0)
            expected = self._last[0] + passed * (passed > self._PERIOD // 4)
            stamp = (
                expected + (stamp - expected + self._PERIOD // 2) % self._PERIOD - self._PERIOD // 2
            )
        self._last = stamp, dated
        return stamp


class Xiongmai(Wrapper):
    """XM recorders' files, named .h264 or .h265x. They have a frame rate but no times."""

    title = "XM"
    start = re.compile(rb"\0\0\x01[\xf9\xfa\xfc\xfd\xfe]")
    proof = re.compile(rb"\0\0\x01(?:\xfc.{11}|\xfd...)\0\0\0\0?\x01", re.DOTALL)
    _KEY, _PREDICTED, _SNAPSHOT, _SOUND = 0xFC, 0xFD, 0xFE, 0xFA

    def read(self, head: bytes) -> Record:
        kind = head[3]
        if kind in (self._KEY, self._SNAPSHOT):
            declared = Declared("mpeg4" * (head[4] == 1), frame_rate=Fraction(head[5] & 63) or None)
            size = 16 + int.from_bytes(head[12:16], "little")
            return Record(16, size, VIDEO if kind == self._KEY else None, None, declared)
        if kind == self._PREDICTED:
            return Record(8, 8 + int.from_bytes(head[4:8], "little"), VIDEO)
        size = 8 + int.from_bytes(head[6:8], "little")
        if kind == self._SOUND:
            return Record(8, size, AUDIO, None, _audio(head[4], head[5], 1))
        return Record(8, size)


def find_wrapper(head: bytes) -> Wrapper | None:
    """The format of a file that starts with `head`, which may be from the middle of a recording."""
    return next((form() for form in (Hxvs, Dhav, Xiongmai) if form.proof.search(head)), None)
