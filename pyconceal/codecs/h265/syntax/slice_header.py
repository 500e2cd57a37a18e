"""The header of a slice segment (7.3.6).

A slice is one independent segment and the dependent ones after it, which share its header.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum

from pyconceal.codecs.h26x.bits import BitReader, BitstreamError
from pyconceal.codecs.h265.syntax.nal import HEADER_SIZE, IDR, IRAP, nal_type, temporal_id
from pyconceal.codecs.h265.syntax.parameter_sets import ParameterSets
from pyconceal.codecs.h265.syntax.pps import Pps
from pyconceal.codecs.h265.syntax.reference_sets import (
    MAX_REFERENCES,
    LongTerm,
    ShortTermSet,
    read_short_term_set,
)
from pyconceal.codecs.h265.syntax.sps import Sps

MAX_MERGE_CANDIDATES = 5


class SliceType(IntEnum):
    """The values of slice_type."""

    B = 0
    P = 1
    INTRA = 2


class MissingParameterSet(BitstreamError):
    """A slice names a PPS that has not arrived, or whose SPS has not."""

    def __init__(self, pps_id: int) -> None:
        super().__init__(f"PPS {pps_id} is missing")
        self.pps_id = pps_id


class MissingSliceStart(BitstreamError):
    """A dependent segment follows no independent one."""


@dataclass(slots=True)
class HeaderLayout:
    """Where the fields that may have to be rewritten are, in bits from the payload's start."""

    head: bytes = field(default=b"", repr=False)
    """The NAL unit up to its slice data."""
    shared: int = 0
    """The start of the fields that dependent segments share. `end` is their end."""
    end: int = 0
    pic_output: int | None = None
    order: int = 0
    """slice_pic_order_cnt_lsb, or where it would be. `references_end` follows the sets."""
    references_end: int = 0
    mvd_l1_zero: int | None = None
    collocated: tuple[int, int] | None = None


