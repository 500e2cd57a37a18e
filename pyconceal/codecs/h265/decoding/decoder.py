"""The decoder for H.265."""

from __future__ import annotations

from pyconceal.codecs.h265.coded import H265Picture
from pyconceal.codecs.h265.decoding.context import Context
from pyconceal.codecs.h265.decoding.planes import padded_planes
from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.model.decoded import Decoded, all_lost
from pyconceal.model.plan import Step


class H265Decoder(Decoder):
    """FFmpeg's H.265 decoder. So far it takes a picture with any gap as wholly lost."""

    def __init__(self, careful: bool) -> None:
        self._context = Context()

    def reset(self) -> None:
        self._context.reset()

    def decode(self, step: Step, audited: bool = False) -> Decoded:
        picture = step.coded
        if not isinstance(picture, H265Picture):
            return Decoded.blank(step.sps)
        nals = [segment.nal.data for segment in picture.segments]
        frame = self._context.decode(picture.sps, picture.header.pps, nals)
        if frame is None:
            return Decoded.blank(step.sps)
        return Decoded(padded_planes(frame, picture.sps), all_lost(step.sps) & picture.has_gaps)

    def preview(self, step: Step) -> Decoded | None:
        return None
