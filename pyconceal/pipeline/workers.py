"""The threads that decode several groups of pictures at once, and keep their order."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from queue import Empty, Full, Queue
from typing import Any, Generic, TypeVar

from pyconceal.model.frame import Frame
from pyconceal.model.plan import Step
from pyconceal.model.stream import SidePacket
from pyconceal.pipeline.budget import spare_bytes
from pyconceal.pipeline.deferred import is_deferred
from pyconceal.pipeline.group_concealer import Earlier, Result
from pyconceal.pipeline.group_pass import Care
from pyconceal.pipeline.loop import Loop
from pyconceal.pipeline.replay import Input, Output

AHEAD_BYTES = 100 << 20
"""Of decoded pictures. A group gains nothing by being further ahead of its turn."""
FEW_PICTURES = 6
BATCH = 256
"""Items that are handed over together while none of them holds pixels."""
MAX_PLANNED = 2048
"""Events of a group that wait to be decoded. The next group starts only once all are read."""
PATIENCE = 0.05
"""Seconds between looks at whether the run was cancelled."""
T = TypeVar("T")


class _Cancelled(Exception):
    """The run was closed while a thread waited."""


class _Channel(Generic[T]):
    """A bounded queue whose users give up when the run is cancelled."""

    def __init__(self, size: int, cancelled: threading.Event) -> None:
        self._queue: Queue[T | BaseException | None] = Queue(size)
        self._cancelled = cancelled

    def resize(self, size: int) -> None:
        self._queue.maxsize = size

    def put(self, item: T | BaseException | None) -> None:
        """None ends the channel, and an exception is raised at its other end."""
        while not self._cancelled.is_set():
            with suppress(Full):
                return self._queue.put(item, timeout=PATIENCE)
        raise _Cancelled

    def __iter__(self) -> Iterator[T]:
        while not self._cancelled.is_set():
            try:
                item = self._queue.get(timeout=PATIENCE)
            except Empty:
                continue
            if item is None:
                return
            if isinstance(item, BaseException):
                raise item
            yield item
        raise _Cancelled


class _Group:
    """A group of pictures on its way from the reader, through a worker, to the caller."""

    def __init__(
        self, first: Step, before: _Group | None, room: int, cancelled: threading.Event
    ) -> None:
        """`room` is the bytes that it may hold while the groups before it are written."""
        self._ahead = min(max(min(room, AHEAD_BYTES) // first.sps.picture_bytes, FEW_PICTURES), 256)
        self.events: _Channel[Input] = _Channel(MAX_PLANNED, cancelled)
        self.results: _Channel[list[Output]] = _Channel(self._ahead, cancelled)
        self.tail: _Channel[Earlier] = _Channel(1, cancelled)
        self._earlier = before.tail if before else None

    def earlier(self) -> list[Frame]:
        return next(iter(self._earlier))() if self._earlier else []

    def work_through(self, loop: Loop) -> None:
        loop.open_group(self.earlier)
        batch: list[Output] = []
        for item in chain(chain.from_iterable(map(loop.push, self.events)), loop.close_group()):
            batch.append(item)
            # One decoded picture to a batch, so that the channel's size counts them.
            if len(batch) > BATCH or (
                isinstance(item, Result) and not is_deferred(item.frame.planes)
            ):
                # A careful decoder has threads of its own, and leaves the memory to the method.
                self.results.resize(self._ahead if loop.care is Care.HOPEFUL else FEW_PICTURES)
                self.results.put(batch)
                batch = []
        self.tail.put(loop.tail)
        self._earlier = None
        self.results.put(batch)
        self.results.put(None)


class Workers:
    """One thread reads and plans, and `count` others decode a group each."""

    def __init__(
        self, events: Iterable[Input], make_loop: Callable[[], Any], count: int, memory: int | None
    ) -> None:
        self._cancelled = threading.Event()
        self._waiting: _Channel[_Group] = _Channel(count, self._cancelled)
        self._in_order: _Channel[_Group | SidePacket] = _Channel(count, self._cancelled)
        self._count, self._memory = count, memory
        self._threads = [self._start(self._read, events)]
        self._threads += [self._start(self._decode, make_loop()) for _ in range(count)]

    def __iter__(self) -> Iterator[Output]:
        with suppress(_Cancelled):
            for group in self._in_order:
                if isinstance(group, SidePacket):
                    yield group
                else:
                    for batch in group.results:
                        yield from batch

    def close(self) -> None:
        self._cancelled.set()
        # The reader may be stuck in a pipe that never ends; the others always come back.
        self._threads[0].join(timeout=2)
        for thread in self._threads[1:]:
            thread.join()

    @staticmethod
    def _start(work: Callable[[Any], None], argument: object) -> threading.Thread:
        def run() -> None:
            with suppress(_Cancelled):
                work(argument)

        thread = threading.Thread(target=run, name="pyconceal", daemon=True)
        thread.start()
        return thread

    def _read(self, events: Iterable[Input]) -> None:
        group: _Group | None = None
        failure = None
        try:
            for event in events:
                if isinstance(event, Step) and event.opens_group:
                    if group is not None:
                        group.events.put(None)
                    room = spare_bytes(self._memory, event.sps) // (self._count - 1)
                    group = _Group(event, group, room, self._cancelled)
                    self._in_order.put(group)
                    self._waiting.put(group)
                if group is not None:
                    group.events.put(event)
                elif isinstance(event, SidePacket):
                    self._in_order.put(event)
        except _Cancelled:
            raise
        except Exception as error:
            failure = error
        if group is not None:
            group.events.put(None)
        self._in_order.put(failure)
        for _ in range(self._count):
            self._waiting.put(None)

    def _decode(self, loop: Loop) -> None:
        for group in self._waiting:
            try:
                group.work_through(loop)
            except _Cancelled:
                raise
            except BaseException as error:
                group.results.put(error)
                return
