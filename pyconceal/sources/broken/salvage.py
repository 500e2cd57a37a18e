"""Read what a demuxer passes over after a fault: the rest of a cluster, or some tags."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import av

from pyconceal.model.stream import AccessUnit, SidePacket, Survey
from pyconceal.sources.broken.scan import Scanner
from pyconceal.sources.limits import MAX_UNIT
from pyconceal.sources.reader import Reader

NOTE = "the container is broken; what it holds there was found by scanning"


class Sample(NamedTuple):
    """A packet that the demuxer missed, at `start:end` of a stretch, in its stream's time base."""

    start: int
    end: int
    stream: int
    data: bytes
    pts: int
    dts: int | None = None


class Break:
    """The stream is damaged here, though no picture may be missing."""


Salvaged = Break | Sample | AccessUnit | SidePacket


class Salvager(Protocol):
    """Watches a demuxer's packets, and gives what belongs before each."""

    def before(self, packet: av.Packet[Any] | None, scanner: ScannerMaker) -> Iterator[Salvaged]:
        """`packet` is None at the end."""


class ScannerMaker(Protocol):
    """Makes a scanner for the video, or none if several tracks could own what it finds."""

    def __call__(self) -> Scanner | None: ...


class SampleFinder(Protocol):
    """Finds the packets of one kind of container in a stretch of bytes."""

    def note(self, packet: av.Packet[Any]) -> None:
        """The demuxer has read this one."""

    def find(self, data: bytes, following: av.Packet[Any] | None) -> list[Sample]: ...


def after_loss(units: Iterator[AccessUnit]) -> Iterator[AccessUnit]:
    """The same units, with a loss before the first."""
    for first in units:
        yield replace(first, nals=(replace(first.nals[0], after_loss=True), *first.nals[1:]))
        yield from units


class SkippedStretches:
    """A `Salvager` for containers whose packets lie one after another."""

    _MAX_OVERHEAD = 96  # bytes of headers between one packet and the next

    def __init__(self, reader: Reader, finder: SampleFinder, survey: Survey) -> None:
        self._reader, self._finder, self._survey = reader, finder, survey
        self._last = self._covered = 0
        """Where the last packet starts, and ends."""

    def before(self, packet: av.Packet[Any] | None, scanner: ScannerMaker) -> Iterator[Salvaged]:
        end = self._reader.size if packet is None else packet.pos
        if end is None:
            return
        start = self._covered
        # What precedes a first packet that is at the start of time is the file's header.
        header = not start and packet is not None and (packet.pts or 0) * packet.time_base < 0.02
        if end - start > self._MAX_OVERHEAD and not header:
            position = self._reader.tell()
            for number, item in enumerate(self._read(start, end, packet, scanner)):
                if number == 0:
                    self._survey.note(NOTE, f"byte {start}")
                    # Zeros show that the last packet ended there. Otherwise it may hold a hole.
                    if bytes(6) not in self._reader.read_at(start, 32):
                        yield Break()
                yield item
            self._reader.seek(position)
        if packet is not None:
            self._last, self._covered = end, max(end, start) + packet.size
            self._finder.note(packet)

    def _read(
        self, start: int, end: int, following: av.Packet[Any] | None, scanner: ScannerMaker
    ) -> Iterator[Salvaged]:
        """A packet with a hole in it has swallowed what follows, so the search starts inside it."""
        done, start = start, min(self._last + 1, start)
        while start < end:
            data = self._reader.read_at(start, min(end - start, MAX_UNIT))
            stop = start + len(data) if data else end
            for sample in self._finder.find(data, following if stop == end else None):
                yield from self._scan(done, start + sample.start, scanner)
                yield sample
                done = start + sample.end
            stop = done if start < done and stop < end else stop
            yield from self._scan(done, stop, scanner)
            start = done = stop

    def _scan(self, start: int, end: int, make: ScannerMaker) -> Iterator[AccessUnit]:
        if end - start > self._MAX_OVERHEAD // 4 and (scanner := make()):
            yield from after_loss(scanner.scan(self._reader, start, end))
