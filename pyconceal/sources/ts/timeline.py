"""One unbroken clock from 33-bit timestamps that wrap, jump and are sometimes garbled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pyconceal.model.stream import AccessUnit
from pyconceal.sources.limits import MAX_OUTAGE

CLOCK = 90000
PERIOD = 1 << 33
_MAX_STEP = 10 * CLOCK  # a longer step is believed only if the next picture agrees
_MAX_BACK = CLOCK // 2  # streams that carry no DTS step back by a few pictures
_OVERLAP = CLOCK // 2  # by which the sound of two joined recordings can overlap
_PATIENCE = 16  # packets for which a track waits for the video to reach its clock


def difference(later: int, earlier: int) -> int:
    return (later - earlier + PERIOD // 2) % PERIOD - PERIOD // 2


class Timeline:
    """The output's clock. It follows the video's DTS, and other streams are placed by it."""

    def __init__(self, first: int) -> None:
        self._raw = self._time = self._latest = first
        self._step = CLOCK // 25
        self._doubted: list[AccessUnit] = []

    @property
    def now(self) -> int:
        return self._time

    def near(self, raw: int) -> int | None:
        """The time of a stamp, unless it is too far from the video's to be on its timeline."""
        offset = difference(raw, self._raw)
        return self._time + offset if abs(offset) <= _MAX_STEP else None

    def place(self, unit: AccessUnit) -> Iterator[AccessUnit]:
        """Units with their final times. `restart` on the way in says that a jump was announced."""
        if self._doubted:
            yield from self.settle(unit.dts)
        if unit.dts is None:
            yield unit
        elif (
            -_MAX_BACK <= difference(unit.dts, self._raw) <= (CLOCK if unit.restart else _MAX_STEP)
        ):
            yield self._accept(replace(unit, restart=False) if unit.restart else unit)
        else:
            self._doubted.append(unit)

    def settle(self, following: int | None = None) -> Iterator[AccessUnit]:
        """Decide on the unit that jumped, now that the next one's DTS is known."""
        if not self._doubted:
            return
        unit = self._doubted.pop()
        assert unit.dts is not None
        assert unit.pts is not None
        jump = difference(unit.dts, self._raw)
        onward = None if following is None else difference(following, unit.dts)
        confirmed = onward is not None and -_MAX_BACK <= onward <= max(_MAX_STEP, 2 * jump)
        if not confirmed or (following is not None and self._follows(following)):
            yield replace(unit, pts=None, dts=None, restart=False)
        elif 0 < jump <= MAX_OUTAGE * CLOCK and not unit.restart:
            yield self._accept(unit)
        else:
            self._raw = unit.dts
            self._time = self._latest + self._step - difference(unit.pts, unit.dts)
            yield self._accept(replace(unit, restart=True))

    def _follows(self, raw: int) -> bool:
        return 0 <= difference(raw, self._raw) <= 4 * self._step

    def _accept(self, unit: AccessUnit) -> AccessUnit:
        assert unit.dts is not None
        assert unit.pts is not None
        step, delay = difference(unit.dts, self._raw), difference(unit.pts, unit.dts)
        self._step = step if 0 < step < CLOCK else self._step
        self._raw, self._time = unit.dts, self._time + step
        pts = self._time + delay if abs(delay) <= _MAX_STEP else None
        self._latest = max(self._latest, pts or self._time)
        if (pts, self._time) == (unit.pts, unit.dts):
            return unit
        return replace(unit, pts=pts, dts=self._time)


class SideClock:
    """Places a side stream's stamps on the timeline.

    A jump reaches the audio and the video at different moments, so each keeps its own place.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.last: int | None = None
        """The time of the latest packet that went out."""
        self._timeline = timeline
        self._anchor: tuple[int, int] | None = None  # the last stamp, and its time
        self._unplaced = 0

    def peek(self, raw: int) -> int | None:
        """The time of a stamp, or None if it is not on the video's timeline."""
        if self._anchor and 0 <= (step := difference(raw, self._anchor[0])) <= CLOCK:
            return self._anchor[1] + step
        time = self._timeline.near(raw)
        if time is not None and self.last is not None and time < self.last - _OVERLAP:
            return None  # the video is still on the old timeline
        return time

    def place(self, raw: int) -> int | None:
        time = self.peek(raw)
        self._anchor = None if time is None else (raw, time)
        return time

    def without_stamp(self, *, stamped: bool) -> int | None:
        """Where a track starts that has no stamps, or none on the video's clock."""
        self._unplaced += 1
        return None if stamped and self._unplaced < _PATIENCE else self._timeline.now
