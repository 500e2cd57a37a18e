"""Sequence numbers: wrap, loss, repeats and restarts (after RFC 3550, A.1)."""

from __future__ import annotations

from array import array

from pyconceal._ext.rtp import Counter
from pyconceal.sources.limits import REORDER_BYTES, REORDER_WINDOW
from pyconceal.sources.rtp.packet import RtpPacket, sequence_difference, stamp_difference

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


class SequenceTracker(Counter):
    """Keeps the counts of one SSRC.

    `place` gives a packet a number that does not wrap, or `IGNORE` for a repeat or a stray, or
    `JUMP`.
    """

    def __init__(self, clock_rate: int = 90000, budget: int = REORDER_BYTES) -> None:
        """`budget` is for the packets kept while a jump is in doubt, in bytes."""
        self._stamps = _UNSEEN[:]
        super().__init__(self._stamps)
        self.lost = self.reordered = self.repeated = 0
        self.resumed: list[tuple[int, RtpPacket]] = []
        """After `JUMP`: the packets that showed it, with their numbers."""
        self.restarted = False
        """After `JUMP`: the sender began anew. Otherwise the packets between were lost."""
        self._rate, self._budget = clock_rate, budget
        self._bottom = self._stray_bytes = self._stray_repeats = 0
        self._doubted_since = 0.0

    def is_near(self, sequence: int, timestamp: int) -> bool:
        """Whether these can be the numbers of a packet that came, or was lost, a moment ago."""
        ahead = sequence_difference(sequence, self._top)
        return (
            self.is_recent(sequence)
            and (ahead > 0 or self._stamps[(self._top + ahead) % _HISTORY] in (-1, timestamp))
            and abs(stamp_difference(timestamp, self.timestamp)) < _MAX_LAG
        )

    @property
    def highest(self) -> int:
        return self._top & 0xFFFF

    def is_recent(self, sequence: int) -> bool:
        return -REORDER_WINDOW < sequence_difference(sequence, self._top) < _MAX_MISORDER

    def has_seen(self, sequence: int, timestamp: int) -> bool:
        number = self.number_of(sequence)
        return 0 <= self._top - number < _HISTORY and self._stamps[number % _HISTORY] == timestamp

    def number_of(self, sequence: int) -> int:
        return self._top + sequence_difference(sequence, self._top)

    def _place_unexpected(self, packet: RtpPacket) -> int:
        if self._top < 0:
            self._bottom = packet.sequence_number + 0x10000  # leaves room for earlier packets
            self._top = self._bottom - 1
        number = self.number_of(packet.sequence_number)
        ahead, known = number - self._top, self._stamps[number % _HISTORY]
        if 0 < ahead <= _MAX_DROPOUT:
            self._advance(number, packet)
        elif -_HISTORY < ahead <= 0 and known < 0 and self._is_late(ahead, packet.timestamp):
            self.reordered += 1
            self.lost += self._bottom - number - 1 if number < self._bottom else -1
            self._bottom = min(self._bottom, number)
            self._stamps[number % _HISTORY] = packet.timestamp
        else:
            return self._stray(packet, -_HISTORY < ahead <= 0 and known == packet.timestamp)
        self._strays.clear()
        return number

    def _is_late(self, ahead: int, timestamp: int) -> bool:
        lag = stamp_difference(self.timestamp, timestamp)
        inside = self._top + ahead > self._bottom
        return abs(lag) < _MAX_LAG and (inside or lag >= 0 or -ahead <= _MAX_MISORDER)

    def _advance(self, number: int, packet: RtpPacket) -> None:
        missing = number - self._top - 1
        self.lost += missing
        start = (self._top + 1) % _HISTORY
        head = min(missing, _HISTORY - start)
        tail = min(missing - head, start)
        for at, count in ((start, head), (0, tail)):
            if count:
                self._stamps[at : at + count] = _UNSEEN[:count]
        self._top, self.timestamp, self._time = number, packet.timestamp, packet.arrival
        self._stamps[number % _HISTORY] = packet.timestamp

    def _stray(self, packet: RtpPacket, repeat: bool) -> int:
        self.repeated += repeat
        strays = self._strays
        if strays:
            step = sequence_difference(packet.sequence_number, strays[-1][0].sequence_number)
            if step == 0:
                return IGNORE
            if abs(step) > _MAX_MISORDER:
                strays.clear()
        if not strays:
            self._stray_bytes, self._stray_repeats, self._doubted_since = 0, 0, packet.arrival
        elif self._stray_bytes > self._budget or len(strays) >= REORDER_WINDOW:
            del strays[:-_REPLAY_PACKETS]
            self._stray_bytes = 0
        strays.append((packet, repeat))
        self._stray_repeats += repeat
        self._stray_bytes += len(packet.payload)
        if repeat:
            lasted = packet.arrival - self._doubted_since >= _REPLAY_SECONDS
            confirmed = lasted and len(strays) >= _REPLAY_PACKETS
        else:
            confirmed = len(strays) > 1 and not strays[-2][1]
        if not confirmed:
            return IGNORE
        self._resume()
        return JUMP

    def _resume(self) -> None:
        strays, self._strays = self._strays, []
        first = strays[0][0]
        silence = first.arrival - self._time
        passed = stamp_difference(first.timestamp, self.timestamp) / self._rate
        self.restarted = silence < _OUTAGE_SECONDS or abs(passed - silence) > silence / 4
        if self.restarted:
            self._top, self._stamps[:] = -2, _UNSEEN
        else:
            self._advance(
                self._top + (first.sequence_number - self._top & 0xFFFF or 0x10000), first
            )
        resumed = [] if self.restarted else [(self._top, first)]
        self.repeated -= self._stray_repeats
        for packet, _ in strays[len(resumed) :]:
            number = self._place_unexpected(packet)
            self._strays.clear()
            if number >= 0:
                resumed.append((number, packet))
        self.resumed = resumed
