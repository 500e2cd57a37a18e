"""FFmpeg as it comes, with its own concealment, for comparison."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import av

from pyconceal.codecs.h264.coded import H264Picture
from pyconceal.codecs.h264.decoding.parsed import ParsedPicture
from pyconceal.ffmpeg.buffers import planes_of
from pyconceal.ffmpeg.packets import LENIENT_OPTIONS, packet_of
from pyconceal.model.decoded import Decoded, all_lost
from pyconceal.model.plan import Step

MAX_DELAY = 18
"""A picture that has not come out after this many others never will."""


class H264StockDecoder:
    """FFmpeg's H.264 decoder with its own concealment.

    That reads stale memory, so nothing here may change how its buffers are used.
    """

    def __init__(self) -> None:
        self._context = av.CodecContext.create("h264", "r")
        self._context.thread_count = 1
        self._context.options = dict(LENIENT_OPTIONS)
        self._sent: tuple[bytes, ...] = ()
        self._inside: dict[int, H264Picture] = {}

    def holds(self, step: Step) -> bool:
        return step.position in self._inside

    def decode(self, step: Step | None) -> dict[int, Decoded]:
        """Returns the pictures that come out, by position. None ends the stream."""
        packets: list[av.Packet[Any] | None] = [None]
        if step is not None:
            if not isinstance(step.coded, H264Picture):
                return {}
            packets = []
            self._inside[step.position] = step.coded
            for part in filter(lambda part: part.slices, step.coded.parts):
                sets = () if part.parameter_sets is self._sent else part.parameter_sets
                self._sent = part.parameter_sets
                packet = packet_of([*sets, *part.preamble, *part.units()])
                packet.pts = step.position
                packets.append(packet)
        found = {}
        for each in packets:
            with suppress(av.FFmpegError):
                for frame in self._context.decode(each):
                    if frame.pts is not None and frame.pts in self._inside:
                        found[frame.pts] = self._describe(frame, self._inside.pop(frame.pts))
        for position in list(self._inside)[: -MAX_DELAY if step else None]:
            del self._inside[position]
        return found

    def _describe(self, frame: av.VideoFrame, picture: H264Picture) -> Decoded:
        lost = ~all_lost(picture.sps)
        if frame.is_corrupt or picture.has_gaps or len(picture.parts) == 2:
            lost = ParsedPicture.of(picture).lost_fields()
        planes = tuple(plane.copy() for plane in planes_of(frame))
        return Decoded(planes, lost)
