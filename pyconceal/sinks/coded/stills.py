"""What the encoder is told of the input: its key pictures, captions, HDR tags and bit rate."""

from __future__ import annotations

import math

from pyconceal.codecs.interface import Codec
from pyconceal.model.picture import Picture
from pyconceal.sinks.coded.clock import VideoClock
from pyconceal.sinks.coded.encoder import Still

RATE_MEMORY = 10
"""Seconds over which the input's bit rate is averaged: several groups of pictures."""
LEAST_SPAN = 1
"""Seconds over which the first bits are spread. They are a key picture's, and not typical."""
LEAST_BITS_PER_PIXEL = 0.01
LEAST_BIT_RATE = 50_000


class StillMaker:
    """Watches all pictures of the input, and makes stills of those that are to be encoded."""

    def __init__(self, codec: Codec, clock: VideoClock, *, follows_rate: bool) -> None:
        """`codec` is the input's."""
        self._output, self._clock, self._follows_rate = codec.output, clock, follows_rate
        self._colour_volume: list[bytes] = []
        self._bits = self._seconds = 0.0
        self._last_key = -math.inf

    def watch(self, picture: Picture) -> None:
        coding = picture._coding
        if coding is None:
            return
        if picture.kind == "I":
            self._colour_volume = self._output.colour_volume(coding.nals) or self._colour_volume
        if self._follows_rate:
            seconds = picture.duration * float(picture.time_base)
            fading = math.exp(-seconds / RATE_MEMORY)
            self._bits = self._bits * fading + 8 * sum(map(len, coding.nals))
            self._seconds = self._seconds * fading + seconds

    def still(self, picture: Picture) -> Still:
        coding, intra = picture._coding, picture.kind == "I"
        pts, duration = self._clock.times(picture)
        key = coding is not None and (coding.idr or coding.recovery_point)
        if not intra:  # a refresh starts here, which a viewer who joins needs now and then
            key = key and self._follows_rate and pts - self._last_key >= self._clock.ticks
        if key:
            self._last_key = pts
        captions = self._output.captions(coding.nals) if coding else []
        return Still(
            picture.frame, picture.format, pts, duration, intra, key, captions,
            self._colour_volume, self._bit_rate(picture) if self._follows_rate else None,
        )  # fmt: skip

    def _bit_rate(self, picture: Picture) -> int:
        form = picture.format
        least = LEAST_BITS_PER_PIXEL * form.width * form.height * float(form.frame_rate)
        return round(max(self._bits / max(self._seconds, LEAST_SPAN), least, LEAST_BIT_RATE))
