"""NAL units with a length in front, as MP4, Matroska and FLV store them (ISO/IEC 14496-15)."""

from __future__ import annotations

import re
from functools import cache

from pyconceal._ext.start_codes import find_zeroed
from pyconceal.codecs.interface.transport import Transport
from pyconceal.model.stream import Nal
from pyconceal.sources.annexb import PREFIX, ZEROED, split_units

_CONFIRMATIONS = 3  # units in a row that make a guess safe without reaching the sample's end


@cache
def unit_starts(transport: Transport, length_size: int = 4) -> re.Pattern[bytes]:
    """Matches where a length and its unit might start. Units of 16 MiB are not looked for."""
    if length_size == 4:
        return re.compile(rb"\0(?=(?!\0\0\0)...%s)" % transport.header_pattern, re.DOTALL)
    return re.compile(b"(?=.{%d}%s)" % (length_size, transport.header_pattern), re.DOTALL)


def split_sample(data: bytes, length_size: int | None, transport: Transport) -> tuple[Nal, ...]:
    """The units of one sample. Past a broken length, it finds the next unit and goes on."""
    nals, start_code = _split_intact(data, length_size or 4), data.startswith(b"\0" + PREFIX)
    if nals is not None and (length_size or not start_code):
        return nals
    # Some muxers write Annex B under a header that promises lengths.
    if length_size is None or (start_code and transport.is_header(data, 4)):
        return split_units(data)
    return _split_broken(data, length_size, transport)


def _split_intact(data: bytes, size: int) -> tuple[Nal, ...] | None:
    nals, at, end = [], 0, len(data)
    while at < end:
        start = at + size
        at = start + int.from_bytes(data[at:start])
        if at > start:
            nals.append(Nal(data[start:at]))
    return tuple(nals) if at == end and find_zeroed(data) < 0 else None


def _chain_holds(data: bytes, at: int, size: int, transport: Transport) -> bool:
    for count in range(_CONFIRMATIONS):
        start = at + size
        length = int.from_bytes(data[at:start])
        if count and (at == len(data) or not any(data[at : at + len(ZEROED)])):
            return True
        at = start + length
        if not length or at > len(data) or not transport.is_header(data, start):
            return False
    return True


def _next_unit(data: bytes, at: int, size: int, transport: Transport) -> int:
    found = (match.start() for match in unit_starts(transport, size).finditer(data, at))
    return next((start for start in found if _chain_holds(data, start, size, transport)), len(data))


def _may_follow(data: bytes, first: int, second: int, transport: Transport) -> bool:
    """Whether units that start at these two places can be neighbours in a sample."""
    if transport.is_slice(data[first : first + 1]):
        return data[second] == data[first]
    return transport.is_header(data, second)


def _split_broken(data: bytes, size: int, transport: Transport) -> tuple[Nal, ...]:
    nals, at, lost = [], 0, False
    while at + size < len(data):
        start = at + size
        stated = start + int.from_bytes(data[at:start])
        if stated > start and (stated == len(data) or _chain_holds(data, stated, size, transport)):
            following = stated
        else:
            following = _next_unit(data, start, size, transport)
        # Either this length is wrong or the next one is. A unit's header tells which.
        sound = start < stated <= following and (
            stated + size >= following
            or _may_follow(data, start, stated + size, transport)
            or not any(data[stated : stated + size])
        )
        end = stated if sound else following
        unit, zeroed, _ = data[start:end].partition(ZEROED)
        cut = bool(zeroed) or stated > len(data) == end
        unit = unit.rstrip(b"\0")
        if unit and (sound or transport.is_header(unit)):
            nals.append(Nal(unit, cut, lost, suspect=not sound and not cut))
            lost = cut
        else:
            lost = True
        at = end if sound else following
    return tuple(nals)
