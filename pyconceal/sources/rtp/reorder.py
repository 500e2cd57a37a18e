"""The jitter buffer: packets in as they arrive, out in order, with the gaps marked."""

from __future__ import annotations

import heapq
from enum import IntEnum
from typing import Protocol

from pyconceal.sources.limits import REORDER_BYTES, REORDER_WINDOW
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.sequence import JUMP, Sequencer

_WILD = 32  # packets ahead of others that came after it: a garbled number, not a gap


class Gap(IntEnum):
    RESTART = -1


class Depacketiser(Protocol):
    def push(self, packet: RtpPacket, missing: int) -> None:
        """Take the next packet, after so many missing ones or `Gap.RESTART`."""

    def flush(self) -> None: ...


class JitterBuffer:
    """A packet that follows on is passed at once. Only a gap makes it wait, for `latency`."""

    def __init__(
        self, sink: Depacketiser, latency: float, *, live: bool, clock_rate: int = 90000
    ) -> None:
        self.recovered = self.late = 0
        self._sink, self._latency, self._live, self._rate = sink, latency, live, clock_rate
        self._sequencer: Sequencer[RtpPacket] = Sequencer(clock_rate)
        self._ssrc: int | None = None
        self._next = -1  # negative until the first packet is chosen
        self._restart = False
        self._held: dict[int, RtpPacket] = {}
        self._order: list[int] = []
        self._size = 0
        self._newest = -1  # the number of the last packet to arrive
        self._repaired: set[int] = set()

    def push(self, packet: RtpPacket) -> None:
        if packet.ssrc != self._ssrc:
            self.restart()
            self._ssrc = packet.ssrc
        number = self._sequencer.place(
            packet.sequence_number, packet.timestamp, packet.arrival, packet
        )
        if number == self._next and number >= 0 and not self._held:
            self._next += 1
            self._sink.push(packet, 0)
        elif number >= 0:
            self._insert(number, packet)
        elif number == JUMP:
            if self._sequencer.restarted:
                self._begin_again()
            for number, resumed in self._sequencer.resumed:
                self._insert(number, resumed)

    def repair(self, packet: RtpPacket) -> None:
        """Take a retransmitted packet if it is still wanted."""
        if self._sequencer.is_near(packet.sequence_number, packet.timestamp):
            number = self._sequencer.number_of(packet.sequence_number)
            if number >= self._next and number not in self._held:
                self.recovered += 1
                if len(self._repaired) >= REORDER_WINDOW:
                    self._repaired.clear()
                self._repaired.add(number)
                self._insert(number, packet)

    def restart(self) -> None:
        """What follows is from another sender."""
        if self._ssrc is not None:
            self._begin_again()
            self._sequencer, self._ssrc = Sequencer(self._rate), None

    @property
    def deadline(self) -> float | None:
        """When `expire` will next have something to do."""
        return self._held[self._order[0]].arrival + self._latency if self._order else None

    def expire(self, now: float) -> None:
        """Give up on the packets that have been awaited for too long."""
        held, order = self._held, self._order
        while order and now - held[order[0]].arrival >= self._latency:
            self._skip()

    def flush(self) -> None:
        self.expire(float("inf"))
        self._sink.flush()

    def _begin_again(self) -> None:
        self.flush()
        self._next, self._restart = -1, True

    def _insert(self, number: int, packet: RtpPacket) -> None:
        if number < self._next or number in self._held:
            if number in self._repaired:  # the original came after all
                self.recovered -= 1
            else:
                self.late += number < self._next
            return
        self._newest = number
        self._held[number] = packet
        self._size += len(packet.payload)
        heapq.heappush(self._order, number)
        if number == self._next:
            self._release(0)
        elif self._next < 0 and self._live and packet.marker:
            # A live picture is not kept waiting for packets that may have been before the first.
            self._skip()
        while len(self._held) > REORDER_WINDOW or self._size > REORDER_BYTES:
            self._skip()
        self.expire(packet.arrival)

    def _skip(self) -> None:
        first = self._order[0]
        missing = first - self._next if self._next >= 0 else 0
        if missing > _WILD and len(self._held) == 1 and self._newest != first:
            self._size -= len(self._held.pop(self._order.pop()).payload)
            return
        self._next = first
        self._release(Gap.RESTART if self._restart else missing)
        self._restart = False

    def _release(self, missing: int) -> None:
        held, order = self._held, self._order
        while order and order[0] == self._next:
            packet = held.pop(heapq.heappop(order))
            self._size -= len(packet.payload)
            self._next += 1
            self._sink.push(packet, missing)
            missing = 0
