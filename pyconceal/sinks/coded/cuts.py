"""Choosing the pictures at which a recording is cut into segments."""

from __future__ import annotations

from pyconceal.model.picture import Picture

LONGEST_WAIT = 10
"""Seconds, or one segment if that is longer, after which a stream without key pictures is cut."""
TOLERANCE = 0.01
"""Seconds by which rounded timestamps may make a key picture early."""


class Cuts:
    """Picks the first key picture in each period."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._due: float | None = None

    def falls_before(self, picture: Picture) -> bool:
        time = picture.pts * float(picture.time_base) + TOLERANCE
        if self._due is None:
            self._due = time - TOLERANCE + self._period
        coding = picture._coding
        key = picture.kind == "I" and (coding is None or coding.idr or coding.recovery_point)
        if time < self._due + (0 if key else max(self._period, LONGEST_WAIT)):
            return False
        self._due += ((time - self._due) // self._period + 1) * self._period
        return True
