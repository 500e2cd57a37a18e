"""Telling wild timestamps in a sound track from real jumps."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from pyconceal.model.stream import SidePacket

JITTER = Fraction(1, 10)
"""Seconds by which a packet may miss the end of the one before, and be believed at once."""
LEAP = 2
"""Seconds. A shorter jump is believed if the next packet follows it."""
WITNESSES = 16
"""Packets that must follow a longer jump."""


class Steadier:
    """Holds a packet that jumps, until those after it show whether the track went with it."""

    def __init__(self, start: Fraction) -> None:
        self._end = start
        self._held: list[SidePacket] = []

    def push(self, item: SidePacket) -> Iterator[SidePacket]:
        """Yields packets that all have a time. It may set that of those that it is given."""
        time = _time_of(item)
        if not self._held:
            if time is None or abs(time - self._end) <= JITTER:
                yield self._pass(item)
            else:
                self._held.append(item)
            return
        suspect = _time_of(self._held[0])
        assert suspect is not None
        if time is not None and abs(time - self._end) < abs(time - suspect):
            held, self._held = self._held, []
            for wild in held:
                wild.packet.pts = None
                yield self._pass(wild)
            yield from self.push(item)
            return
        self._held.append(item)
        if abs(suspect - self._end) < LEAP or len(self._held) > WITNESSES:
            yield from self._believe()

    def flush(self) -> Iterator[SidePacket]:
        while self._held:
            suspect = _time_of(self._held[0])
            if len(self._held) == 1 and suspect is not None and abs(suspect - self._end) > LEAP:
                self._held[0].packet.pts = None  # nothing follows to bear it out
            yield from self._believe()

    def _believe(self) -> Iterator[SidePacket]:
        (first, *rest), self._held = self._held, []
        yield self._pass(first)
        for item in rest:
            yield from self.push(item)

    def _pass(self, item: SidePacket) -> SidePacket:
        packet, tick = item.packet, item.stream.time_base
        if packet.pts is None:
            packet.pts = round(self._end / tick)
        self._end = (packet.pts + (packet.duration or 0)) * tick
        return item


def _time_of(item: SidePacket) -> Fraction | None:
    return None if item.packet.pts is None else item.packet.pts * item.stream.time_base
