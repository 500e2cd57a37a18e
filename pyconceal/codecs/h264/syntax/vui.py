"""Video usability information (H.264 E.1.1)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pyconceal.codecs.h26x.bits import BitReader, BitstreamError
from pyconceal.codecs.h26x.vui import read_display
from pyconceal.model.sequence import Usability


@dataclass(frozen=True, slots=True)
class Vui(Usability):
    """The VUI of an SPS, with what is needed to read picture timing SEI."""

    fixed_frame_rate: bool = False
    timing_delay_bits: int = 0
    """How much of a picture timing SEI precedes its pic_struct."""

    @classmethod
    def parse(cls, bits: BitReader) -> Vui:
        """Some cameras cut the VUI short, so whatever was read before the end is kept."""
        found: dict[str, Any] = {}
        with suppress(BitstreamError):
            read_display(bits, found)
            _read_timing(bits, found)
        return cls(**found)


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
    """Reads hrd_parameters (E.1.2). Returns the bits of the two delays in picture timing SEI."""
    count = bits.ue(31) + 1
    bits.u(8)
    for _ in range(count):
        bits.ue(), bits.ue(), bits.flag()
    _, removal, output, _ = (bits.u(5) for _ in range(4))
    return removal + output + 2
