"""Lowering the effort of concealment while a live stream is falling behind."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto

from pyconceal.model.stream import AccessUnit, SidePacket, StreamInfo

BEHIND = 0.5
CAUGHT_UP = 0.1
"""Seconds of backlog at which the effort is lowered, and raised again."""
IDLE = 0.004
"""Seconds. If a packet had to be awaited for this long, there is no backlog."""
log = logging.getLogger(__name__)


class Load(Enum):
    """The state of a `LoadGauge`."""

    KEEPING_UP = auto()
    OVERLOADED = auto()


class LoadGauge:
    """Compares a live stream's clock with the wall's, as its units are taken."""

    def __init__(self, info: StreamInfo, clock: Callable[[], float] = time.monotonic) -> None:
        self.load = Load.KEEPING_UP
        self._tick, self._clock = float(info.time_base), clock
        self._offset: float | None = None
        """The wall clock less the stream's, when there last was no backlog."""

    def watch(self, items: Iterable[AccessUnit | SidePacket]) -> Iterator[AccessUnit | SidePacket]:
        asked = self._clock()
        for item in items:
            now = self._clock()
            if now - asked > IDLE:
                self._offset = None
            if isinstance(item, AccessUnit) and item.pts is not None:
                self._measure(now - item.pts * self._tick, item.restart)
            yield item
            asked = self._clock()

    def _measure(self, offset: float, restart: bool) -> None:
        self._offset = offset if self._offset is None or restart else min(self._offset, offset)
        backlog = offset - self._offset
        if self.load is Load.KEEPING_UP and backlog > BEHIND:
            log.info("%.1f s behind the sender: concealing with less effort", backlog)
            self.load = Load.OVERLOADED
        elif self.load is Load.OVERLOADED and backlog < CAUGHT_UP:
            log.info("caught up with the sender")
            self.load = Load.KEEPING_UP
