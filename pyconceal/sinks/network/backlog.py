"""The bounded queue between a job and the thread that sends, which also paces a file."""

from __future__ import annotations

import heapq
import itertools
import math
import threading
import time
from typing import NamedTuple

from pyconceal.model.stream import SidePacket
from pyconceal.sinks.container.programme import Programme, Sample

MOST_LATE = 2.0
"""Seconds that an item may wait for a slow consumer. Then all that waits is dropped."""
MOST_BYTES = 64 << 20
OVERHEAD = 500
"""Bytes that any waiting item takes."""
LEAD = 0.3
"""Seconds by which a file's first picture waits, so that the next ones are ready in time."""
READ_AHEAD = 2.0
"""Seconds of a file that may be ready before their time."""
WILD = 60
"""Seconds by which no reader gives sound ahead of the video."""


class Entry(NamedTuple):
    """An item that waits to be sent."""

    due: float
    number: int
    item: Sample | SidePacket
    size: int


class Backlog:
    """Gives items out when they are due: a live stream's at once, and a file's in real time."""

    def __init__(self, programme: Programme) -> None:
        self._programme = programme
        self._heap: list[Entry] = []
        self._numbers = itertools.count()
        self._bytes = 0
        self._changed = threading.Condition()
        self._offset: float | None = 0.0 if programme.info.live else None
        """The wall clock less that of the entries. Unknown before a file's first picture."""
        self._video_time = 0.0
        self._ended = False
        self._overflowed = False

    def put(self, item: Sample | SidePacket) -> None:
        """Waits only to keep a file from running ahead, and never for the consumer."""
        size = sum(map(len, item.nals)) if isinstance(item, Sample) else item.packet.size
        due = time.monotonic() if self._programme.info.live else self._pace(item)
        with self._changed:
            heapq.heappush(self._heap, Entry(due, next(self._numbers), item, size + OVERHEAD))
            self._bytes += size + OVERHEAD
            self._drop_if_stale()
            self._changed.notify()

    def get(self, timeout: float) -> tuple[Sample | SidePacket | None, bool]:
        """The next item, if one falls due in time, and whether any before it were dropped.

        Raises `EOFError` after the last.
        """
        with self._changed:
            if self._ended and (not self._heap or self._offset is None):
                raise EOFError
            if (wait := self._until_due(timeout)) > 0:
                self._changed.wait(min(wait, timeout))
            self._drop_if_stale()
            if self._until_due(math.inf) > 0:
                return None, False
            entry = heapq.heappop(self._heap)
            self._bytes -= entry.size
            overflowed, self._overflowed = self._overflowed, False
            return entry.item, overflowed

    def end(self, *, drop: bool = False) -> None:
        with self._changed:
            self._ended = True
            if drop:
                self._heap.clear()
            self._changed.notify()

    def _until_due(self, otherwise: float) -> float:
        if not self._heap or self._offset is None:
            return otherwise
        return self._heap[0].due + self._offset - time.monotonic()

    def _pace(self, item: Sample | SidePacket) -> float:
        stated = self._programme.time_of(item)
        if isinstance(item, SidePacket):
            wild = stated is None or (self._offset is not None and stated > self._video_time + WILD)
            return self._video_time if wild else float(stated or 0)
        due = self._video_time = float(stated or 0)
        now = time.monotonic()
        with self._changed:
            if self._offset is None or due + self._offset < now - LEAD:  # the job fell behind
                self._offset = now + LEAD - due
            ahead = due + self._offset - now
        time.sleep(max(0.0, ahead - READ_AHEAD))
        return due

    def _drop_if_stale(self) -> None:
        if self._bytes <= MOST_BYTES and self._until_due(0) >= -MOST_LATE:
            return
        while self._heap and (self._bytes > MOST_BYTES or self._until_due(0) < -LEAD):
            entry = heapq.heappop(self._heap)
            self._bytes -= entry.size
            self._overflowed |= isinstance(entry.item, Sample)
