"""Sequence and picture parameter sets (H.264 7.3.2.1 and 7.3.2.2)."""

from __future__ import annotations

from dataclasses import dataclass, field

from pyconceal.codecs.h26x.bits import BitReader, BitstreamError
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.h264.syntax.vui import Vui
from pyconceal.model.sequence import SequenceFormat

HIGH_PROFILES = frozenset({44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 144, 244})
"""The values of profile_idc whose SPS has the chroma format and the bit depths."""
CONSTRAINT_SET1 = 0x40
MAX_SIDE_MBS = 4096


@dataclass(frozen=True, slots=True, kw_only=True)
class Sps(SequenceFormat):
    """A sequence parameter set."""

    nal: bytes = field(repr=False)
    profile_idc: int
    level_idc: int
    id: int
    separate_colour_planes: bool
    bit_depth_chroma: int
    log2_max_frame_num: int
    pic_order_cnt_type: int
    log2_max_pic_order_cnt_lsb: int
    delta_pic_order_always_zero: bool
    offset_for_non_ref_pic: int
    offset_for_top_to_bottom_field: int
    offset_for_ref_frame: tuple[int, ...]
    max_num_ref_frames: int
    gaps_in_frame_num_allowed: bool
    direct_8x8_inference: bool
    vui: Vui

    @property
    def codes_display_order(self) -> bool:
        return self.pic_order_cnt_type != 2

    @property
    def max_frame_num(self) -> int:
        return 1 << self.log2_max_frame_num

    @property
    def allows_any_slice_order(self) -> bool:
        return self.profile_idc in (66, 88) and not self.nal[2] & CONSTRAINT_SET1

    @classmethod
    def parse(cls, nal: bytes) -> Sps:
        bits = BitReader(nal)
        profile_idc, _, level_idc, sps_id = bits.u(8), bits.u(8), bits.u(8), bits.ue(31)
        chroma_format, separate, depth, depth_chroma = 1, False, 8, 8
        if profile_idc in HIGH_PROFILES:
            chroma_format = bits.ue(3)
            separate = chroma_format == 3 and bits.flag()
            depth, depth_chroma = bits.ue(6) + 8, bits.ue(6) + 8
            bits.flag()  # qpprime_y_zero_transform_bypass_flag
            if bits.flag():
                _skip_scaling_lists(bits, 12 if chroma_format == 3 else 8)
        log2_max_frame_num, order_type = bits.ue(12) + 4, bits.ue(2)
        log2_max_lsb = bits.ue(12) + 4 if order_type == 0 else 0
        always_zero, non_ref, top_to_bottom = False, 0, 0
        cycle: tuple[int, ...] = ()
        if order_type == 1:
            always_zero, non_ref, top_to_bottom = bits.flag(), bits.se(), bits.se()
            cycle = tuple(bits.se() for _ in range(bits.ue(255)))
        references, gaps = bits.ue(16), bits.flag()
        width, map_units = bits.ue(MAX_SIDE_MBS) + 1, bits.ue(MAX_SIDE_MBS) + 1
        frames_only = bits.flag()
        height = map_units * (2 - frames_only)
        adaptive = not frames_only and bits.flag()
        inference = bits.flag()
        crop = (0, 0, 0, 0)
        if bits.flag():
            across = 2 if chroma_format in (1, 2) else 1
            down = (2 if chroma_format == 1 else 1) * (2 - frames_only)
            crop = (bits.ue() * across, bits.ue() * across, bits.ue() * down, bits.ue() * down)
            if crop[0] + crop[1] >= 16 * width or crop[2] + crop[3] >= 16 * height:
                raise BitstreamError("the cropping leaves no picture")
        return cls(
            nal=nal, profile_idc=profile_idc, level_idc=level_idc, id=sps_id,
            chroma_format_idc=chroma_format, separate_colour_planes=separate, bit_depth=depth,
            bit_depth_chroma=depth_chroma, log2_max_frame_num=log2_max_frame_num,
            pic_order_cnt_type=order_type, log2_max_pic_order_cnt_lsb=log2_max_lsb,
            delta_pic_order_always_zero=always_zero, offset_for_non_ref_pic=non_ref,
            offset_for_top_to_bottom_field=top_to_bottom, offset_for_ref_frame=cycle,
            max_num_ref_frames=references, gaps_in_frame_num_allowed=gaps, width_mbs=width,
            height_mbs=height, frame_mbs_only=frames_only, mb_adaptive_frame_field=adaptive,
            direct_8x8_inference=inference, crop=crop,
            vui=Vui.parse(bits) if bits.flag() else Vui(),
        )  # fmt: skip


