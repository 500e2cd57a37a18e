"""The top-level boxes of an MP4 or MOV (ISO/IEC 14496-12), as far as they can be followed."""

from __future__ import annotations

import re
from dataclasses import dataclass

from pyconceal.sources.limits import MAX_PROBE
from pyconceal.sources.reader import Reader

_KIND = re.compile(rb"[ -~\xa9]{4}")
_MOVIE = re.compile(rb"moov(?=\0\0\0.(?:mvhd|prfl))", re.DOTALL)
_MAX_BOXES = 1 << 20  # a day of fragments, two for each picture


@dataclass(frozen=True, slots=True)
class Box:
    """The place of a box in the file."""

    start: int
    end: int
    """As stated, which may be beyond the end of the file."""


@dataclass(frozen=True, slots=True)
class Layout:
    """The boxes that a walk from the start of the file reaches."""

    movie: Box | None
    media: Box | None
    """The last that was reached."""
    fragmented: bool
    last: int
    """Where the last box that was reached starts."""
    end: int
    """Where the walk stopped: at the file's end if all is well."""

    @classmethod
    def read(cls, reader: Reader) -> Layout:
        found: dict[bytes, Box] = {}
        at, last, size = 0, 0, reader.size or 0
        for _ in range(_MAX_BOXES):
            header = reader.read_at(at, 16)
            length = int.from_bytes(header[:4])
            length = int.from_bytes(header[8:]) if length == 1 else length or size - at
            if length < 8 or not _KIND.fullmatch(header[4:8]):
                break
            if header[4:8] in (b"moov", b"mdat", b"moof"):
                found[header[4:8]] = Box(at, at + length)
            at, last = at + length, at
        return cls(found.get(b"moov"), found.get(b"mdat"), b"moof" in found, last, at)


def find_movie(reader: Reader) -> Box | None:
    """An index near the end, which the boxes before it do not lead to."""
    start = max((reader.size or 0) - 2 * MAX_PROBE, 0)
    tail = reader.read_at(start, 2 * MAX_PROBE)
    for match in _MOVIE.finditer(tail, 4):
        at = start + match.start() - 4
        return Box(at, at + int.from_bytes(tail[match.start() - 4 : match.start()]))
    return None
