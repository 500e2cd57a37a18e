"""Video usability information (E.2.1)."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from pyconceal.codecs.h26x.bits import BitReader
from pyconceal.codecs.h26x.vui import read_display


def read_vui(bits: BitReader, sub_layers: int, found: dict[str, Any]) -> None:
    """`found` gets fields of `Usability` as they are read, since some cameras cut the VUI short."""
    read_display(bits, found)
    bits.u(3)  # neutral_chroma_indication_flag, field_seq_flag, frame_field_info_present_flag
    if bits.flag():
        for _ in range(4):
            bits.ue()  # the default display window, which FFmpeg ignores too
    if bits.flag():
        found["frame_rate"] = read_frame_rate(bits)
        if bits.flag():
            bits.ue()  # vui_num_ticks_poc_diff_one_minus1
        if bits.flag():
            _skip_hrd(bits, sub_layers)
    if bits.flag():
        bits.u(3)
        for _ in range(5):
            bits.ue()


def read_frame_rate(bits: BitReader) -> Fraction | None:
    units_in_tick, time_scale = bits.u(32), bits.u(32)
    return Fraction(time_scale, units_in_tick) if units_in_tick and time_scale else None


def _skip_hrd(bits: BitReader, sub_layers: int) -> None:
    """Steps over hrd_parameters (E.2.2)."""
    kinds = bits.flag() + bits.flag()
    sub_pictures = bool(kinds) and bits.flag()
    if kinds:
        bits.u(23 * sub_pictures)
        bits.u(23)
    for _ in range(sub_layers):
        low_delay = False
        if bits.flag() or bits.flag():
            bits.ue()  # elemental_duration_in_tc_minus1
        else:
            low_delay = bits.flag()
        for _ in range(kinds * (1 if low_delay else bits.ue(31) + 1)):
            for _ in range(4 if sub_pictures else 2):
                bits.ue()
            bits.flag()  # cbr_flag
