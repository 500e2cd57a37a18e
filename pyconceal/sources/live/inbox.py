"""A thread that empties the sockets, so that a slow picture costs no packets."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterable
from queue import Empty, SimpleQueue
from typing import Protocol

from pyconceal.model.stream import Survey
from pyconceal.sources.limits import MAX_LIVE_BACKLOG
from pyconceal.sources.rtp.flow import Datagram

_OVERHEAD = 200  # bytes that holding a datagram costs
_GRACE = 0.5  # seconds after a stop in which the picture under way may still arrive


class Stopping(Exception):
    """Everything that came before the stop has been taken. A little more may follow."""


class Feed(Protocol):
    """Sockets that datagrams come from."""

    def receive(self) -> Iterable[Datagram]:
        """What has come, after a short wait. `EOFError` ends the stream; it may say why."""

    def close(self) -> None: ...


class Inbox:
    """A bounded queue of datagrams, filled from a feed by a thread of its own."""

    def __init__(self, feed: Feed, survey: Survey, *, can_wait: bool) -> None:
        """With `can_wait`, a full inbox makes the sender wait, as TCP allows, and drops nothing."""
        self.stopping = self._closed = False
        self._feed, self._survey, self._can_wait = feed, survey, can_wait
        self._queue: SimpleQueue[Datagram | Exception] = SimpleQueue()
        self._put = self._taken = 0  # bytes; one counter for each thread
        self._room = threading.Event()
        self._thread = threading.Thread(target=self._run, name="pyconceal receiver", daemon=True)
        self._thread.start()

    def get(self, timeout: float) -> Datagram | None:
        """None if nothing came in time. Raises `Stopping` once, and `EOFError` at the end."""
        try:
            item = self._queue.get(timeout=max(timeout, 0))
        except Empty:
            return None
        if isinstance(item, Exception):
            if not isinstance(item, Stopping):
                self._queue.put(item)
            raise item
        self._taken += len(item[2]) + _OVERHEAD
        if self._can_wait:
            self._room.set()
        return item

    def close(self) -> None:
        self.stopping = self._closed = True
        self._room.set()
        self._thread.join()
        self._feed.close()

    def _run(self) -> None:
        try:
            while not self.stopping:
                self._receive()
            self._receive()  # what the system held when the stop came
            self._queue.put(Stopping())
            until = time.monotonic() + _GRACE
            while not self._closed and time.monotonic() < until:
                self._receive()
            self._queue.put(EOFError())
        except (EOFError, OSError) as error:
            if not self.stopping and (reason := getattr(error, "strerror", None) or str(error)):
                self._survey.breakage = reason
            self._queue.put(EOFError())
        except Exception as error:  # for the reader to raise, who would otherwise wait for ever
            self._queue.put(error)

    def _receive(self) -> None:
        for datagram in self._feed.receive():
            while self._can_wait and self._full and not self.stopping:
                self._room.clear()
                self._room.wait(0.1)
            if self._full and not self._can_wait:
                self._survey.note("packets were dropped because decoding could not keep up")
            else:
                self._put += len(datagram[2]) + _OVERHEAD
                self._queue.put(datagram)

    @property
    def _full(self) -> bool:
        return self._put - self._taken > MAX_LIVE_BACKLOG
