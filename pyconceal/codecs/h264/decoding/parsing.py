"""Parsing the slice data of one frame or field, to learn how far each slice is sound.

An address is a place in the order in which slices cover a picture: a macroblock, or a pair under
MBAFF.
"""

from __future__ import annotations

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import h264_slices
from pyconceal.codecs.h26x.bits import escape, ue, unescape
from pyconceal.codecs.h264.coded import Part, Slice

MotionArrays = tuple[NDArray[np.int16], NDArray[np.int8]]
"""By list, row and column of 8x8 blocks: vectors in quarter pixels, and reference indexes."""
SLICE_TYPES = {"P": 0, "B": 1, "I": 2}
FIRST_SOUND_X264 = 151
"""Earlier builds chose other contexts for the 8x8 blocks of 4:4:4 than the standard does."""


class Ending(IntEnum):
    """Why the parser left a slice."""

    WELL = 0
    RUNS_OUT = 1
    BREAKS = 2
    LEAVES_DATA = 3
    OVERRUNS = 4


class Extent(NamedTuple):
    """The addresses that a slice decodes."""

    start: int
    stop: int
    limit: int
    """Where the next slice that arrived starts."""
    ending: int
    salvaged: int
    """The vectors at `stop` arrived too."""
    position: int
    """The bits of the payload that come before `stop`."""
    closing: int
    """What ends the slice there: under CAVLC a run of skips, under CABAC a number to add."""


def address_count(part: Part) -> int:
    return part.sps.macroblocks >> (part.key.field or part.sps.mb_adaptive_frame_field)


def parse_part(
    part: Part,
    encoder: bytes | None = None,
    motion: MotionArrays | None = None,
    colocated: MotionArrays | None = None,
    temporal: NDArray[np.int16] | None = None,
    facts: NDArray[np.int32] | None = None,
) -> list[Extent]:
    """An extent for each slice. It fills `motion` and `facts`. `encoder` is x264's SEI unit."""
    sps, key = part.sps, part.key
    build = (
        re.search(rb"core (\d{1,4})", encoder) if encoder and sps.chroma_format_idc == 3 else None
    )
    geometry = (
        sps.width_mbs, sps.height_mbs, sps.chroma_format_idc, sps.bit_depth,
        sps.mb_adaptive_frame_field and not key.field, key.field, key.bottom,
        sps.direct_8x8_inference, build is not None and 0 < int(build[1]) < FIRST_SOUND_X264,
    )  # fmt: skip
    starts = [piece.header.first_mb for piece in part.slices]
    limits = [*starts[1:], address_count(part)]
    slices = list(map(_described, part.slices, limits))
    found = h264_slices.parse(geometry, slices, motion, colocated, temporal, facts)
    return [
        Extent(start, start + count, limit, ending, salvaged, position, closing)
        for start, limit, (ending, count, salvaged, position, closing) in zip(
            starts, limits, found, strict=False
        )
    ]


def _described(piece: Slice, limit: int) -> tuple[bytes | int, ...]:
    nal, header = piece
    pps, prediction = header.pps, header.prediction
    return (
        nal.data, nal.cut, header.first_mb, limit, header.data_start, header.qp,
        SLICE_TYPES[header.kind], header.switching_intra, pps.cabac, prediction.cabac_init_idc,
        pps.transform_8x8_mode, pps.constrained_intra_pred, prediction.direct_spatial,
        *(*prediction.lengths, 0, 0)[:2],
    )  # fmt: skip


def ended(piece: Slice, extent: Extent) -> bytes:
    """A valid slice with the macroblocks of `extent` and no more, of which there must be some."""
    size = -(-extent.position // 8)
    payload = unescape(piece.nal.data[1:])[:size].ljust(size, b"\0")
    value, length = int.from_bytes(payload) >> -extent.position % 8, extent.position
    if piece.header.pps.cabac:
        # This moves the code into the last two values of its interval, which mean the slice's
        # end. The odd one has the stop bit.
        value += extent.closing
        value += ~value & 1
    else:
        tail = ue(extent.closing) * bool(extent.closing) + "1"
        value, length = value << len(tail) | int(tail, 2), length + len(tail)
    return piece.nal.data[:1] + escape((value << -length % 8).to_bytes(-(-length // 8)))
