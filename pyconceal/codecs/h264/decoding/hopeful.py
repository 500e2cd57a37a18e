"""The cheapest H.264 decoder, for groups of pictures that show no sign of damage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyconceal.codecs.h264.coded import H264Picture
from pyconceal.codecs.h264.decoding.context import Context
from pyconceal.codecs.h264.decoding.motion import MotionTables
from pyconceal.codecs.h264.decoding.parsed import ParsedPicture, received
from pyconceal.codecs.h264.decoding.parsing import parse_part
from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.ffmpeg.buffers import planes_of
from pyconceal.model.decoded import Decoded
from pyconceal.model.plan import Step


class HopefulDecoder(Decoder):
    """FFmpeg with its own checks on. It calls any picture that they doubt wholly lost."""

    always_gives_motion = True

    def __init__(self) -> None:
        self._context = Context(ec="favor_inter", err_detect="aggressive+explode")
        self._tables = MotionTables()

    def reset(self) -> None:
        self._context.reset()
        self._tables = MotionTables()

    def decode(self, step: Step) -> Decoded:
        picture, table, sps = step.coded, self._tables.follow(step), step.sps
        if table is None or not isinstance(picture, H264Picture) or not _may_be_whole(picture):
            return Decoded.blank(sps)
        ticket = self._context.send_picture(picture, (part.units() for part in picture.parts))
        frame = self._context.take(ticket)
        doubted = (frame and frame.is_corrupt) or self._context.failures
        if frame is None or doubted or (frame.height, frame.width) != sps.plane_shapes[0]:
            return Decoded.blank(sps)
        lost = np.zeros((2, sps.height_mbs, sps.width_mbs), bool)
        return Decoded(planes_of(frame), lost, table.read, table.reference_orders, whole=True)

    def preview(self, step: Step) -> Decoded | None:
        return None

    def faults(self, step: Step) -> int:
        """FFmpeg misses one: CABAC rubbish that runs on to the end of the picture."""
        picture = received(step.coded)
        last = picture.first.slices[-1:]
        if picture.key.field or not last[0].header.pps.cabac:
            return 0
        (extent,) = parse_part(replace(picture.first, slices=last), picture.sei.encoder)
        return bool(extent.ending)


def _may_be_whole(picture: H264Picture) -> bool:
    """FFmpeg's checks do not work for fields."""
    return not picture.has_gaps and (not picture.key.field or ParsedPicture.of(picture).sound)
