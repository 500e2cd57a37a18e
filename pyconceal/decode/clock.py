"""Give every shown picture a time that is its own and later than the last."""

from __future__ import annotations

from fractions import Fraction

from pyconceal.decode.rhythm import Rhythm
from pyconceal.h264.parameter_sets import Sps
from pyconceal.sources.model import StreamInfo

SETBACK_SECONDS = 1
"""A stamp further back than this belongs to another clock."""


class Clock:
    def __init__(self, info: StreamInfo, sps: Sps, rhythm: Rhythm, fps: Fraction | None) -> None:
        own = rhythm.frame_rate(info.time_base, (sps.vui.frame_rate, info.frame_rate))
        self.frame_rate = fps or own
        self.time_base = info.time_base
        self._period = 1 / (own * info.time_base)
        self._last: Fraction | None = None
        self._offset = 0

    def ignore_stamps(self) -> None:
        """For a stream without any: count frames."""
        self.time_base, self._period = 1 / self.frame_rate, Fraction(1)

    @property
    def period(self) -> int:
        return max(1, round(self._period))

    def tell(self, stamp: int | None, ahead: tuple[int, float] | None) -> int:
        """`ahead` is the next stamp known, and how many frame periods away its picture is."""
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