def _skip_scaling_lists(bits: BitReader, count: int) -> None:
    for index in range(count):
        if bits.flag():
            scale = 8
            for _ in range(16 if index < 6 else 64):
                scale = (scale + bits.se(128)) % 256
                if scale == 0:
                    break


@dataclass(frozen=True, slots=True)
class Pps:
    """A picture parameter set."""

    nal: bytes = field(repr=False)
    id: int
    sps_id: int
    cabac: bool
    bottom_field_pic_order_in_frame_present: bool
    num_slice_groups: int
    """Above 1 (FMO), the fields below are not read."""
    num_ref_idx_default_active: tuple[int, int] = (1, 1)
    weighted_pred: bool = False
    weighted_bipred_idc: int = 0
    pic_init_qp: int = 26
    deblocking_filter_control_present: bool = False
    constrained_intra_pred: bool = False
    redundant_pic_cnt_present: bool = False
    transform_8x8_mode: bool = False

    @classmethod
    def parse(cls, nal: bytes) -> Pps:
        bits = BitReader(nal)
        head = (nal, bits.ue(255), bits.ue(31), bits.flag(), bits.flag())
        groups = bits.ue(7) + 1
        if groups > 1:
            return cls(*head, groups)
        active = (bits.ue(31) + 1, bits.ue(31) + 1)
        weighted, bipred, qp = bits.flag(), bits.u(2), bits.se(62) + 26
        bits.se(26)  # pic_init_qs_minus26
        bits.se(12)  # chroma_qp_index_offset
        flags = bits.flag(), bits.flag(), bits.flag()
        return cls(*head, 1, active, weighted, bipred, qp, *flags, _optional_flag(bits, len(nal)))


def _optional_flag(bits: BitReader, size: int) -> bool:
    """False where the next bit is the unit's stop bit (more_rbsp_data, 7.2)."""
    if bits.consumed == size and not bits.unaligned:
        return False
    return bits.flag() and (bits.consumed < size or bits.u(bits.unaligned) > 0)


class ParameterSets:
    """The latest SPS and PPS for each id, the newest last."""

    def __init__(self) -> None:
        self.sps: dict[int, Sps] = {}
        self.pps: dict[int, Pps] = {}
        self.nals: tuple[bytes, ...] = ()
        """All of them, in an order that a decoder accepts. The same object until one changes."""

    def add(self, nal: bytes) -> None:
        """Take an SPS or a PPS. A broken one raises BitstreamError and changes nothing."""
        if nal in self.nals:
            return
        if nal_type(nal) == NalType.SPS:
            sps = Sps.parse(nal)
            self.sps.pop(sps.id, None)
            self.sps[sps.id] = sps
        else:
            pps = Pps.parse(nal)
            self.pps.pop(pps.id, None)
            self.pps[pps.id] = pps
        usable = [pps.nal for pps in self.pps.values() if pps.sps_id in self.sps]
        self.nals = (*(sps.nal for sps in self.sps.values()), *usable)

    def find(self, pps_id: int) -> tuple[Sps, Pps] | None:
        pps = self.pps.get(pps_id)
        if pps is None or pps.sps_id not in self.sps:
            return None
        return self.sps[pps.sps_id], pps
