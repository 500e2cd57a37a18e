"""The furthest point in display order that the plan has reached."""

from __future__ import annotations

from pyconceal.codecs.timing.cadence import Cadence


class Frontier:
    """The highest order count so far, and the latest timestamp, by which later ones are judged."""

    def __init__(self, count: int = 0) -> None:
        self.count = count
        self.stamp: int | None = None
        self._stamped_count = 0
        """The order count that `stamp` belongs to, since not every picture has one."""

    def advance(self, count: int, stamp: int | None) -> None:
        self.count = max(self.count, count)
        if stamp is not None and (self.stamp is None or count == self.count or stamp > self.stamp):
            # If the furthest picture has a stamp and this one's is later, the container stamps
            # pictures in decoding order, so the later stamp is the furthest picture's.
            swapped = self.stamp is not None and self._stamped_count == self.count
            self.stamp, self._stamped_count = stamp, self.count if swapped else count

    def periods_to(self, stamp: int | None, cadence: Cadence) -> int | None:
        """Frame periods from the furthest picture to `stamp`, if that is a whole number."""
        if stamp is None or self.stamp is None:
            return None
        periods = cadence.periods_in(stamp - self.stamp)
        if periods is None:
            return None
        return periods - round((self.count - self._stamped_count) / cadence.step)

    def stamp_for(self, count: int, known: tuple[int, int | None], cadence: Cadence) -> int | None:
        """When the picture with `count` was due. `known` is the count and stamp of a later one."""
        if self.stamp is None or not cadence.period:
            return None
        distance, reach, stamp = (
            count - self._stamped_count,
            known[0] - self._stamped_count,
            known[1],
        )
        if cadence.steady or stamp is None or not 0 < distance < reach:
            return self.stamp + round(distance / cadence.step * cadence.period)
        return self.stamp + (stamp - self.stamp) * distance // reach
