"""How much decoding will take on. Each is far above what real streams need."""

from __future__ import annotations

from pyconceal.h264.parameter_sets import Sps
from pyconceal.h264.slice_header import UnsupportedSlice

MAX_MACROBLOCKS = 139_264
"""Level 6.2, the highest: 8192x4352."""
MAX_PICTURE_BYTES = 128 << 20
MAX_EARLY_BYTES = 32 << 20
"""Of slices that wait for the first parameter sets."""
MAX_PREAMBLE = 512
"""SEI and parameter set units ahead of one picture."""
MAX_GAP_PICTURES = 600
"""The longest run of lost pictures to fill. After a longer one, time jumps."""
FILL_PER_RECEIVED = 10
"""Past the first gap, pictures are filled in no faster than this for each one received."""
BIT_DEPTHS = (8, 9, 10, 12, 14)


def check_sps(sps: Sps) -> None:
    if sps.width_mbs * sps.height_mbs > MAX_MACROBLOCKS:
        raise UnsupportedSlice(f"{sps.width}x{sps.height} is larger than the limit of 8192x4352")
    uneven = sps.chroma_format_idc and sps.bit_depth != sps.bit_depth_chroma
    if uneven or sps.bit_depth not in BIT_DEPTHS:
        depths = f"{sps.bit_depth}-bit luma with {sps.bit_depth_chroma}-bit chroma"
        raise UnsupportedSlice(f"{depths} is not supported")
