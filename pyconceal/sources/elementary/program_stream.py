"""MPEG program streams (ISO/IEC 13818-1, 2.5), as cameras and GB/T 28181 write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from pyconceal._ext.start_codes import find_start_code
from pyconceal.sources.elementary.pieces import (
    AUDIO_TRACKS,
    PRIVATE_TRACK,
    VIDEO_TRACKS,
    Declared,
    Event,
    Hole,
    Orphan,
    Piece,
    Wholeness,
)
from pyconceal.sources.ts.pes import PesHeader
from pyconceal.sources.ts.programs import video_codec_of

PACK_HEADER = re.compile(rb"\0\0\x01\xba[\x21-\x2f\x44-\x7f]")
STREAM_MAP = re.compile(rb"\0\0\x01\xbc")
_END, _PACK, _MAP = 0xB9, 0xBA, 0xBC
_PACK_SIZE, _MPEG1_PACK_SIZE, _PREFIX_SIZE = 14, 12, 6
_LONGEST = _PREFIX_SIZE + 0xFFFF
# GB/T 28181's values of stream_type, and Hikvision's for G.726.
_AUDIO_TYPES = {
    0x03: "mp2", 0x04: "mp2", 0x0F: "aac", 0x90: "pcm_alaw", 0x91: "pcm_mulaw", 0x92: "G.722.1",
    0x93: "G.723.1", 0x96: "g726", 0x99: "G.729", 0x9B: "SVAC audio",
}  # fmt: skip
_SVAC_VIDEO = 0x80
_HIKVISION, _HIKVISION_SIZE = (
    b"IMKH",
    40,
)  # the header of a file, which may be one of several joined


def read_program_stream(chunks: Iterable[bytes | int]) -> Iterator[Event]:
    """`chunks` has the bytes, and a number wherever some are known to be missing."""
    demuxer = ProgramStreamDemuxer()
    for chunk in chunks:
        yield from demuxer.hole() if isinstance(chunk, int) else demuxer.feed(chunk)
    yield from demuxer.feed(b"", final=True)


class ProgramStreamDemuxer:
    """Works from any point of a stream. It holds one packet at most, which is 64 KiB."""

    def __init__(self) -> None:
        self._held = b""
        self._offset = 0  # of the held bytes
        self._in_step = False
        self._declared: dict[int, Declared] = {}

    def hole(self) -> Iterator[Event]:
        yield from self.feed(b"", final=True)
        self._in_step = False
        yield Hole(None)

    def feed(self, chunk: bytes, *, final: bool = False) -> Iterator[Event]:
        data, at = self._held + chunk, 0
        while at < len(data):
            start = _next_header(data, at, len(data))
            if start > at:
                if start == len(data) and not final:
                    start = max(at, start - 3)  # may be the head of a start code
                yield from self._between(data[at:start], at)
                at = start
                if len(data) - at <= 3:
                    break
            end = _stated_end(data, at)
            if end > len(data) and not final:
                break
            found = _true_end(data, at, min(end, len(data)))
            if end == at + _PREFIX_SIZE and data[at + 3] in VIDEO_TRACKS:  # it states no length
                found = end = min(_next_header(data, end, len(data)), at + _LONGEST)
                if end == len(data) and not final:
                    break
                self._in_step = False
            else:
                self._in_step = True
            yield from self._packet(
                data[at:found], end - at, spliced=found < min(end, len(data)), at=at
            )
            at = found
        self._held, self._offset = data[at:], self._offset + at

    def _between(self, data: bytes, at: int) -> Iterator[Event]:
        if data.startswith(_HIKVISION):
            data = data[_HIKVISION_SIZE:]
        if not data or (self._in_step and not data.strip(b"\0\xff") and len(data) < _LONGEST):
            return  # stuffing
        if self._in_step:
            self._in_step = False
            yield Hole(self._offset + at)
        yield Orphan(data)

    def _packet(self, data: bytes, stated: int, *, spliced: bool, at: int) -> Iterator[Event]:
        track = data[3]
        if track == _MAP and len(data) == stated:
            self._read_map(data)
        wanted = track in VIDEO_TRACKS or track in AUDIO_TRACKS or track == PRIVATE_TRACK
        if wanted and (header := PesHeader.parse(data)):
            short = Wholeness.CUT if len(data) < stated else Wholeness.WHOLE
            wholeness, declared = Wholeness.SPLICED if spliced else short, self._declared.get(track)
            yield Piece(track, data[header.size :], header.pts, header.dts, declared, wholeness)
        elif track in VIDEO_TRACKS:
            yield from (Hole(self._offset + at), Orphan(data[_PREFIX_SIZE:]))
        if spliced and track != _PACK:
            yield Hole(self._offset + at)

    def _read_map(self, data: bytes) -> None:
        """2.5.4.1. Cameras get its checksum wrong, so the payloads have the last word."""
        at = 12 + int.from_bytes(data[8:10])
        end = min(at + int.from_bytes(data[at - 2 : at]), len(data))
        while at + 4 <= end:
            kind, track = data[at], data[at + 1]
            codec = _AUDIO_TYPES.get(kind) or video_codec_of(kind)
            if codec or (kind == _SVAC_VIDEO and track in VIDEO_TRACKS):
                self._declared[track] = Declared(codec or "SVAC")
            at += 4 + int.from_bytes(data[at + 2 : at + 4])


def _next_header(data: bytes, at: int, end: int) -> int:
    """The next start code of the system layer, which no video unit has. `end` if there is none."""
    while 0 <= (at := find_start_code(data, at, end + 3)) < min(end, len(data) - 3):
        if data[at + 3] >= _END:
            return at
        at += 3
    return end


def _stated_end(data: bytes, at: int) -> int:
    head = data[at : at + _PACK_SIZE].ljust(_PACK_SIZE, b"\xff")
    if head[3] == _END:
        return at + 4
    if head[3] == _PACK:
        return at + (_PACK_SIZE + (head[13] & 7) if head[4] & 0x40 else _MPEG1_PACK_SIZE)
    return at + _PREFIX_SIZE + int.from_bytes(head[4:6])


def _true_end(data: bytes, at: int, end: int) -> int:
    """Where a packet runs into the next header. Only video cannot hold a start code by chance."""
    if data[at + 3] in VIDEO_TRACKS or data[at + 3] == _PACK:
        return _next_header(data, min(at + _PREFIX_SIZE + 8 * (data[at + 3] == _PACK), end), end)
    pack = PACK_HEADER.search(data, at + 4, end)
    return pack.start() if pack else end
