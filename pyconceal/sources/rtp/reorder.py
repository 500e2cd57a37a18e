"""The jitter buffer: packets in as they arrive, out in order, with the gaps marked."""

from __future__ import annotations

import logging
from enum import IntEnum
from typing import Protocol

from pyconceal._ext.rtp import Queue
from pyconceal.sources.limits import REORDER_BYTES, REORDER_WINDOW
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.sequence import JUMP, SequenceTracker

_WILD = 32  # packets ahead of others that came after it: a garbled number, not a gap
_MARGIN = 1.5  # on the delay of parity, which varies with the bit rate
_log = logging.getLogger(__name__)


class Gap(IntEnum):
    """A break in a stream that is not a number of missing packets."""

    RESTART = -1


class Depacketiser(Protocol):
    """Turns one stream's packets, in order, back into what was sent."""

    def push(self, packet: RtpPacket, missing: int) -> None:
        """Take the next packet, after so many missing ones or `Gap.RESTART`."""

    def flush(self) -> None: ...


class JitterBuffer(Queue):
    """Puts one stream's packets in order.

    A packet that follows on is passed at once. Only a gap makes it wait, for `latency`.
    The first packets wait too, for any that were before them; if `live`, only until a marker.
    """

    _sequence: SequenceTracker

    def __init__(
        self, sink: Depacketiser, latency: float, *, live: bool, clock_rate: int = 90000
    ) -> None:
        super().__init__(sink.push, latency, REORDER_WINDOW, REORDER_BYTES, live)
        self.recovered = self.late = 0
        self.longest_wait = latency
        """What `latency` may grow to."""
        self._sink, self._rate = sink, clock_rate
        self._sequence = SequenceTracker(clock_rate)
        self._restart = False
        self._repaired: dict[int, bool] = {}
        self._given_up: dict[int, bool] = {}

    def repair(self, packet: RtpPacket) -> None:
        """Take a retransmitted or rebuilt packet if it is still wanted."""
        if not self._sequence.is_near(packet.sequence_number, packet.timestamp):
            return
        number = self._sequence.number_of(packet.sequence_number)
        if number >= max(self._next, 0) and number not in self._held:
            self.recovered += 1
            _remember(self._repaired, number)
            self._insert(number, packet)
        elif self._given_up.pop(number, None):
            self.late += 1

    def expect_repairs_after(self, seconds: float) -> None:
        """Parity has come this long after a packet that it protects."""
        self.latency = max(self.latency, min(seconds * _MARGIN, self.longest_wait))

    def has_seen(self, packet: RtpPacket) -> bool:
        return self._sequence.has_seen(packet.sequence_number, packet.timestamp)

    @property
    def ssrc(self) -> int:
        return self._ssrc

    @property
    def deadline(self) -> float | None:
        """When `expire` will next have something to do."""
        return self._held[self._order[0]].arrival + self.latency if self._order else None

    def flush(self) -> None:
        self.expire(float("inf"))
        self._sink.flush()

    def _change_sender(self, ssrc: int) -> None:
        if self._ssrc >= 0:
            self._begin_again()
            self._sequence = SequenceTracker(self._rate)
        self._ssrc = ssrc

    def _unplaced(self, verdict: int) -> None:
        if verdict == JUMP:
            if self._sequence.restarted:
                self._begin_again()
            for number, packet in self._sequence.resumed:
                self._insert(number, packet)

    def _unwanted(self, number: int) -> None:
        if self._repaired.pop(number, None):  # the repair only came first; nothing was lost
            self.recovered -= 1
        else:
            self.late += number < self._next

    def _begin_again(self) -> None:
        self.flush()
        self._next, self._restart = -1, True
        self._repaired.clear()
        self._given_up.clear()

    def _skip(self) -> None:
        first = self._order[0]
        missing = first - self._next if self._next >= 0 else 0
        if missing > _WILD and len(self._held) == 1 and self._newest != first:
            self._size -= len(self._held.pop(self._order.pop()).payload)
            return
        if missing:
            _log.debug("%d RTP packets are lost before number %d", missing, first & 0xFFFF)
        for number in range(first - min(missing, _WILD), first):
            _remember(self._given_up, number)
        self._next = first
        self._release(Gap.RESTART if self._restart else missing)
        self._restart = False


def _remember(recent: dict[int, bool], number: int) -> None:
    recent[number] = True
    if len(recent) > REORDER_WINDOW:
        del recent[next(iter(recent))]
