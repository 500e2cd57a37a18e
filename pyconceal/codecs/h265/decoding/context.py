"""FFmpeg's H.265 decoder, set up to hand over each picture the moment it is decoded."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import av

from pyconceal.codecs.h265.syntax.pps import Pps
from pyconceal.codecs.h265.syntax.sps import Sps
from pyconceal.ffmpeg.packets import LENIENT_OPTIONS, packet_of


class Context:
    """An open FFmpeg decoder for the base layer.

    It has one thread, so that a picture can be repaired before the next one predicts from it.
    """

    def __init__(self) -> None:
        self._context = av.CodecContext.create("hevc", "r")
        self._context.thread_count = 1
        self._context.options = dict(LENIENT_OPTIONS)
        self._context.open()
        self._sps: Sps | None = None
        self._pps: Pps | None = None

    def decode(self, sps: Sps, pps: Pps, nals: Sequence[bytes]) -> av.VideoFrame | None:
        """Decodes one picture. None if FFmpeg makes nothing of it."""
        sets = []
        if sps is not self._sps:
            # A decoder that is told that nothing is reordered holds nothing back.
            sets += [sps.plain_vps(), sps.with_buffering(sps.buffering._replace(reordered=0))]
        if sets or pps is not self._pps:
            sets.append(pps.nal)
        self._sps, self._pps = sps, pps
        with suppress(av.FFmpegError):
            for frame in self._context.decode(packet_of([*sets, *nals])):
                if (frame.width, frame.height) == (sps.coded_width, sps.coded_height):
                    return frame
        return None

    def reset(self) -> None:
        """Forgets all pictures."""
        self._context.flush_buffers()
