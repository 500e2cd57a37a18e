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
        self._field: Fraction | None = None
        """Ticks to a field, where each picture says how many it is shown for."""
        if sps.vui.pic_struct_present and sps.vui.frame_rate and not timed and fps is None:
            self.frame_rate = own * 2 / cadence.mean_fields
            self.time_base, self._period, self._field = (
                1 / (2 * own),
                cadence.mean_fields,
                Fraction(1),
            )
        elif sps.vui.frame_rate and timed and cadence.mean_fields != 2:
            self._field = self._period / cadence.mean_fields
        self._duration = self._period
        """Of the latest picture."""
        self._last: Fraction | None = None
        self._offset = 0

    @property
    def duration(self) -> int:
        """Of the latest picture, as far as the stream's rate tells."""
        return max(1, round(self._duration))

    def tell(self, stamp: int | None, ahead: tuple[int, float] | None, fields: int | None) -> int:
        """The time of the next picture, which is shown for so many `fields`, if that is known.

        `ahead` is a later stamp, and its distance in frame periods.
        """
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
            time = last + self._duration
        if last is not None and round(time) <= round(last):
            time = Fraction(round(last) + 1)
        self._last = time
        self._duration = self._field * fields if self._field and fields else self._period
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
