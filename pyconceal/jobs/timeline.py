"""Putting the pictures and sound of one connection after another on one clock."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from pyconceal.model.picture import Picture
from pyconceal.model.stream import SidePacket, SideStream, StreamInfo
from pyconceal.sinks.container.streams import detached

MOST_EARLY = 500
"""Side packets that wait for a stretch's first picture."""


class Timeline:
    """Shifts each stretch of a live input, so that the gap before it is as long as it lasted.

    Its side streams take the places of the first stretch's, and outlive their sources.
    """

    def __init__(self, info: StreamInfo) -> None:
        self._tracks = tuple(map(detached, info.side_streams))
        self.info = replace(info, side_streams=self._tracks, video_template=None)
        self.shift: Fraction | None = Fraction(0)
        """Seconds. Unknown until a stretch has its first picture."""
        self._count = 0
        self._last: tuple[Fraction, Fraction, float] | None = None
        """The latest picture's start and end, and the wall clock then."""
        self._early: deque[SidePacket] = deque(maxlen=MOST_EARLY)
        self._match(info)

    def restart(self, info: StreamInfo) -> None:
        self._match(info)
        self._early.clear()
        self.shift = Fraction(0) if self._last is None else None

    def place(self, item: Picture | SidePacket) -> Iterator[Picture | SidePacket]:
        if isinstance(item, SidePacket):
            if self.shift is None:
                self._early.append(item)
            else:
                yield self._moved(item, self.shift)
            return
        start = item.time
        if self.shift is None:
            assert self._last is not None
            last_start, last_end, then = self._last
            gap = Fraction(round(1000 * (time.monotonic() - then)), 1000)
            ticks = -((start - max(last_end, last_start + gap)) // item.time_base)
            self.shift = ticks * item.time_base
        item.pts += round(self.shift / item.time_base)
        item.index, self._count = self._count, self._count + 1
        self._last = item.time, item.time + item.duration * item.time_base, time.monotonic()
        yield item
        while self._early:
            early = self._early.popleft()
            if early.packet.pts is not None and early.packet.pts * early.stream.time_base >= start:
                yield self._moved(early, self.shift)

    def _match(self, info: StreamInfo) -> None:
        self._described: dict[int, tuple[SideStream, SideStream]] = {}
        self._indexes: dict[int, int] = {}
        for kind in ("audio", "subtitle"):
            theirs, ours = (
                [s.index for s in sides if s.kind == kind]
                for sides in (info.side_streams, self._tracks)
            )
            self._indexes.update(zip(theirs, ours, strict=False))

    def _moved(self, item: SidePacket, shift: Fraction) -> SidePacket:
        side, packet = item.stream, item.packet
        known = self._described.get(side.index)
        if known is None or known[0] is not side:
            index = self._indexes.get(side.index, side.index)
            if side.index not in self._indexes and any(s.index == index for s in self._tracks):
                index += max(track.index for track in self._tracks) + 1
            known = self._described[side.index] = side, replace(detached(side), index=index)
        if packet.pts is not None:
            packet.pts = packet.dts = packet.pts + round(shift / side.time_base)
        return SidePacket(known[1], packet)
