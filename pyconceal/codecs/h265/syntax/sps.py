"""The sequence parameter set (7.3.2.2)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntFlag
from typing import Any, NamedTuple

from pyconceal.codecs.h26x.bits import BitReader, BitstreamError, nal_unit, payload_bits
from pyconceal.codecs.h265.syntax import vps
from pyconceal.codecs.h265.syntax.nal import HEADER_SIZE
from pyconceal.codecs.h265.syntax.reference_sets import LongTerm, ShortTermSet, read_short_term_set
from pyconceal.codecs.h265.syntax.vui import read_vui
from pyconceal.model.sequence import MACROBLOCK, SequenceFormat, Usability

MAX_SIDE = 16888
"""In pixels, at level 6.2."""
RANGE_EXTENSIONS_PROFILE = 4
"""The least profile_idc whose parameter sets have extensions for the base layer."""


class RangeTools(IntFlag):
    """The flags of sps_range_extension, in the order in which they are coded."""

    TRANSFORM_SKIP_ROTATION = 256
    TRANSFORM_SKIP_CONTEXT = 128
    IMPLICIT_RDPCM = 64
    EXPLICIT_RDPCM = 32
    EXTENDED_PRECISION = 16
    NO_INTRA_SMOOTHING = 8
    HIGH_PRECISION_OFFSETS = 4
    PERSISTENT_RICE = 2
    BYPASS_ALIGNMENT = 1


class Pcm(NamedTuple):
    """The blocks that may hold raw samples. By default none may."""

    luma_bits: int = 0
    chroma_bits: int = 0
    log2_min: int = 0
    log2_max: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Sps(SequenceFormat):
    """A sequence parameter set of the base layer."""

    nal: bytes = field(repr=False)
    id: int
    vps_id: int
    sub_layers: int
    """The number of temporal layers."""
    profile_tier_level: bytes
    """The 12 general bytes."""
    separate_colour_planes: bool
    coded_width: int
    coded_height: int
    """In pixels before cropping. Both are multiples of 8, but not always of a macroblock."""
    bit_depth_chroma: int
    log2_max_pic_order_cnt_lsb: int
    buffering: vps.Buffering
    buffering_span: tuple[int, int]
    """The bits of the payload that hold it."""
    log2_min_cb: int
    log2_ctb: int
    log2_min_tb: int
    log2_max_tb: int
    max_transform_depth_inter: int
    max_transform_depth_intra: int
    asymmetric_partitions: bool
    sample_adaptive_offset: bool
    pcm: Pcm
    short_term_sets: tuple[ShortTermSet, ...]
    long_term_candidates: tuple[LongTerm, ...] | None
    """None if no picture has long-term references."""
    temporal_mvp: bool
    range_tools: RangeTools

    @property
    def profile_idc(self) -> int:
        return self.profile_tier_level[0] & 31

    @property
    def width_ctbs(self) -> int:
        return -(-self.coded_width >> self.log2_ctb)

    @property
    def height_ctbs(self) -> int:
        return -(-self.coded_height >> self.log2_ctb)

    @property
    def ctbs(self) -> int:
        """The number of coding tree blocks in a picture."""
        return self.width_ctbs * self.height_ctbs

    @property
    def max_pic_order_cnt_lsb(self) -> int:
        return 1 << self.log2_max_pic_order_cnt_lsb

    def plain_vps(self) -> bytes:
        """A VPS that suits it, for a decoder of the base layer."""
        return vps.plain_vps(self.vps_id, self.sub_layers, self.profile_tier_level, self.buffering)

    def with_buffering(self, buffering: vps.Buffering) -> bytes:
        """The NAL unit, changed to declare `buffering`."""
        bits, (start, end) = payload_bits(self.nal, HEADER_SIZE), self.buffering_span
        changed = bits[:start] + vps.buffering_bits(buffering) + bits[end:]
        return nal_unit(self.nal[:HEADER_SIZE], changed)

    @classmethod
    def parse(cls, nal: bytes) -> Sps:
        bits = BitReader(nal, HEADER_SIZE)
        vps_id, sub_layers = bits.u(4), vps.read_sub_layers(bits)
        profile, sps_id = vps.read_profile_tier_level(bits, sub_layers), bits.ue(15)
        found = _read_format(bits)
        log2_max_lsb, start = bits.ue(12) + 4, bits.position
        buffering, span = vps.read_buffering(bits, sub_layers), (start, bits.position)
        found |= _read_block_tools(bits, found["coded_width"] | found["coded_height"])
        sets: list[ShortTermSet] = []
        for _ in range(bits.ue(64)):
            sets.append(read_short_term_set(bits, sets, in_slice=False))
        long_term = None
        if bits.flag():
            count = bits.ue(32)
            long_term = tuple(LongTerm(bits.u(log2_max_lsb), bits.flag()) for _ in range(count))
        temporal_mvp, _strong_intra_smoothing = bits.flag(), bits.flag()
        usability: dict[str, Any] = {"max_num_reorder_frames": buffering.reordered}
        tools = RangeTools(0)
        with suppress(BitstreamError):
            if bits.flag():
                read_vui(bits, sub_layers, usability)
            if profile[0] & 31 >= RANGE_EXTENSIONS_PROFILE and bits.flag() and bits.u(8) >> 7:
                tools = RangeTools(bits.u(9))
        return cls(
            nal=nal, id=sps_id, vps_id=vps_id, sub_layers=sub_layers, profile_tier_level=profile,
            log2_max_pic_order_cnt_lsb=log2_max_lsb, buffering=buffering, buffering_span=span,
            short_term_sets=tuple(sets), long_term_candidates=long_term, temporal_mvp=temporal_mvp,
            vui=Usability(**usability), range_tools=tools, **found,
        )  # fmt: skip


def _read_format(bits: BitReader) -> dict[str, Any]:
    chroma_format = bits.ue(3)
    separate = chroma_format == 3 and bits.flag()
    width, height = bits.ue(MAX_SIDE), bits.ue(MAX_SIDE)
    left = right = top = bottom = 0
    if bits.flag():
        across, down = 1 + (chroma_format in (1, 2)), 1 + (chroma_format == 1)
        left, right, top, bottom = (bits.ue() * unit for unit in (across, across, down, down))
    if left + right >= width or top + bottom >= height:
        raise BitstreamError("the cropping leaves no picture")
    return {
        "chroma_format_idc": chroma_format,
        "separate_colour_planes": separate,
        "coded_width": width,
        "coded_height": height,
        "width_mbs": -(-width // MACROBLOCK),
        "height_mbs": -(-height // MACROBLOCK),
        "crop": (left, right + -width % MACROBLOCK, top, bottom + -height % MACROBLOCK),
        "bit_depth": bits.ue(8) + 8,
        "bit_depth_chroma": bits.ue(8) + 8,
    }


def _read_block_tools(bits: BitReader, sides: int) -> dict[str, Any]:
    min_cb = bits.ue(3) + 3
    ctb, min_tb = min_cb + bits.ue(6 - min_cb), bits.ue(min_cb - 3) + 2
    if ctb < 4 or sides % (1 << min_cb):
        raise BitstreamError("the block sizes do not fit")
    found: dict[str, Any] = {"log2_min_cb": min_cb, "log2_ctb": ctb, "log2_min_tb": min_tb}
    found["log2_max_tb"] = min_tb + bits.ue(min(ctb, 5) - min_tb)
    found["max_transform_depth_inter"] = bits.ue(ctb - min_tb)
    found["max_transform_depth_intra"] = bits.ue(ctb - min_tb)
    if bits.flag() and bits.flag():
        skip_scaling_lists(bits)
    found["asymmetric_partitions"], found["sample_adaptive_offset"] = bits.flag(), bits.flag()
    found["pcm"] = Pcm()
    if bits.flag():
        luma, chroma, least = bits.u(4) + 1, bits.u(4) + 1, bits.ue(2) + 3
        found["pcm"] = Pcm(luma, chroma, least, least + bits.ue(5 - least))
        bits.flag()  # pcm_loop_filter_disabled_flag
    return found


def skip_scaling_lists(bits: BitReader) -> None:
    """Steps over scaling_list_data (7.3.4)."""
    for lists, values in ((6, 16), (6, 64), (6, 65), (2, 65)):
        for _ in range(lists):
            for _ in range(values if bits.flag() else 1):
                bits.ue()
