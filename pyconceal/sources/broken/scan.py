"""Find length-prefixed NAL units among other bytes, with no index to say where they are."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction

from pyconceal.codecs import all_codecs
from pyconceal.codecs.interface import SLICE_ROLES, Codec, Role
from pyconceal.codecs.interface.transport import SliceStart, Transport
from pyconceal.model.stream import AccessUnit, Nal
from pyconceal.sources.annexb import ZEROED
from pyconceal.sources.lengths import unit_starts
from pyconceal.sources.limits import MIB
from pyconceal.sources.reader import Reader

_LENGTH = 4
_LOOKAHEAD = 17 * MIB  # holds any unit that is looked for, as its length starts with a zero
_FORBIDDEN = re.compile(rb"\x00\x00[\x00-\x02]")  # what no unit holds (7.4.1)
_HEADER = 1024  # bytes that any slice header fits in
_MAX_SET = 4096  # bytes
_MAX_PREAMBLE = 16  # other units ahead of a slice
_SMALL_SAMPLES = bytes([0, 1, 2, 3, 252, 253, 254, 255])


class Scanner:
    """Finds one codec's units in any bytes.

    A unit is believed if its header parses, it continues the stream, and its bytes are legal.
    """

    def __init__(self, codec: Codec, parameter_sets: Iterable[bytes]) -> None:
        self._codec, self._transport = codec, codec.transport
        self.slices = self._transport.slice_reader()
        self._last: SliceStart | None = None
        self._flaw = -1  # the next forbidden sequence in the window
        for nal in parameter_sets:
            self.slices.add_parameter_set(nal)

    @property
    def frame_rate(self) -> Fraction | None:
        """As the sequence of the latest slice states it."""
        return self._last.sequence.vui.frame_rate if self._last else None

    def scan(self, reader: Reader, start: int, end: int) -> Iterator[AccessUnit]:
        return (item for item in self.walk(reader, start, end) if isinstance(item, AccessUnit))

    def walk(self, reader: Reader, start: int, end: int) -> Iterator[AccessUnit | bytes]:
        """The units, and the other bytes between them."""
        in_step, lost, batch = False, False, list[Nal]()
        starts, reach = unit_starts(self._transport), _LENGTH + self._transport.header_size
        other = b""  # at the end of the window before
        while start < end:
            data = reader.read_at(start, min(end - start, 2 * _LOOKAHEAD))
            last = start + len(data) >= end or len(data) <= _LOOKAHEAD
            at, done, limit, self._flaw = 0, 0, len(data) if last else _LOOKAHEAD, -1
            while at < limit and (match := starts.search(data, at, limit + reach)):
                in_step &= match.start() == at
                at = match.start()
                found = self._unit(data, at, in_step)
                in_step = found is not None and not found.cut
                if found is None:
                    at += 1
                    continue
                if other or at > done:
                    yield other + data[done:at]
                batch.append(Nal(found.data, found.cut, True, found.suspect) if lost else found)
                lost, other = found.cut, b""
                at = done = at + _LENGTH + len(found.data)
                if self._transport.is_slice(found.data) or len(batch) > _MAX_PREAMBLE:
                    yield AccessUnit(tuple(batch), complete=False)
                    batch.clear()
            in_step &= at >= limit
            other += data[done : max(at, limit)]
            if other and (last or len(other) >= _LOOKAHEAD):
                yield other
                other = b""
            start = end if last else start + max(at, limit)
        if batch and all(self._transport.may_end_picture(nal.data) for nal in batch):
            yield AccessUnit(tuple(batch), complete=False)

    def _unit(self, data: bytes, at: int, in_step: bool) -> Nal | None:
        start, end = _span(data, at)
        transport, head = self._transport, data[start : start + 4]
        if end - start < transport.header_size:
            return None
        role = self._codec.role(head)
        if role in SLICE_ROLES:
            return self._slice(data, start, end, in_step)
        if end > len(data) or self._flaw_from(data, start) < end - _LENGTH:
            return None
        if role is Role.PARAMETER_SET:
            last_kind = transport.unit_type(head) == transport.parameter_set_types[-1]
            plausible = end - start < _MAX_SET and (last_kind or transport.is_sequence_header(head))
            found = plausible and _leads_to_slice(data, end, transport)
            found = found and self.slices.add_parameter_set(data[start:end])
        else:
            leading = role is not Role.OTHER and _leads_to_slice(data, end, transport)
            # Filler and the other layers' units are of no use, but stepping over them is.
            found = leading or (in_step and transport.may_end_picture(head))
        return Nal(data[start:end]) if found else None

    def _slice(self, data: bytes, start: int, end: int, in_step: bool) -> Nal | None:
        header = self.slices.read(data[start : min(end, start + _HEADER)], self._last)
        if header is None:
            return None
        continues = self._continues(header, in_step)
        next_start, next_end = _span(data, end)
        following = data[next_start : min(next_end, next_start + _HEADER)]
        chained = _leads_to_slice(data, end, self._transport) and (
            not self._transport.is_slice(following)
            or self.slices.read(following, header) is not None
        )
        if not (continues or chained or header.address == 0):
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

    def _is_alone(self, header: SliceStart, size: int) -> bool:
        """A picture between two runs of audio, after a loss. Chance makes only short ones."""
        same_sequence = self._last is None or header.sequence is self._last.sequence
        return size > 4 * header.header_size and same_sequence

    def _continues(self, header: SliceStart, in_step: bool) -> bool:
        last = self._last
        if last is None:
            return header.address == 0
        if header.address:
            return header.picture == last.picture and (in_step or header.address > last.address)
        return self.slices.may_follow(last, header)

    def _flaw_from(self, data: bytes, start: int) -> int:
        if self._flaw < start:
            match = _FORBIDDEN.search(data, start)
            self._flaw = match.start() if match else len(data)
        return self._flaw


def _span(data: bytes, at: int) -> tuple[int, int]:
    return at + _LENGTH, at + _LENGTH + int.from_bytes(data[at : at + _LENGTH])


def _leads_to_slice(data: bytes, at: int, transport: Transport) -> bool:
    for _ in range(_MAX_PREAMBLE):
        start, end = _span(data, at)
        if end == start or not transport.is_header(data, start) or data[at]:
            return False
        if transport.is_slice(data[start : start + 1]):
            return True
        at = end
    return False


def _is_pcm(data: bytes) -> bool:
    """Quiet 16-bit audio is full of zeros, but only every other byte of it is small."""
    halves = data[1:257:2], data[2:258:2]
    low, high = sorted(len(h.translate(None, _SMALL_SAMPLES)) / (len(h) or 1) for h in halves)
    return len(data) > 32 and low < 0.1 and high > 0.3


def codec_of_units(data: bytes) -> Codec | None:
    """The codec of which `data` has a run of length-prefixed units that chance does not explain."""
    return next((codec for codec in all_codecs() if _holds_units(data, codec.transport)), None)


def _holds_units(data: bytes, transport: Transport) -> bool:
    for match in unit_starts(transport).finditer(data):
        at, slices = match.start(), 0
        while slices < 4 and _leads_to_slice(data, at, transport):
            start, at = _span(data, at)
            if at > len(data) or _FORBIDDEN.search(data, start, min(at, start + _HEADER)):
                break
            slices += transport.is_slice(data[start : start + 1]) and at - start > 8
        if slices == 4:
            return True
    return False
