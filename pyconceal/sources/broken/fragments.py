"""A fragmented MP4 with a broken fragment. That one is hidden from FFmpeg, and scanned."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import av

from pyconceal.model.stream import AccessUnit, SideStream, Survey
from pyconceal.sources.broken.boxes import MAX_BOXES, Box, box_at, children
from pyconceal.sources.broken.salvage import NOTE, Salvaged, ScannerMaker, after_loss
from pyconceal.sources.broken.sound import Frame, SoundFinder, side_packet
from pyconceal.sources.broken.timing import timed_backwards
from pyconceal.sources.limits import MAX_UNIT, MIB
from pyconceal.sources.reader import Reader

_FRAGMENT = re.compile(rb"....(?:moof\0\0\0\x10mfhd|mfra....(?:tfra|mfro))", re.DOTALL)
_MEDIA = re.compile(rb"mdat|\A....free", re.DOTALL)
_SAMPLES = re.compile(rb"stsz.{8}(?!\0{4})", re.DOTALL)
_MAX_HOLE = 1024 * MIB
_BASE_OFFSET = 0x01  # a flag of tfhd
_DATA_OFFSET, _SAMPLE_SIZES = 0x01, 0x200  # flags of trun


@dataclass(slots=True)
class Faults:
    """What is wrong with a file's fragments. Places are those of the file with its holes filled."""

    stretches: list[Box] = field(default_factory=list)
    holes: list[tuple[int, int]] = field(default_factory=list)
    """The offset in the file as it is, and the size, of what is missing."""

    @property
    def overlays(self) -> list[tuple[int, bytes]]:
        """The headers that make free space of each broken stretch."""
        return [(box.start, _free_header(box.end - box.start)) for box in self.stretches]


def _free_header(size: int) -> bytes:
    return size.to_bytes(4) + b"free" if size < 1 << 32 else b"\0\0\0\1free" + size.to_bytes(8)


def find_faults(reader: Reader, start: int) -> Faults:
    """Walks the boxes from `start`. A fragment that is only cut off by the file's end is sound."""
    faults, at, shift, size = Faults(), start, 0, reader.size or 0
    fragment, seen_media = at, False
    for _ in range(MAX_BOXES):
        if at >= size - 8:
            break
        box = box_at(reader, at)
        base = _stated_start(reader, box) if box and box.kind == b"moof" else 0
        headless = (
            box
            and box.kind == b"mdat"
            and fragment == at
            and (seen_media or not _has_samples(reader, start))
        )
        seen_media |= box is not None and box.kind == b"mdat"
        if box and base is not None and box.end <= size and not headless:
            if box.kind == b"moof":
                fragment = at
            following = box_at(reader, box.end)
            # Where a hole is in the media data, that runs over the next fragment's header.
            if following or box.kind != b"mdat" or not _next_fragment(reader, at, box.end + 1):
                opened = box.kind == b"moof" or (fragment < at and box.kind != b"mdat")
                at, fragment = box.end, fragment if opened else box.end
                continue
        resumed = _next_fragment(reader, at + 1, size)
        if resumed is None and box and box.end > size and not headless:
            break
        end = size if resumed is None else resumed
        following = box_at(reader, end)
        # A header that says where in the file it belongs shows how much is missing before it.
        base = _stated_start(reader, following) if following and following.kind == b"moof" else None
        missing = base - (following.end + 8) - shift if base and following else 0
        if 0 < missing <= _MAX_HOLE:
            faults.holes.append((end, missing))
        first, shift = fragment + shift, sum(missing for _, missing in faults.holes)
        if end + shift - first >= 16:
            faults.stretches.append(Box(first, end + shift))
        at = fragment = end
    return faults


def _has_samples(reader: Reader, index_end: int) -> bool:
    """Whether media data that no fragment claims may be the index's own."""
    return _SAMPLES.search(reader.read_at(0, min(index_end, 16 * MIB))) is not None


def _next_fragment(reader: Reader, start: int, end: int) -> int | None:
    """Or the table of fragments that ends a finished file."""
    for base in range(start, end, MIB):
        if match := _FRAGMENT.search(reader.read_at(base, min(MIB, end - base) + 15)):
            return base + match.start()
    return None


