"""The presentation clock."""

from __future__ import annotations

from fractions import Fraction

from pyconceal.codecs.timing.cadence import Cadence
from pyconceal.model.sequence import SequenceFormat
from pyconceal.model.stream import StreamInfo

SETBACK_SECONDS = 1
"""A stamp further back than this belongs to another clock."""


class Clock:
    """Gives every shown picture a time of its own, later than the last one's."""

    def __init__(
        self,
        info: StreamInfo,
        sps: SequenceFormat,
        cadence: Cadence,
        fps: Fraction | None,
        timed: bool,
    ) -> None:
        """Unless the stream is `timed`, its stamps are ignored and frames are counted."""
        self.timed = timed
        own = cadence.frame_rate(info.time_base, (sps.vui.frame_rate, info.frame_rate))
        self.frame_rate = fps or own
        self.time_base = info.time_base if timed else 1 / self.frame_rate
        self._period = 1 / (own * info.time_base) if timed else Fraction(1)
        self._last: Fraction | None = None
        self._offset = 0

    @property
    def period(self) -> int:
        return max(1, round(self._period))

    def tell(self, stamp: int | None, ahead: tuple[int, float] | None) -> int:
        """The next picture's time. `ahead` is a later stamp, and its distance in frame periods."""
        if not self.timed:
            stamp = ahead = None
        last = self._last
        if last is None:
            start = ahead[0] - self._period * round(ahead[1]) if ahead else 0
            time = Fraction(start if stamp is None else stamp)
        elif stamp is not None and self._accept(stamp, last, ahead):
            time = Fraction(stamp + self._offset)
        elif ahead and ahead[0] + self._offset > last:
            share = (ahead[0] + self._offset - last) / (round(ahead[1]) + 1)
            time = last + min(share, 4 * self._period)
        else:
            time = last + self._period
        if last is not None and round(time) <= round(last):
            time = Fraction(round(last) + 1)
        self._last = time
        return round(time)

    def _accept(self, stamp: int, last: Fraction, ahead: tuple[int, float] | None) -> bool:
        behind = last - stamp - self._offset
        if behind < 0:
            return True
        recovers = ahead is not None and ahead[0] + self._offset > last
        if recovers or behind * self.time_base <= SETBACK_SECONDS * (ahead is None):
            return False
        self._offset += round(behind + self._period)
        return True
