"""Video usability information (H.264 E.1.1)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pyconceal._ext.bits import BitReader, BitstreamError

ASPECT_RATIOS = (
    (0, 0), (1, 1), (12, 11), (10, 11), (16, 11), (40, 33), (24, 11), (20, 11), (32, 11),
    (80, 33), (18, 11), (15, 11), (64, 33), (160, 99), (4, 3), (3, 2), (2, 1),
)  # fmt: skip
"""Table E-1."""
EXTENDED_SAR = 255


@dataclass(frozen=True, slots=True)
class Vui:
    sample_aspect_ratio: Fraction | None = None
    full_range: bool | None = None
    colour: tuple[int, int, int] = (2, 2, 2)
    """Primaries, transfer and matrix. 2 is "unspecified"."""
    chroma_sample_loc_type: int = 0
    frame_rate: Fraction | None = None
    fixed_frame_rate: bool = False
    timing_delay_bits: int = 0
    """How much of a picture timing SEI precedes its pic_struct."""
    pic_struct_present: bool = False
    max_num_reorder_frames: int | None = None

    @classmethod
    def parse(cls, bits: BitReader) -> Vui:
        """Some cameras cut the VUI short, so whatever was read before the end is kept."""
        found: dict[str, Any] = {}
        with suppress(BitstreamError):
            _read_display(bits, found)
            _read_timing(bits, found)
        return cls(**found)


def _read_display(bits: BitReader, found: dict[str, Any]) -> None:
    if bits.flag():
        idc = bits.u(8)
        width, height = ASPECT_RATIOS[idc if idc < len(ASPECT_RATIOS) else 0]
        if idc == EXTENDED_SAR:
            width, height = bits.u(16), bits.u(16)
        if width and height:
            found["sample_aspect_ratio"] = Fraction(width, height)
    if bits.flag():
        bits.flag()  # overscan_appropriate_flag
    if bits.flag():
        bits.u(3)  # video_format
        found["full_range"] = bits.flag()
        if bits.flag():
            found["colour"] = (bits.u(8), bits.u(8), bits.u(8))
    if bits.flag():
        found["chroma_sample_loc_type"] = bits.ue(5)
        bits.ue()


def _read_timing(bits: BitReader, found: dict[str, Any]) -> None:
    if bits.flag():
        units_in_tick, time_scale = bits.u(32), bits.u(32)
        if units_in_tick and time_scale:
            found["frame_rate"] = Fraction(time_scale, 2 * units_in_tick)
        found["fixed_frame_rate"] = bits.flag()
    for _ in ("NAL", "VCL"):
        if bits.flag():
            found["timing_delay_bits"] = _read_hrd(bits)
    if "timing_delay_bits" in found:
        bits.flag()  # low_delay_hrd_flag
    found["pic_struct_present"] = bits.flag()
    if bits.flag():
        bits.flag()  # motion_vectors_over_pic_boundaries_flag
        for _ in range(4):
            bits.ue()
        found["max_num_reorder_frames"] = bits.ue(16)


def _read_hrd(bits: BitReader) -> int:
    """E.1.2. Returns the lengths of cpb_removal_delay and dpb_output_delay, added up."""
    count = bits.ue(31) + 1
    bits.u(8)
    for _ in range(count):
        bits.ue(), bits.ue(), bits.flag()
    _, removal, output, _ = (bits.u(5) for _ in range(4))
    return removal + output + 2
