"""The times of compressed pictures, as whole ticks."""

from __future__ import annotations

from collections import deque

from pyconceal.model.picture import Picture

COARSEST, FINEST = 10_000, 1_000_000
"""Ticks a second. Coarser leaves no room between pictures; finer overflows MP4's 32 bits."""
USUAL = 90_000
DEEPEST_REORDER = 32
"""Pictures. Twice what a decoder's buffer can hold."""


class VideoClock:
    """Gives display times, and decoding times: the same in order, set back by the reorder depth."""

    def __init__(self, first: Picture) -> None:
        ticks = first.time_base.denominator if first.time_base.denominator <= FINEST else USUAL
        # Rounded times, such as Matroska's, keep their values on a clock that is a multiple.
        self.ticks = ticks * -(-COARSEST // ticks)
        """In a second."""
        self._period = float(self.ticks / first.format.frame_rate)
        start = self.times(first)[0]
        before = (round(start - count * self._period) for count in range(DEEPEST_REORDER, 0, -1))
        self._used = deque(before, DEEPEST_REORDER + 1)
        self._coming: deque[int] = deque()
        self._depth = 0

    def times(self, picture: Picture) -> tuple[int, int]:
        """When it is shown, and for how long."""
        up, down = 2 * picture.time_base.numerator * self.ticks, picture.time_base.denominator
        return (picture.pts * up + down) // (2 * down), (picture.duration * up + down) // (2 * down)

    def expect(self, pts: int) -> None:
        """Takes each display time, in display order, before that picture's turn to be decoded."""
        self._coming.append(pts)

    def forget(self) -> None:
        """Says that the next picture in both orders will not be written."""
        self._coming.popleft()

    def next_decoding_time(self, reorder_depth: int) -> int:
        """It steps back when the depth grows, and the muxer then packs those times closely."""
        self._depth = min(max(self._depth, reorder_depth), DEEPEST_REORDER)
        self._used.append(self._coming.popleft())
        # After a gap, decoding does not start from before it.
        earliest = self._used[-1] - self.ticks - round(self._depth * self._period)
        return max(self._used[-1 - self._depth], earliest)