@dataclass(slots=True)
class SliceHeader:
    """The header of one segment. A dependent one has the values of its slice."""

    sps: Sps = field(repr=False)
    pps: Pps = field(repr=False)
    nal_type: int
    temporal_id: int
    address: int
    """Its first coding tree block, in raster order."""
    dependent: bool = False
    slice_type: int = SliceType.INTRA
    pic_output: bool = True
    pic_order_cnt_lsb: int = 0
    short_term: ShortTermSet = ()
    long_term: tuple[LongTerm, ...] = ()
    temporal_mvp: bool = False
    sao_luma: bool = False
    sao_chroma: bool = False
    lists: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    """The reference picture lists, as indices into the references that the picture uses."""
    mvd_l1_zero: bool = False
    cabac_init: bool = False
    collocated_list: int = 0
    collocated_index: int = 0
    merge_candidates: int = MAX_MERGE_CANDIDATES
    qp: int = 0
    cu_chroma_qp_offsets: bool = False
    layout: HeaderLayout = field(default_factory=HeaderLayout)
    """Of the independent segment."""
    size: int = 0
    """The bytes of the NAL unit before the slice data."""

    @classmethod
    def parse(
        cls, nal: bytes, sets: ParameterSets, before: SliceHeader | None = None
    ) -> SliceHeader:
        """`before` is the header of the segment before, which a dependent one needs."""
        bits, kind, layer = BitReader(nal, HEADER_SIZE), nal_type(nal), temporal_id(nal)
        first = bits.flag()
        if kind in IRAP:
            bits.flag()  # no_output_of_prior_pics_flag
        pps_id = bits.ue(63)
        if (found := sets.find(pps_id)) is None:
            raise MissingParameterSet(pps_id)
        sps, pps = found
        dependent = not first and pps.dependent_slice_segments and bits.flag()
        address = 0 if first else _index(bits, sps.ctbs)
        if nal[0] & 0x80 or layer < 0 or not (first or address):
            raise BitstreamError("the header is impossible")
        if not dependent:
            header = cls(sps, pps, kind, layer, address)
            header._read_shared(bits)
        elif before and before.pps is pps and before.nal_type == kind:
            header = replace(before, address=address, dependent=True)
        else:
            raise MissingSliceStart("the start of the slice is missing")
        header._read_end(bits)
        if not dependent:
            header.layout.head = nal[: header.size]
        return header

    def _read_shared(self, bits: BitReader) -> None:
        sps, pps, layout = self.sps, self.pps, self.layout
        layout.shared = bits.position
        bits.u(pps.extra_slice_header_bits)
        self.slice_type = bits.ue(2)
        if pps.output_flag_present:
            layout.pic_output, self.pic_output = bits.position, bits.flag()
        bits.u(2 * sps.separate_colour_planes)  # colour_plane_id
        layout.order = layout.references_end = bits.position
        if self.nal_type not in IDR:
            self.pic_order_cnt_lsb = bits.u(sps.log2_max_pic_order_cnt_lsb)
            self._read_reference_sets(bits)
            layout.references_end = bits.position
            self.temporal_mvp = sps.temporal_mvp and bits.flag()
        if sps.sample_adaptive_offset:
            self.sao_luma, self.sao_chroma = bits.flag(), sps.chroma_format_idc > 0 and bits.flag()
        if self.slice_type != SliceType.INTRA:
            self._read_inter(bits)
        self.qp = pps.init_qp + bits.se()
        if not -6 * (sps.bit_depth - 8) <= self.qp <= 51:
            raise BitstreamError("the QP is out of range")
        if pps.slice_chroma_qp_offsets_present:
            bits.se(12), bits.se(12)
        self.cu_chroma_qp_offsets = pps.chroma_qp_offsets > 0 and bits.flag()
        deblocks = not pps.deblocking_disabled
        if pps.deblocking_override and bits.flag() and (deblocks := not bits.flag()):
            bits.se(6), bits.se(6)
        if pps.loop_filter_across_slices and (self.sao_luma or self.sao_chroma or deblocks):
            bits.flag()
        layout.end = bits.position

    def _read_reference_sets(self, bits: BitReader) -> None:
        sps, sets = self.sps, self.sps.short_term_sets
        if bits.flag():
            self.short_term = sets[_index(bits, len(sets))]
        else:
            self.short_term = read_short_term_set(bits, sets, in_slice=True)
        if (candidates := sps.long_term_candidates) is None:
            return
        room = MAX_REFERENCES - len(self.short_term)
        listed = bits.ue(min(room, len(candidates))) if candidates else 0
        cycles = 0
        for index in range(listed + bits.ue(room - listed)):
            if index < listed:
                entry = candidates[_index(bits, len(candidates))]
            else:
                entry = LongTerm(bits.u(sps.log2_max_pic_order_cnt_lsb), bits.flag())
            cycles *= index != listed
            if bits.flag():
                cycles += bits.ue(1 << 32 - sps.log2_max_pic_order_cnt_lsb)
                entry = entry._replace(cycles=cycles)
            self.long_term += (entry,)

    def _read_inter(self, bits: BitReader) -> None:
        pps, layout, both = self.pps, self.layout, self.slice_type == SliceType.B
        used = [entry.delta for entry in self.short_term if entry.used]
        total = len(used) + sum(entry.used for entry in self.long_term)
        if not total or self.nal_type in IRAP:
            raise BitstreamError("an inter slice has nothing to predict from")
        lengths = pps.num_ref_idx_default_active[: 1 + both]
        if bits.flag():
            lengths = tuple(bits.ue(14) + 1 for _ in lengths)
        past = sum(delta < 0 for delta in used)
        initial = range(total), (*range(past, len(used)), *range(past), *range(len(used), total))
        lists: list[tuple[int, ...]] = [(), ()]
        for side, length in enumerate(lengths):
            modified = pps.lists_modification_present and total > 1 and bits.flag()
            places = [_index(bits, total) if modified else n % total for n in range(length)]
            lists[side] = tuple([initial[side][place] for place in places])
        self.lists = lists[0], lists[1]
        if both:
            layout.mvd_l1_zero, self.mvd_l1_zero = bits.position, bits.flag()
        self.cabac_init = pps.cabac_init_present and bits.flag()
        if self.temporal_mvp:
            start, self.collocated_list = bits.position, int(both and not bits.flag())
            last = lengths[self.collocated_list] - 1
            self.collocated_index = bits.ue(last) if last else 0
            layout.collocated = start, bits.position
        if pps.weighted_bipred if both else pps.weighted_pred:
            _skip_weights(bits, lengths, self.sps.chroma_format_idc > 0)
        self.merge_candidates = MAX_MERGE_CANDIDATES - bits.ue(MAX_MERGE_CANDIDATES - 1)

    def _read_end(self, bits: BitReader) -> None:
        if self.pps.tiles or self.pps.wavefronts:
            count = bits.ue(self.sps.ctbs - 1)
            width = bits.ue(31) + 1 if count else 0
            for _ in range(count):
                bits.u(width)  # entry_point_offset_minus1
        if self.pps.slice_header_extension_present:
            for _ in range(bits.ue(256)):
                bits.u(8)
        if not bits.flag() or bits.u(bits.unaligned):
            raise BitstreamError("the header does not end with its alignment bits")
        self.size = bits.consumed


def _index(bits: BitReader, count: int) -> int:
    """Reads a choice among `count` things, in as few bits as that takes."""
    index = bits.u((count - 1).bit_length())
    if index >= count:
        raise BitstreamError(f"{index} where less than {count} is allowed")
    return index


def _skip_weights(bits: BitReader, lengths: tuple[int, ...], chroma: bool) -> None:
    """Steps over pred_weight_table (7.3.6.3)."""
    bits.ue(7)
    if chroma:
        bits.se(7)
    for length in lengths:
        for _ in range(2 * bits.u(length).bit_count() + 4 * bits.u(length * chroma).bit_count()):
            bits.se(1 << 17)
