"""A picture's residual, from a decoder that has only grey to predict it from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import av

from pyconceal.ffmpeg.buffers import planes_of
from pyconceal.ffmpeg.packets import LENIENT_OPTIONS, packet_of
from pyconceal.model.frame import Plane


def read_residual(codec: str, nals: Sequence[bytes], shape: tuple[int, int]) -> Plane | None:
    """The luma of a frame of this `shape`, decoded alone from its parameter sets and slices.

    FFmpeg makes up a grey picture for each reference, so an inter block holds its residual on a
    flat level. None if FFmpeg makes nothing of it.
    """
    # A decoder that was kept would hold on to all those pictures.
    context = cast(av.VideoCodecContext, av.CodecContext.create(codec, "r"))
    context.thread_count = 1
    context.options = {**LENIENT_OPTIONS, "skip_loop_filter": "all", "ec": "0"}
    try:
        frames = context.decode(packet_of(nals)) + context.decode(None)
    except av.FFmpegError:
        return None
    fits = len(frames) == 1 and (frames[0].height, frames[0].width) == shape
    return planes_of(frames[0])[0] if fits else None
