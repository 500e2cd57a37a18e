"""The start of the video usability information, which H.264 and H.265 share (E.1.1, E.2.1)."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from pyconceal.codecs.h26x.bits import BitReader

ASPECT_RATIOS = (
    (0, 0), (1, 1), (12, 11), (10, 11), (16, 11), (40, 33), (24, 11), (20, 11), (32, 11),
    (80, 33), (18, 11), (15, 11), (64, 33), (160, 99), (4, 3), (3, 2), (2, 1),
)  # fmt: skip
"""Table E-1."""
EXTENDED_SAR = 255


def read_display(bits: BitReader, found: dict[str, Any]) -> None:
    """Reads up to the chroma location. `found` gets fields of `Usability` as they are read."""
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
