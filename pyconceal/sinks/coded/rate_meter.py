"""Estimating the bit rate of a stream as it passes."""

from __future__ import annotations

import math

from pyconceal.model.picture import Picture, VideoFormat

MEMORY = 10
"""Seconds over which it is averaged: several groups of pictures."""
USUAL_GROUP = 2
"""Seconds. Until so much has passed, the rest of a group is guessed."""
KEY_TO_OTHER = 6
"""How much larger a key picture usually is."""
LEAST_RECEIVED = 0.25
"""The least share of a damaged picture from which its whole size is worked out."""
LEAST_BITS_PER_PIXEL = 0.01
LEAST_BIT_RATE = 50_000


class RateMeter:
    """A fading mean that a loss does not lower, and that the first key picture does not raise."""

    def __init__(self) -> None:
        self._bits = self._seconds = 0.0
        self._between_keys = 0.0
        """The recent bits in a picture that is no key picture."""

    def add(self, picture: Picture, size: int) -> None:
        """`size` is the bytes that arrived of it."""
        received = 1.0 if picture.exact else max(1 - float(picture.lost.mean()), LEAST_RECEIVED)
        bits, seconds = 8 * size / received, picture.duration * float(picture.time_base)
        fading = math.exp(-seconds / MEMORY)
        self._bits, self._seconds = self._bits * fading + bits, self._seconds * fading + seconds
        if picture.kind != "I":
            self._between_keys += (bits - self._between_keys) / 8
        elif not self._between_keys:
            self._between_keys = bits / KEY_TO_OTHER

    def read(self, form: VideoFormat) -> int:
        """In bits a second."""
        rate, unseen = float(form.frame_rate), max(0.0, USUAL_GROUP - self._seconds)
        mean = (self._bits + unseen * rate * self._between_keys) / (self._seconds + unseen)
        least = LEAST_BITS_PER_PIXEL * form.width * form.height * rate
        return round(max(mean, least, LEAST_BIT_RATE))
