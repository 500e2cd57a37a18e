"""The video parameter set, and the syntax that the SPS shares with it (7.3.2.1 and 7.3.3)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from pyconceal.codecs.h26x.bits import BitReader, BitstreamError, nal_unit, u, ue
from pyconceal.codecs.h265.syntax.nal import HEADER_SIZE, NalType, nal_header
from pyconceal.codecs.h265.syntax.vui import read_frame_rate

MAX_SUB_LAYERS = 7
RESERVED_ONES = 0xFFFF


class Buffering(NamedTuple):
    """What a decoder of all the temporal layers must hold."""

    pictures: int
    reordered: int


@dataclass(frozen=True, slots=True)
class Vps:
    """A video parameter set. The base layer can be decoded without anything in it."""

    nal: bytes = field(repr=False)
    id: int
    frame_rate: Fraction | None

    @classmethod
    def parse(cls, nal: bytes) -> Vps:
        bits = BitReader(nal, HEADER_SIZE)
        vps_id, _layers, sub_layers = bits.u(4), bits.u(8), read_sub_layers(bits)
        if bits.u(16) != RESERVED_ONES:
            raise BitstreamError("vps_reserved_0xffff_16bits is wrong")
        read_profile_tier_level(bits, sub_layers)
        read_buffering(bits, sub_layers)
        frame_rate = None
        with suppress(BitstreamError):
            highest_layer = bits.u(6)
            for _ in range(bits.ue(1023) * (highest_layer + 1)):
                bits.flag()  # layer_id_included_flag
            frame_rate = read_frame_rate(bits) if bits.flag() else None
        return cls(nal, vps_id, frame_rate)


def plain_vps(vps_id: int, sub_layers: int, profile: bytes, buffering: Buffering) -> bytes:
    """A VPS for a stream of one layer. `profile` is as `read_profile_tier_level` gives it."""
    bits = u(vps_id, 4) + "11" + u(0, 6) + u(sub_layers - 1, 3) + u(sub_layers == 1, 1)
    bits += u(RESERVED_ONES, 16) + u(int.from_bytes(profile), 96) + u(0, 16 * (sub_layers > 1))
    bits += buffering_bits(buffering) + u(0, 6) + ue(0) + "00"
    return nal_unit(nal_header(NalType.VPS), bits)


def read_sub_layers(bits: BitReader) -> int:
    """Reads the number of temporal layers, and the nesting flag after it."""
    count, _ = bits.u(3) + 1, bits.flag()
    if count > MAX_SUB_LAYERS:
        raise BitstreamError("too many temporal layers")
    return count


def read_profile_tier_level(bits: BitReader, sub_layers: int) -> bytes:
    """The 12 bytes of the general profile, tier and level, as an hvcC box holds them."""
    general = b"".join(bits.u(32).to_bytes(4) for _ in range(3))
    if sub_layers > 1:
        present = [(bits.flag(), bits.flag()) for _ in range(8)][: sub_layers - 1]
        for _ in range(sum(11 * profile + level for profile, level in present)):
            bits.u(8)
    return general


def read_buffering(bits: BitReader, sub_layers: int) -> Buffering:
    for _ in range(sub_layers if bits.flag() else 1):
        buffering = Buffering(bits.ue(15) + 1, bits.ue(15))
        bits.ue()  # max_latency_increase_plus1
    return buffering


def buffering_bits(buffering: Buffering) -> str:
    """The inverse of `read_buffering`, with one value for all the temporal layers."""
    return "0" + ue(buffering.pictures - 1) + ue(buffering.reordered) + ue(0)
