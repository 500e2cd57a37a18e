"""NAL units with a length in front, as MP4, Matroska and FLV store them (ISO/IEC 14496-15)."""

from __future__ import annotations

import re
from dataclasses import dataclass

from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.codecs.h264.syntax.nal import NalType
from pyconceal.model.stream import Nal
from pyconceal.sources.annexb import PREFIX, ZEROED, ByteStream
from pyconceal.sources.recognise import LEGAL_HEADERS

_HEADER = b"[" + re.escape(bytes(sorted(LEGAL_HEADERS))) + b"]"
UNIT_START = re.compile(rb"\0(?=(?!\0\0\0)...%s)" % _HEADER, re.DOTALL)
"""Where a unit with a four-byte length might start. Those of 16 MiB are not looked for."""
_CANDIDATES = {4: UNIT_START} | {
    size: re.compile(b"(?=.{%d}%s)" % (size, _HEADER), re.DOTALL) for size in (1, 2, 3)
}
_CONFIRMATIONS = 3  # units in a row that make a guess safe without reaching the sample's end


@dataclass(frozen=True, slots=True)
class Configuration:
    """A stream's extradata."""

    length_size: int | None
    """None if the samples have start codes."""
    parameter_sets: tuple[bytes, ...]

    @classmethod
    def parse(cls, data: bytes) -> Configuration:
        """Read an AVCDecoderConfigurationRecord as far as it goes, or else Annex B."""
        if len(data) < 6 or data[0] != 1:
            return cls(None, tuple(split_annex_b(data)))
        sets, at = [], 5
        for mask in (31, 255):
            count = data[at] & mask if at < len(data) else 0
            at += 1
            for _ in range(count):
                size = int.from_bytes(data[at : at + 2])
                sets.append(data[at + 2 : at + 2 + size].removeprefix(b"\0" + PREFIX).rstrip(b"\0"))
                at += 2 + size
        return cls((data[4] & 3) + 1, tuple(filter(None, sets)))


def split_sample(data: bytes, length_size: int | None) -> tuple[Nal, ...]:
    """The units of one sample. Past a broken length, it finds the next unit and goes on."""
    nals = _split_intact(data, length_size or 4)
    if nals is not None and (length_size or not data.startswith(b"\0" + PREFIX)):
        return nals
    if length_size is None or _has_start_codes(data):
        stream = ByteStream()
        stream.feed(data)
        stream.end()
        return stream.take()
    return _split_broken(data, length_size)


def _has_start_codes(data: bytes) -> bool:
    """Some muxers write Annex B under a header that promises lengths."""
    return data.startswith(b"\0" + PREFIX) and len(data) > 4 and data[4] in LEGAL_HEADERS


def _split_intact(data: bytes, size: int) -> tuple[Nal, ...] | None:
    nals, at, end = [], 0, len(data)
    while at < end:
        start = at + size
        at = start + int.from_bytes(data[at:start])
        if at > start:
            nals.append(Nal(data[start:at]))
    return tuple(nals) if at == end and ZEROED not in data else None


def _chain_holds(data: bytes, at: int, size: int) -> bool:
    for count in range(_CONFIRMATIONS):
        start = at + size
        length = int.from_bytes(data[at:start])
        if count and (at == len(data) or not any(data[at : at + len(ZEROED)])):
            return True
        at = start + length
        if not length or at > len(data) or data[start] not in LEGAL_HEADERS:
            return False
    return True


def _next_unit(data: bytes, at: int, size: int) -> int:
    found = (match.start() for match in _CANDIDATES[size].finditer(data, at))
    return next((start for start in found if _chain_holds(data, start, size)), len(data))


def _may_follow(header: int, following: int) -> bool:
    return following == header if header & 31 <= NalType.IDR else following in LEGAL_HEADERS


def _split_broken(data: bytes, size: int) -> tuple[Nal, ...]:
    nals, at, lost = [], 0, False
    while at + size < len(data):
        start = at + size
        stated = start + int.from_bytes(data[at:start])
        if stated > start and (stated == len(data) or _chain_holds(data, stated, size)):
            following = stated
        else:
            following = _next_unit(data, start, size)
        # Either this length is wrong or the next one is. A unit's header tells which.
        sound = start < stated <= following and (
            stated + size >= following
            or _may_follow(data[start], data[stated + size])
            or not any(data[stated : stated + size])
        )
        end = stated if sound else following
        unit, zeroed, _ = data[start:end].partition(ZEROED)
        cut = bool(zeroed) or stated > len(data) == end
        unit = unit.rstrip(b"\0")
        if unit and (sound or unit[0] in LEGAL_HEADERS):
            nals.append(Nal(unit, cut, lost, suspect=not sound and not cut))
            lost = cut
        else:
            lost = True
        at = end if sound else following
    return tuple(nals)
