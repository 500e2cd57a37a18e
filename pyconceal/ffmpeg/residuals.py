"""A picture's residual, from a decoder that has only grey to predict it from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import av

from pyconceal.ffmpeg.buffers import planes_of
from pyconceal.ffmpeg.packets import LENIENT_OPTIONS, packet_of
from pyconceal.model.frame import Plane


class ResidualReader:
    """Decodes pictures alone. FFmpeg makes up a grey picture for each reference that it lacks."""

    def __init__(self, codec: str, **options: str) -> None:
        self._context = cast(av.VideoCodecContext, av.CodecContext.create(codec, "r"))
        self._context.thread_count = 1
        self._context.options = {**LENIENT_OPTIONS, "skip_loop_filter": "all", **options}

    def read(self, nals: Sequence[bytes], shape: tuple[int, int]) -> Plane | None:
        """The luma of a frame of this `shape`, which is given with its parameter sets.

        Each inter block holds its residual on a flat level. None if FFmpeg makes nothing of it.
        """
        context = self._context
        try:
            frames = context.decode(packet_of(nals)) + context.decode(None)
        except av.FFmpegError:
            frames = []
        context.flush_buffers()
        fits = len(frames) == 1 and (frames[0].height, frames[0].width) == shape
        return planes_of(frames[0])[0] if fits else None
