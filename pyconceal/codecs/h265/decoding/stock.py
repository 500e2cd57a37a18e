"""FFmpeg as it comes, which conceals nothing in H.265, for comparison."""

from __future__ import annotations

from contextlib import suppress

import av
import numpy as np

from pyconceal.codecs.h265.coded import H265Picture
from pyconceal.codecs.h265.decoding.planes import fits, padded_planes
from pyconceal.codecs.h265.decoding.reading import Reading
from pyconceal.ffmpeg.packets import LENIENT_OPTIONS, packet_of
from pyconceal.model.decoded import Decoded
from pyconceal.model.plan import Step

MAX_DELAY = 18
"""A picture that has not come out after this many others never will."""


class H265StockDecoder:
    """FFmpeg's H.265 decoder, given the units as they arrived."""

    def __init__(self) -> None:
        self._context = av.CodecContext.create("hevc", "r")
        self._context.thread_count = 1
        self._context.options = dict(LENIENT_OPTIONS)
        self._sent: tuple[bytes, ...] = ()
        self._inside: dict[int, H265Picture] = {}

    def holds(self, step: Step) -> bool:
        return step.position in self._inside

    def decode(self, step: Step | None) -> dict[int, Decoded]:
        """Returns the pictures that come out, by position. None ends the stream."""
        packet, found = None, {}
        if step is not None:
            if not isinstance(picture := step.coded, H265Picture):
                return {}
            sets = () if picture.sets is self._sent else picture.sets
            self._inside[step.position], self._sent = picture, picture.sets
            packet = packet_of([*sets, *picture.units])
            packet.pts = step.position
        with suppress(av.FFmpegError):
            frames = self._context.decode(packet)
            for position, frame in ((f.pts, f) for f in frames if f.pts is not None):
                if (coded := self._inside.pop(position, None)) and fits(frame, coded.sps):
                    planes = tuple(plane.copy() for plane in padded_planes(frame, coded.sps))
                    lost = Reading(coded, keep=False).lost()
                    found[position] = Decoded(planes, np.stack([lost, lost]))
        self._inside = dict(list(self._inside.items())[-MAX_DELAY:]) if step else {}
        return found
