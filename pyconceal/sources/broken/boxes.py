"""The top-level boxes of an MP4 or MOV (ISO/IEC 14496-12), as far as they can be followed."""

from __future__ import annotations

import re
from dataclasses import dataclass

from pyconceal.sources.limits import MAX_PROBE, MIB
from pyconceal.sources.reader import Reader

_KIND = re.compile(rb"[ -~\xa9]{4}")
_MOVIE = re.compile(rb"moov(?=\0\0\0.(?:mvhd|prfl))", re.DOTALL)
_EXTENDS = re.compile(rb"mvex\0\0\0.(?:trex|mehd)", re.DOTALL)
# A protected sample entry (8.12): its size, its type, and six reserved bytes.
_PROTECTED = re.compile(rb"\0\0..enc([va])\0{6}", re.DOTALL)
MAX_BOXES = 1 << 20  # a day of fragments, two for each picture


@dataclass(frozen=True, slots=True)
class Box:
    """The place of a box in the file."""

    start: int
    end: int
    """As stated, which may be beyond the end of the file."""
    kind: bytes = b""


@dataclass(frozen=True, slots=True)
class Layout:
    """The boxes that a walk from the start of the file reaches."""

    movie: Box | None
    media: Box | None
    """The last that was reached."""
    fragmented: bool
    end: int
    """Where the walk stopped: at the file's end if all is well."""

    @classmethod
    def read(cls, reader: Reader) -> Layout:
        found: dict[bytes, Box] = {}
        at = 0
        for _ in range(MAX_BOXES):
            if (box := box_at(reader, at)) is None:
                break
            if box.kind in (b"moov", b"mdat", b"moof"):
                found[box.kind] = box
            at = box.end
        movie = found.get(b"moov")
        index = reader.read_at(movie.start, min(movie.end - movie.start, MIB)) if movie else b""
        fragmented = b"moof" in found or _EXTENDS.search(index) is not None
        return cls(movie, found.get(b"mdat"), fragmented, at)


def box_at(reader: Reader, at: int) -> Box | None:
    header = reader.read_at(at, 16)
    length = int.from_bytes(header[:4])
    length = int.from_bytes(header[8:]) if length == 1 else length or (reader.size or 0) - at
    return (
        Box(at, at + length, header[4:8]) if length >= 8 and _KIND.fullmatch(header[4:8]) else None
    )


def children(data: bytes) -> list[tuple[bytes, bytes]] | None:
    """The type and body of each box in `data`. None unless they fill it exactly."""
    boxes, at = [], 0
    while at < len(data):
        kind, end = data[at + 4 : at + 8], at + int.from_bytes(data[at : at + 4])
        if not at + 8 <= end <= len(data) or not _KIND.fullmatch(kind):
            return None
        boxes.append((kind, data[at + 8 : end]))
        at = end
    return boxes


def encrypted_tracks(reader: Reader, movie: Box) -> dict[str, int]:
    """The offset of a protected sample entry, for "video" and for "audio" if they have one."""
    index = reader.read_at(movie.start, min(movie.end - movie.start, 2 * MAX_PROBE))
    found = _PROTECTED.finditer(index) if b"sinf" in index else ()
    return {"video" if m[1] == b"v" else "audio": movie.start + m.start() for m in found}


def find_movie(reader: Reader) -> Box | None:
    """An index near the end, which the boxes before it do not lead to."""
    start = max((reader.size or 0) - 2 * MAX_PROBE, 0)
    tail = reader.read_at(start, 2 * MAX_PROBE)
    for match in _MOVIE.finditer(tail, 4):
        at = start + match.start() - 4
        return Box(at, at + int.from_bytes(tail[match.start() - 4 : match.start()]))
    return None
