"""Find length-prefixed NAL units among other bytes, with no index to say where they are."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from pyconceal.codecs.h26x.bits import BitstreamError
from pyconceal.codecs.h264.syntax.nal import NalType
from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets
from pyconceal.codecs.h264.syntax.slice_header import SliceHeader
from pyconceal.model.stream import AccessUnit, Nal
from pyconceal.sources.annexb import ZEROED
from pyconceal.sources.lengths import UNIT_START
from pyconceal.sources.limits import MIB
from pyconceal.sources.reader import Reader
from pyconceal.sources.recognise import LEGAL_HEADERS, is_sps

_LENGTH = 4
_LOOKAHEAD = 17 * MIB  # holds any unit that is looked for, as its length starts with a zero
_FORBIDDEN = re.compile(rb"\x00\x00[\x00-\x02]")  # what no unit holds (7.4.1)
_HEADER = 1024  # bytes that any slice header fits in
_MAX_SET = 4096  # bytes
_MAX_PREAMBLE = 16  # other units ahead of a slice
_SMALL_SAMPLES = bytes([0, 1, 2, 3, 252, 253, 254, 255])


class Scanner:
    """A unit is believed if its header parses, it continues the stream, and its bytes are legal."""

    def __init__(self, parameter_sets: Iterable[bytes]) -> None:
        self.sets = ParameterSets()
        self._last: SliceHeader | None = None
        self._flaw = -1  # the next forbidden sequence in the window
        for nal in parameter_sets:
            self._add_set(nal)

    def scan(self, reader: Reader, start: int, end: int) -> Iterator[AccessUnit]:
        in_step, lost, batch = False, False, list[Nal]()
        while start < end:
            data = reader.read_at(start, min(end - start, 2 * _LOOKAHEAD))
            last = start + len(data) >= end or len(data) <= _LOOKAHEAD
            at, limit, self._flaw = 0, len(data) if last else _LOOKAHEAD, -1
            while at < limit and (match := UNIT_START.search(data, at, limit + _LENGTH + 1)):
                in_step &= match.start() == at
                at = match.start()
                found = self._unit(data, at, in_step)
                in_step = found is not None and not found.cut
                if found is None:
                    at += 1
                    continue
                batch.append(Nal(found.data, found.cut, True, found.suspect) if lost else found)
                lost, at = found.cut, at + _LENGTH + len(found.data)
                if found.data[0] & 31 <= NalType.IDR or len(batch) > _MAX_PREAMBLE:
                    yield AccessUnit(tuple(batch), complete=False)
                    batch.clear()
            in_step &= at >= limit
            start = end if last else start + max(at, limit)

    def _unit(self, data: bytes, at: int, in_step: bool) -> Nal | None:
        start, end = _span(data, at)
        kind = data[start] & 31
        if kind in (NalType.SLICE, NalType.IDR):
            return self._slice(data, start, end, in_step)
        if end > len(data) or self._flaw_from(data, start) < end - _LENGTH:
            return None
        if kind in (NalType.SPS, NalType.PPS):
            plausible = end - start < _MAX_SET and _leads_to_slice(data, end)
            sound = plausible and (kind == NalType.PPS or is_sps(data[start : start + 4]))
            return Nal(data[start:end]) if sound and self._add_set(data[start:end]) else None
        if kind in (NalType.SEI, NalType.DELIMITER) and _leads_to_slice(data, end):
            return Nal(data[start:end])
        # Filler and the other layers' units are of no use, but stepping over them is.
        trailing = in_step and kind >= NalType.END_OF_SEQUENCE
        return Nal(data[start:end]) if trailing else None

    def _slice(self, data: bytes, start: int, end: int, in_step: bool) -> Nal | None:
        header = self._header(data[start : min(end, start + _HEADER)])
        if header is None:
            return None
        continues = self._continues(header, in_step)
        next_start, next_end = _span(data, end)
        chained = _leads_to_slice(data, end) and (
            data[next_start] & 31 > NalType.IDR
            or self._header(data[next_start : min(next_end, next_start + _HEADER)]) is not None
        )
        if not (continues or chained or header.first_mb == 0):
            return None
        flaw = self._flaw_from(data, start)
        padded = end - flaw < len(ZEROED) and not any(data[flaw:end])
        if padded and end <= len(data):
            unit = Nal(data[start:end])
            if not chained and _is_pcm(unit.data):
                return None
            if not (
                chained or continues or (data[end - 1] and self._is_alone(header, end - start))
            ):
                return None
        elif chained and continues:  # its length is right, so the fault is inside it
            kept, zeroed, _ = data[start:end].partition(ZEROED)
            unit = Nal(kept, cut=bool(zeroed), suspect=not zeroed)
        elif continues and (in_step or flaw == len(data) or data.startswith(ZEROED, flaw)):
            unit = Nal(data[start:flaw], cut=True, suspect=not data.startswith(ZEROED, flaw))
            if _is_pcm(unit.data):
                return None
        else:
            return None
        self._last = header
        return unit

    def _is_alone(self, header: SliceHeader, size: int) -> bool:
        """A picture between two runs of audio, after a loss. Chance makes only short ones."""
        return size > 4 * header.size and (self._last is None or header.sps is self._last.sps)

    def _continues(self, header: SliceHeader, in_step: bool) -> bool:
        last = self._last
        if last is None:
            return header.first_mb == 0
        if header.first_mb:
            return header.key == last.key and (in_step or header.first_mb > last.first_mb)
        step = (header.key.frame_num - last.key.frame_num) % header.sps.max_frame_num
        return header.key.frame_num == 0 if header.idr else step <= 1

    def _flaw_from(self, data: bytes, start: int) -> int:
        if self._flaw < start:
            match = _FORBIDDEN.search(data, start)
            self._flaw = match.start() if match else len(data)
        return self._flaw

    def _header(self, head: bytes) -> SliceHeader | None:
        with suppress(BitstreamError):
            return SliceHeader.parse(head, self.sets)
        return None

    def _add_set(self, nal: bytes) -> bool:
        with suppress(BitstreamError):
            self.sets.add(nal)
            return True
        return False


def _span(data: bytes, at: int) -> tuple[int, int]:
    return at + _LENGTH, at + _LENGTH + int.from_bytes(data[at : at + _LENGTH])


def _leads_to_slice(data: bytes, at: int) -> bool:
    for _ in range(_MAX_PREAMBLE):
        start, end = _span(data, at)
        if start >= len(data) or end == start or data[at] or data[start] not in LEGAL_HEADERS:
            return False
        if data[start] & 31 in (NalType.SLICE, NalType.IDR):
            return True
        at = end
    return False


def _is_pcm(data: bytes) -> bool:
    """Quiet 16-bit audio is full of zeros, but only every other byte of it is small."""
    halves = data[1:257:2], data[2:258:2]
    low, high = sorted(len(h.translate(None, _SMALL_SAMPLES)) / (len(h) or 1) for h in halves)
    return len(data) > 32 and low < 0.1 and high > 0.3


def holds_units(data: bytes) -> bool:
    """Whether `data` has a run of length-prefixed units that chance does not explain."""
    for match in UNIT_START.finditer(data):
        at, slices = match.start(), 0
        while slices < 4 and _leads_to_slice(data, at):
            start, at = _span(data, at)
            if at > len(data) or _FORBIDDEN.search(data, start, min(at, start + _HEADER)):
                break
            slices += data[start] & 31 in (NalType.SLICE, NalType.IDR) and at - start > 8
        if slices == 4:
            return True
    return False
