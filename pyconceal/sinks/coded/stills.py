"""What the encoder is told of the input: its key pictures, captions, HDR tags and bit rate."""

from __future__ import annotations

import math

from pyconceal.codecs.interface import Codec
from pyconceal.model.coded import CodedPicture
from pyconceal.model.picture import Picture
from pyconceal.sinks.coded.clock import VideoClock
from pyconceal.sinks.coded.encoder import Still
from pyconceal.sinks.coded.rate_meter import RateMeter


class StillMaker:
    """Watches all pictures of the input, and makes stills of those that are to be encoded."""

    def __init__(
        self, codec: Codec, clock: VideoClock, *, follows_rate: bool, same_codec: bool
    ) -> None:
        """`codec` is the input's."""
        self._output, self._clock = codec.output, clock
        self._same_codec = same_codec
        self._colour_volume: list[bytes] = []
        self._trailed: CodedPicture | None = None
        """The latest undamaged one. It lends its trailers to a picture that lost its own."""
        self._rate = RateMeter() if follows_rate else None
        self._last_key = -math.inf

    def watch(self, picture: Picture) -> None:
        coding = picture._coding
        if coding is None:
            return
        if picture.exact:
            self._trailed = coding
        if picture.kind == "I":
            self._colour_volume = self._output.colour_volume(coding.nals) or self._colour_volume
        if self._rate is not None:
            self._rate.add(picture, coding.size)

    def still(self, picture: Picture) -> Still:
        coding, intra = picture._coding, picture.kind == "I"
        pts, duration = self._clock.times(picture)
        key = coding is not None and (coding.idr or coding.recovery_point)
        if not intra:  # a refresh starts here, which a viewer who joins needs now and then
            key = key and self._rate is not None and pts - self._last_key >= self._clock.ticks
        if key:
            self._last_key = pts
        captions = self._output.captions(coding.nals) if coding else []
        lenders = (each for each in (coding, self._trailed) if each and self._same_codec)
        trailers = next(filter(None, (self._output.trailers(each.nals) for each in lenders)), [])
        return Still(
            picture.frame, picture.format, pts, duration, intra, key, captions,
            self._colour_volume, trailers, self._rate.read(picture.format) if self._rate else None,
        )  # fmt: skip
