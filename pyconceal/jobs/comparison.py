"""Decoding one input twice as it is read, so that pipes and live streams can be compared too."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from pyconceal.model.picture import Picture
from pyconceal.model.stream import AccessUnit, SidePacket, Source
from pyconceal.pipeline import Concealer, Settings
from pyconceal.sinks.view.pair import Pair

MOST_WAITING = 48
"""Pictures of ours. Stock FFmpeg holds its own back longer, but by far fewer than this."""


class Comparison:
    """A `Source` that remembers what it passes on, until stock FFmpeg has decoded it as well."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.info, self.survey = source.info, source.survey
        self.progress, self.stop, self.close = source.progress, source.stop, source.close
        self._source = source
        self.shift = Fraction(0)
        """Seconds by which our pictures are later than the source says."""
        self._units: deque[AccessUnit | None] = deque()
        """None marks the end."""
        stock = Concealer(source.info, replace(settings, method="ffmpeg", vectors=False))
        self._pictures = self._decode(stock)
        self._latest: Picture | None = None
        self._waiting: deque[Picture] = deque()

    def __iter__(self) -> Iterator[AccessUnit | SidePacket]:
        for item in self._source:
            if isinstance(item, AccessUnit):
                self._units.append(item)
            yield item
        self._units.append(None)

    def pairs(self, ours: Picture | None) -> Iterator[Pair]:
        """Takes our next picture, or None at the end, and yields the pairs that are now known."""
        if ours is not None:
            self._waiting.append(ours)
        while self._waiting and (
            self._reach(self._waiting[0]) or ours is None or len(self._waiting) > MOST_WAITING
        ):
            yield Pair(self._waiting.popleft(), self._latest)

    def _reach(self, ours: Picture) -> bool:
        while self._latest is None or self._latest.time + self.shift < ours.time:
            picture = next(self._pictures, None)
            if picture is None:
                return False
            self._latest = picture
        return True

    def _decode(self, stock: Concealer) -> Iterator[Picture | None]:
        """Yields None for as long as there is nothing to decode."""
        while True:
            if not self._units:
                yield None
            elif (unit := self._units.popleft()) is not None:
                yield from (
                    item
                    for item in stock.carry_out(stock.planner.push(unit))
                    if isinstance(item, Picture)
                )
            else:
                yield from stock.flush()
                return
