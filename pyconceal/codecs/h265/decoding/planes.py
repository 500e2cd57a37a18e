"""FFmpeg's frames as planes of whole macroblocks, which H.265's pictures need not be."""

from __future__ import annotations

import av
import numpy as np
from numpy.lib.stride_tricks import as_strided

from pyconceal.codecs.h265.syntax.sps import Sps
from pyconceal.ffmpeg.buffers import planes_of
from pyconceal.model.frame import Planes
from pyconceal.model.sequence import SequenceFormat


def fits(frame: av.VideoFrame, sps: Sps) -> bool:
    """Whether FFmpeg went by this SPS, which it may not have if one was damaged."""
    height, width, chroma = sps.coded_height, sps.coded_width, sps.chroma_format_idc
    shapes = [
        (height, width),
        *[(height >> (chroma < 2), width >> (chroma < 3))] * 2 * bool(chroma),
    ]
    same_shapes = [(plane.height, plane.width) for plane in frame.planes[:3]] == shapes
    return same_shapes and frame.format.components[0].bits == sps.bit_depth


def padded_planes(frame: av.VideoFrame, sps: Sps) -> Planes:
    """The frame's planes, with the edges repeated up to whole macroblocks.

    They are the decoder's own memory, which it allocates in multiples of 16 or more. Luma alone is
    the exception: it is copied, and `write_back` must follow any painting.
    """
    own = planes_of(frame)[:3]
    if sps.chroma_format_idc:
        pairs = zip(own, sps.plane_shapes, strict=True)
        planes = tuple(p if p.shape == shape else as_strided(p, shape) for p, shape in pairs)
    else:
        grey = 1 << sps.bit_depth - 1
        planes = tuple(np.full(shape, grey, own[0].dtype) for shape in sps.plane_shapes)
        planes[0][: sps.coded_height, : sps.coded_width] = own[0]
    for plane, (rows, columns) in zip(planes, (plane.shape for plane in own), strict=False):
        if plane.shape[1] > columns:
            plane[:rows, columns:] = plane[:rows, columns - 1 : columns]
        if len(plane) > rows:
            plane[rows:] = plane[rows - 1]
    return planes


def write_back(planes: Planes, frame: av.VideoFrame, sps: SequenceFormat) -> None:
    """Makes what was painted in `padded_planes` what the decoder predicts from."""
    if not sps.chroma_format_idc:
        planes_of(frame)[0][:] = planes[0][: frame.height, : frame.width]
