"""Decoding one input twice as it is read, so that pipes and live streams can be compared too."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from pyconceal.pipeline import Concealer, Settings
from pyconceal.pipeline.picture import Picture
from pyconceal.sinks.view.pair import Pair
from pyconceal.sources.model import AccessUnit, SidePacket, Source

PATIENCE = 2
"""Pictures, beyond the reorder depth, before FFmpeg is taken to have none for a time."""


class Comparison:
    """A `Source` that remembers what it passes on, until stock FFmpeg has decoded it as well."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.info, self.survey = source.info, source.survey
        self.progress, self.stop, self.close = source.progress, source.stop, source.close
        self._source = source
        self._ffmpeg = Concealer(source.info, replace(settings, method="ffmpeg", vectors=False))
        self._units: deque[AccessUnit] = deque()
        self._ours: deque[Picture] = deque()
        self._theirs: deque[Picture] = deque()
        self._on_screen: Picture | None = None
        self._depth = 0

    def __iter__(self) -> Iterator[AccessUnit | SidePacket]:
        for item in self._source:
            if isinstance(item, AccessUnit):
                self._units.append(item)
            yield item

    def add(self, picture: Picture) -> Iterator[Pair]:
        """Take our next picture, and yield the pairs that are now known."""
        self._ours.append(picture)
        if picture._coding is not None:
            self._depth = picture._coding.reorder_depth
        while self._ours and (self._caught_up() or len(self._ours) > self._depth + PATIENCE):
            yield self._pair()

    def flush(self) -> Iterator[Pair]:
        while self._ours and self._caught_up():
            yield self._pair()
        self._theirs += self._ffmpeg.flush()
        while self._ours:
            yield self._pair()

    def _caught_up(self) -> bool:
        while not self._theirs or self._theirs[-1].time < self._ours[0].time:
            if not self._units:
                return False
            self._theirs += self._ffmpeg.push(self._units.popleft())
        return True

    def _pair(self) -> Pair:
        ours = self._ours.popleft()
        while self._theirs and self._theirs[0].time <= ours.time:
            self._on_screen = self._theirs.popleft()
        return Pair(ours, self._on_screen)
