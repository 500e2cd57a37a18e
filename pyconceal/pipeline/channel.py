"""A queue between two threads that neither can be left waiting on."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

PATIENCE = 0.05
"""Seconds between looks at whether the run was cancelled."""
T = TypeVar("T")


class Cancelled(Exception):
    """The run was closed while a thread waited."""


class Channel(Generic[T]):
    """A bounded queue whose users give up when the run is cancelled."""

    def __init__(self, size: int, cancelled: threading.Event) -> None:
        self.size = size
        """The putting thread may change it."""
        self._items: deque[T | BaseException | None] = deque()
        self._changed, self._cancelled = threading.Condition(), cancelled

    def put(self, item: T | BaseException | None) -> None:
        """None ends the channel, and an exception is raised at its other end."""
        with self._changed:
            while len(self._items) >= self.size:
                self._wait()
            self._items.append(item)
            self._changed.notify_all()

    def __iter__(self) -> Iterator[T]:
        while not self._cancelled.is_set():
            with self._changed:
                while not self._items:
                    self._wait()
                item = self._items.popleft()
                self._changed.notify_all()
            if item is None:
                return
            if isinstance(item, BaseException):
                raise item
            yield item
        raise Cancelled

    def _wait(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled
        self._changed.wait(PATIENCE)
