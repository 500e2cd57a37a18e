"""Grouping NAL units into pictures, by their slice segment headers (7.4.2.4)."""

from __future__ import annotations

from pyconceal.codecs.h26x.early_units import OVERHEAD, EarlyUnits
from pyconceal.codecs.h265.coded import H265Picture, Segment, kind_of
from pyconceal.codecs.h265.planning.headers import HeaderReader
from pyconceal.codecs.h265.syntax.nal import PARAMETER_SETS, SLICES, NalType, layer_id, nal_type
from pyconceal.codecs.h265.syntax.sei import SeiFacts
from pyconceal.codecs.limits import MAX_PICTURE_BYTES, MAX_PREAMBLE
from pyconceal.model.stream import AccessUnit, Nal

PREFIXES = PARAMETER_SETS | {NalType.DELIMITER, NalType.PREFIX_SEI}
"""The units that come before the slices of their picture."""
ENDS = frozenset({NalType.END_OF_SEQUENCE, NalType.END_OF_STREAM})


class Splitter:
    """Takes NAL units in any batches, and gives each picture once it is complete."""

    def __init__(self, headers: HeaderReader, live: bool) -> None:
        self._headers, self._eager = headers, live
        self._early: EarlyUnits | None = EarlyUnits()
        self._open: H265Picture | None = None
        self._closed: H265Picture | None = None
        self._open_bytes = 0
        self._preamble: list[bytes] = []
        self._lossy = self._garbled = self._ended = False

    def push(self, unit: AccessUnit) -> list[H265Picture]:
        if self._early is None:
            return self._split(unit)
        self._skip(self._early.add(unit))
        for nal in unit.nals:
            wanted = nal_type(nal.data) in PARAMETER_SETS and not layer_id(nal.data)
            if wanted and not self._headers.sets.pps:
                self._headers.add_set(nal)
        if not self._headers.sets.pps:
            return []
        early, self._early = self._early.take(), None
        return [picture for waiting in early for picture in self._split(waiting)]

    def flush(self) -> list[H265Picture]:
        self._skip(self._early.take() if self._early else [])
        return self._close()

    def _skip(self, units: list[AccessUnit]) -> None:
        for nal in (nal for unit in units for nal in unit.nals):
            if nal_type(nal.data) in SLICES:
                self._headers.refuse("no SPS and PPS to decode them with")

    def _split(self, unit: AccessUnit) -> list[H265Picture]:
        done: list[H265Picture] = []
        timed = True
        for nal in unit.nals:
            self._lossy |= nal.after_loss
            if layer_id(nal.data) or nal_type(nal.data) not in SLICES:
                self._add_other(nal)
            elif (header := self._headers.read(nal)) is None:
                self._lossy |= nal.cut
                self._garbled |= not (nal.cut or self._lossy)
            else:
                done += self._add_segment(Segment(nal, header), unit, timed)
                timed = False
        if self._eager and unit.complete:
            done += self._close()
        return done

    def _add_other(self, nal: Nal) -> None:
        kind, base = nal_type(nal.data), not layer_id(nal.data)
        if base and kind in PARAMETER_SETS and not self._headers.add_set(nal):
            return
        self._ended |= base and kind in ENDS and len(nal.data) <= len(b"\0\0\x80")
        if kind in PREFIXES or self._preamble:
            if len(self._preamble) < MAX_PREAMBLE:
                self._preamble.append(nal.data)
        elif self._open is not None and self._has_room(nal):
            self._open.units.append(nal.data)

    def _add_segment(self, segment: Segment, unit: AccessUnit, timed: bool) -> list[H265Picture]:
        latest, done = self._open or self._closed, []
        same_time = latest is not None and (not timed or unit.pts in (None, latest.pts))
        if latest and same_time and latest.takes(segment):
            if self._open is None or not self._has_room(segment.nal):
                # If the sender marks the end of a picture too early, its marks are of no use.
                self._eager = False
                self._headers.refuse("too late or too many for their picture")
                return []
            latest.units += self._preamble
            latest.add(segment)
        elif segment.header.dependent:
            self._headers.refuse("the start of their slice is missing")
            return []
        else:
            done = self._close()
            latest = self._open = self._start(segment, unit, timed)
        latest.lossy |= self._lossy
        latest.garbled |= self._garbled
        self._preamble, self._lossy, self._garbled = [], segment.nal.cut, False
        return done

    def _start(self, segment: Segment, unit: AccessUnit, timed: bool) -> H265Picture:
        after_end, self._ended = self._ended, False
        return H265Picture(
            kind=kind_of(segment.header),
            pts=unit.pts if timed else None,
            duration=unit.duration if timed else None,
            discard=unit.discard or not segment.header.pic_output,
            restart=unit.restart and timed,
            segments=[segment],
            units=[*self._preamble, segment.nal.data],
            sets=self._headers.sets.nals,
            sei=SeiFacts.parse(self._preamble),
            after_end=after_end,
        )

    def _has_room(self, nal: Nal) -> bool:
        self._open_bytes += len(nal.data) + OVERHEAD
        return self._open_bytes <= MAX_PICTURE_BYTES

    def _close(self) -> list[H265Picture]:
        picture, self._open, self._open_bytes = self._open, None, 0
        self._closed = picture or self._closed
        return [picture] if picture else []
