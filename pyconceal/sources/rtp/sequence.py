"""Sequence numbers: wrap, loss, repeats and restarts (after RFC 3550, A.1)."""

from __future__ import annotations

from array import array
from typing import Generic, TypeVar

from pyconceal.sources.limits import REORDER_WINDOW
from pyconceal.sources.rtp.packet import sequence_difference, stamp_difference

Item = TypeVar("Item")

IGNORE, JUMP = -1, -2
_MAX_DROPOUT = 3000  # packets, as in the RFC
_MAX_MISORDER = 100  # the same; further back, a packet's timestamp must fit as well
_MAX_LAG = 10 * 90000  # ticks between a late packet's timestamp and the newest
_HISTORY = 2 * REORDER_WINDOW
_UNSEEN = array("q", [-1]) * _HISTORY
# A sender that starts again with the very same numbers looks like a run of repeats. It is told
# from one by going on this long with nothing new in between.
_REPLAY_PACKETS, _REPLAY_SECONDS = 8, 0.5
_OUTAGE_SECONDS = 0.5  # the least silence in which thousands of packets can have been lost


class Sequencer(Generic[Item]):
    """Gives each packet of one SSRC a number that does not wrap, and keeps the counts."""

    def __init__(self, clock_rate: int = 90000) -> None:
        self.packets = self.lost = self.reordered = self.repeated = 0
        self.resumed: list[tuple[int, Item]] = []
        """After `JUMP`: the packets that showed it, with their numbers."""
        self.restarted = False
        """After `JUMP`: the sender began anew. Otherwise the packets between were lost."""
        self._rate = clock_rate
        self._top = self._bottom = -2
        self._timestamp, self._time = 0, 0.0
        self._stamps = _UNSEEN[:]
        self._strays: list[tuple[int, int, float, Item, bool]] = []

    def place(self, sequence: int, timestamp: int, time: float, item: Item) -> int:
        """The packet's number, `IGNORE` for a repeat or a stray, or `JUMP`."""
        self.packets += 1
        number = self._top + 1
        if number & 0xFFFF != sequence or number < 0 or self._strays:
            return self._place_unexpected(sequence, timestamp, time, item)
        self._top, self._timestamp, self._time = number, timestamp, time
        self._stamps[number % _HISTORY] = timestamp
        return number

    def is_near(self, sequence: int, timestamp: int) -> bool:
        """Whether these can be the numbers of a packet that came, or was lost, a moment ago."""
        ahead = sequence_difference(sequence, self._top)
        return (
            -REORDER_WINDOW < ahead < _MAX_MISORDER
            and (ahead > 0 or self._stamps[(self._top + ahead) % _HISTORY] in (-1, timestamp))
            and abs(stamp_difference(timestamp, self._timestamp)) < _MAX_LAG
        )

    def number_of(self, sequence: int) -> int:
        return self._top + sequence_difference(sequence, self._top)

    def _place_unexpected(self, sequence: int, timestamp: int, time: float, item: Item) -> int:
        if self._top < 0:
            self._bottom = sequence + 0x10000  # leaves room for earlier packets
            self._top = self._bottom - 1
        number = self.number_of(sequence)
        ahead, known = number - self._top, self._stamps[number % _HISTORY]
        if 0 < ahead <= _MAX_DROPOUT:
            self._advance(number, timestamp, time)
        elif -_HISTORY < ahead <= 0 and known < 0 and self._is_late(ahead, timestamp):
            self.reordered += 1
            self.lost += self._bottom - number - 1 if number < self._bottom else -1
            self._bottom = min(self._bottom, number)
            self._stamps[number % _HISTORY] = timestamp
        else:
            repeat = -_HISTORY < ahead <= 0 and known == timestamp
            return self._stray(sequence, timestamp, time, item, repeat)
        self._strays.clear()
        return number

    def _is_late(self, ahead: int, timestamp: int) -> bool:
        lag = stamp_difference(self._timestamp, timestamp)
        inside = self._top + ahead > self._bottom
        return abs(lag) < _MAX_LAG and (inside or lag >= 0 or -ahead <= _MAX_MISORDER)

    def _advance(self, number: int, timestamp: int, time: float) -> None:
        missing = number - self._top - 1
        self.lost += missing
        start = (self._top + 1) % _HISTORY
        head = min(missing, _HISTORY - start)
        tail = min(missing - head, start)
        self._stamps[start : start + head] = _UNSEEN[:head]
        self._stamps[:tail] = _UNSEEN[:tail]
        self._top, self._timestamp, self._time = number, timestamp, time
        self._stamps[number % _HISTORY] = timestamp

    def _stray(self, sequence: int, timestamp: int, time: float, item: Item, repeat: bool) -> int:
        self.repeated += repeat
        strays = self._strays
        if strays:
            step = sequence_difference(sequence, strays[-1][0])
            if step == 0:
                return IGNORE
            if abs(step) > _MAX_MISORDER or len(strays) >= REORDER_WINDOW:
                strays.clear()
        strays.append((sequence, timestamp, time, item, repeat))
        if repeat:
            confirmed = len(strays) >= _REPLAY_PACKETS and time - strays[0][2] >= _REPLAY_SECONDS
        else:
            confirmed = len(strays) > 1 and not strays[-2][4]
        if not confirmed:
            return IGNORE
        self._resume()
        return JUMP

    def _resume(self) -> None:
        strays, self._strays = self._strays, []
        sequence, timestamp, time, _, _ = strays[0]
        silence = time - self._time
        passed = stamp_difference(timestamp, self._timestamp) / self._rate
        self.restarted = silence < _OUTAGE_SECONDS or abs(passed - silence) > silence / 4
        if self.restarted:
            self._top, self._stamps = -2, _UNSEEN[:]
        else:
            self._advance(self._top + (sequence - self._top & 0xFFFF or 0x10000), timestamp, time)
        self.resumed = [] if self.restarted else [(self._top, strays[0][3])]
        self.repeated -= sum(stray[4] for stray in strays)
        for stray in strays[len(self.resumed) :]:
            number = self._place_unexpected(*stray[:4])
            self._strays.clear()
            if number >= 0:
                self.resumed.append((number, stray[3]))
