"""Giving x265's parameter sets ids of their own, which x265 has no option for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from pyconceal.codecs.h26x.bits import escape, nal_unit, payload_bits, u, ue, unescape
from pyconceal.codecs.h265.syntax.nal import HEADER_SIZE, IRAP, SLICES, NalType, nal_type
from pyconceal.codecs.h265.syntax.pps import pps_ids
from pyconceal.codecs.h265.syntax.sps import Sps

SEQUENCE_IDS = range(16)
PICTURE_IDS = range(15, 31)
"""Their codes are eight bits longer than that of zero, so a slice's data stays aligned."""
PROFILE_BITS = 96
PROFILE_AT: dict[int, int] = {NalType.VPS: 32, NalType.SPS: 8}
"""The bit at which the general profile, tier and level start."""
TIER_BIT, LEVEL_BITS = 2, 8


@dataclass(frozen=True, slots=True)
class Identifiers:
    """Ids for one VPS, SPS and PPS that the input's own do not use."""

    vps: int
    sps: int
    pps: int

    @classmethod
    def beside(cls, sets: tuple[bytes, ...]) -> Self | None:
        """The highest that are free, since a stream that adds sets counts up from zero."""
        sequences = [Sps.parse(nal) for nal in sets if nal_type(nal) == NalType.SPS]
        videos = {nal[HEADER_SIZE] >> 4 for nal in sets if nal_type(nal) == NalType.VPS}
        pictures = {pps_ids(nal)[0] for nal in sets if nal_type(nal) == NalType.PPS}
        free = (
            set(SEQUENCE_IDS) - videos,
            set(SEQUENCE_IDS) - {sps.id for sps in sequences},
            set(PICTURE_IDS) - pictures,
        )
        return cls(*map(max, free)) if all(free) else None

    def apply(self, nal: bytes) -> bytes:
        """Edits a unit of a stream with one temporal layer, in which all ids are zero."""
        kind, header = nal_type(nal), nal[:HEADER_SIZE]
        if kind in SLICES:
            # The id follows one flag, or two. With it, the first byte becomes two.
            at, payload = 1 + (kind in IRAP), unescape(nal[HEADER_SIZE:])
            bits = u(payload[0], 8)
            start = int(bits[:at] + ue(self.pps) + bits[at + 1 :], 2).to_bytes(2)
            return header + escape(start + payload[1:])
        if kind == NalType.VPS:
            return nal_unit(header, u(self.vps, 4) + payload_bits(nal, HEADER_SIZE)[4:])
        if kind == NalType.SPS:
            bits, at = payload_bits(nal, HEADER_SIZE), PROFILE_AT[NalType.SPS] + PROFILE_BITS
            return nal_unit(header, u(self.vps, 4) + bits[4:at] + ue(self.sps) + bits[at + 1 :])
        if kind == NalType.PPS:
            rest = payload_bits(nal, HEADER_SIZE)[2:]
            return nal_unit(header, ue(self.pps) + ue(self.sps) + rest)
        return nal


def with_level(nal: bytes, model: bytes) -> bytes:
    """A VPS or SPS with the tier and level of `model`, a general profile_tier_level."""
    at = PROFILE_AT.get(nal_type(nal))
    if at is None:
        return nal
    bits, given = list(payload_bits(nal, HEADER_SIZE)), u(int.from_bytes(model), PROFILE_BITS)
    bits[at + TIER_BIT] = given[TIER_BIT]
    bits[at + PROFILE_BITS - LEVEL_BITS : at + PROFILE_BITS] = given[-LEVEL_BITS:]
    return nal_unit(nal[:HEADER_SIZE], "".join(bits))
