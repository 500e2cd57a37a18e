"""Keeping sound that has no timestamps of its own in step with the pictures."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

SLACK = Fraction(1, 25)
"""Seconds by which sound may stray from its timestamps: under a picture, and over jitter."""
LONGEST_SILENCE = 3600
"""Seconds of a gap that are filled. Past it, the timestamps alone tell of the gap."""
SHORT_GAP = 1
"""Seconds of a gap that are filled even in a stream that is being watched."""


class SampleCount:
    """Places sound that plays without a break, as PCM in QuickTime and an encoder's input do."""

    def __init__(self, rate: int, fills_gaps: bool = True) -> None:
        self._rate, self._longest = rate, (LONGEST_SILENCE if fills_gaps else SHORT_GAP) * rate
        self._next: int | None = None

    def place(self, time: Fraction, samples: int) -> Iterator[tuple[int, int, bool]]:
        """Yields the start, the length and whether it is silence, for each piece to write."""
        start = round(time * self._rate)
        if self._next is None or start - self._next > self._longest:
            self._next = start
        if self._next - start > max(round(SLACK * self._rate), samples):
            raise ValueError("the sound overlaps what is written")
        if start - self._next > SLACK * self._rate / 4:
            for at in range(self._next, start, self._rate):
                yield at, min(self._rate, start - at), True
            self._next = start
        yield self._next, samples, False
        self._next += samples