def _stated_start(reader: Reader, fragment: Box) -> int | None:
    """Where in the file a header says its data is; 0 if it counts from itself; None if broken."""
    data = reader.read_at(fragment.start + 8, min(fragment.end - fragment.start - 8, 16 * MIB))
    starts, parts = [], children(data)
    for boxes in (children(body) for kind, body in parts or () if kind == b"traf"):
        if not boxes or boxes[0][0] != b"tfhd" or not any(boxes[0][1][4:8]):
            return None
        header, runs = boxes[0][1], [body for kind, body in boxes if kind == b"trun"]
        if not all(map(_run_is_sound, runs)):
            return None
        if header[3] & _BASE_OFFSET and runs:
            offset = int.from_bytes(runs[0][8:12], signed=True) * (runs[0][3] & _DATA_OFFSET)
            starts.append(int.from_bytes(header[8:16]) + offset)
    return min(starts, default=0) if parts else None


def _run_is_sound(run: bytes) -> bool:
    """Whether the entries of a trun box fill it, and give no sample an impossible size."""
    flags, count = int.from_bytes(run[:4]), int.from_bytes(run[4:8])
    start, entry = 8 + 4 * (flags & 5).bit_count(), 4 * (flags & 0xF00).bit_count()
    if len(run) != start + count * entry:
        return False
    first = start + 4 * (flags >> 8 & 1)
    places = range(first, len(run), entry) if flags & _SAMPLE_SIZES else ()
    return all(0 < int.from_bytes(run[at : at + 4]) <= MAX_UNIT for at in places)


class BrokenFragments:
    """A `Salvager`. Each track gets its part of a stretch when its own packets pass that place."""

    def __init__(
        self,
        reader: Reader,
        faults: Faults,
        video: int,
        sides: Mapping[int, SideStream],
        survey: Survey,
    ) -> None:
        self._reader, self._video, self._sides, self._survey = reader, video, sides, survey
        self._left = {index: list(reversed(faults.stretches)) for index in (video, *sides)}
        self._ends: defaultdict[int, Fraction] = defaultdict(Fraction)  # of each track so far

    def before(self, packet: av.Packet[Any] | None, scanner: ScannerMaker) -> Iterator[Salvaged]:
        for index, left in self._left.items():
            while left and (
                packet is None
                or (index == packet.stream_index and left[-1].start < (packet.pos or 0))
            ):
                stretch, position = left.pop(), self._reader.tell()
                self._survey.note(NOTE, f"byte {stretch.start}")
                found = scanner()
                items = found.walk(self._reader, stretch.start, stretch.end) if found else iter(())
                if index == self._video:
                    units = (item for item in items if isinstance(item, AccessUnit))
                    if found and packet and stretch.end - stretch.start <= MAX_UNIT:
                        units = (unit for unit in timed_backwards(list(units), found, packet))
                    yield from after_loss(units)
                else:
                    yield from self._sound(
                        index, [i for i in items if isinstance(i, bytes)], packet
                    )
                self._reader.seek(position)
        if packet is not None and packet.pts is not None:
            self._ends[packet.stream_index] = (
                packet.pts + (packet.duration or 0)
            ) * packet.time_base

    def _sound(
        self, index: int, stretches: list[bytes], following: av.Packet[Any] | None
    ) -> Iterator[Salvaged]:
        finder, side = SoundFinder(self._sides.values()), self._sides[index]
        parts = (_MEDIA.split(data)[-1].rstrip(b"\0") for data in stretches)
        frames: list[Frame] = [f for data in parts for own, f in finder.split(data) if own == index]
        time = self._ends[index]
        end = None if following is None or following.pts is None else following.pts * side.time_base
        for frame in frames:
            if end is None or time + frame[1] / 2 <= end:
                yield side_packet(side, frame, time)
                self._ends[index] = time = time + frame[1]
        if side.kind == "audio" and not frames:
            what = f"the audio of stream {index} in a broken fragment"
            self._survey.leave_out(what, None if end is None else float(end - time))
