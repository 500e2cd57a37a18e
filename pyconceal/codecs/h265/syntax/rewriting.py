"""Writing slice segments: received ones with new data, and grey ones in place of lost ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from pyconceal.codecs.h26x.bits import escape, payload_bits, se, u, ue
from pyconceal.codecs.h265.syntax.nal import HEADER_SIZE, IRAP, NalType, nal_header
from pyconceal.codecs.h265.syntax.pps import Pps
from pyconceal.codecs.h265.syntax.reference_sets import ShortTerm, short_term_set_bits
from pyconceal.codecs.h265.syntax.slice_header import SliceHeader, SliceType
from pyconceal.codecs.h265.syntax.sps import Sps


@dataclass(frozen=True, slots=True)
class SegmentWriter:
    """Writes the segments of one picture. They are only for FFmpeg, so have no entry points."""

    sps: Sps
    pps: Pps
    nal_type: int
    temporal_id: int
    references: str
    """The bits of the order count and the reference picture sets. An IDR picture has none."""

    @classmethod
    def like(cls, header: SliceHeader) -> Self:
        references = _bits_of(header)[header.layout.order : header.layout.references_end]
        return cls(header.sps, header.pps, header.nal_type, header.temporal_id, references)

    @classmethod
    def for_idr(cls, model: SliceHeader) -> Self:
        return cls(model.sps, model.pps, NalType.IDR_W_RADL, 0, "")

    @classmethod
    def for_reference(cls, model: SliceHeader, count: int, kept: Iterable[int]) -> Self:
        """For a picture that predicts from nothing, and leaves those `kept` in the decoder."""
        sps, entries = model.sps, [ShortTerm(other - count, False) for other in kept]
        bits = u(count, sps.log2_max_pic_order_cnt_lsb) + "0"
        bits += short_term_set_bits(entries, predictable=bool(sps.short_term_sets))
        if sps.long_term_candidates is not None:
            bits += ue(0) * (1 + bool(sps.long_term_candidates))
        return cls(sps, model.pps, NalType.TRAIL_R, 0, bits)

    def grey(self, address: int, data: bytes) -> bytes:
        """An I slice with a QP of 0, at which next to nothing is filtered at its edges."""
        sps, pps = self.sps, self.pps
        bits = "0" * pps.extra_slice_header_bits + ue(SliceType.INTRA)
        bits += "1" * pps.output_flag_present + self.references
        bits += "0" * (sps.temporal_mvp and bool(self.references))
        bits += "0" * (sps.sample_adaptive_offset * (1 + (sps.chroma_format_idc > 0)))
        bits += se(-pps.init_qp) + se(0) * 2 * pps.slice_chroma_qp_offsets_present
        bits += "0" * (pps.chroma_qp_offsets > 0) + "0" * pps.deblocking_override
        bits += "0" * (pps.loop_filter_across_slices and not pps.deblocking_disabled)
        return self._segment(address, bits, data)

    def recoded(self, header: SliceHeader, data: bytes, dependent: bool, explicit: bool) -> bytes:
        """A received segment with other `data`. If its motion is `explicit`, nothing is implied
        by the header or taken from another picture. The picture is always one to be output."""
        if dependent:
            return self._segment(header.address, None, data)
        layout, bits = header.layout, list(_bits_of(header))
        if layout.pic_output is not None:
            bits[layout.pic_output] = "1"
        if explicit and layout.mvd_l1_zero is not None:
            bits[layout.mvd_l1_zero] = "0"
        if explicit and layout.collocated is not None:
            start, end = layout.collocated
            bits[layout.references_end], bits[start:end] = "0", [""] * (end - start)
        return self._segment(header.address, "".join(bits[layout.shared : layout.end]), data)

    def _segment(self, address: int, shared: str | None, data: bytes) -> bytes:
        """A dependent segment has no `shared` fields."""
        pps = self.pps
        bits = u(address == 0, 1) + "0" * (self.nal_type in IRAP) + ue(pps.id)
        if address:
            bits += u(shared is None, 1) * pps.dependent_slice_segments
            bits += u(address, (self.sps.ctbs - 1).bit_length())
        bits += (shared or "") + ue(0) * (pps.tiles or pps.wavefronts)
        bits += ue(0) * pps.slice_header_extension_present + "1"
        head = (int(bits, 2) << -len(bits) % 8).to_bytes(-(-len(bits) // 8))
        return nal_header(self.nal_type, self.temporal_id) + escape(head + data)


def _bits_of(header: SliceHeader) -> str:
    return payload_bits(header.layout.head, HEADER_SIZE)
