"""The threads that decode several groups of pictures at once, and keep their order."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from pyconceal.model.frame import Frame
from pyconceal.model.plan import Step
from pyconceal.model.stream import SidePacket
from pyconceal.pipeline.budget import spare_bytes
from pyconceal.pipeline.channel import Cancelled, Channel
from pyconceal.pipeline.deferred import is_deferred
from pyconceal.pipeline.group_concealer import Earlier, Result
from pyconceal.pipeline.group_pass import Care
from pyconceal.pipeline.loop import Loop
from pyconceal.pipeline.replay import Input, Output
from pyconceal.pipeline.settings import Settings

AHEAD_BYTES = 100 << 20
"""Of decoded pictures. A group gains nothing by being further ahead of its turn."""
FEW_PICTURES, MANY_PICTURES = 3, 256
READ_AHEAD_BYTES, READ_AHEAD_GROUPS = 32 << 20, 16
"""Of compressed pictures, so that a job that copies goes on reading while it repairs."""
INPUT_BATCH, INPUT_BATCHES = 32, 64
"""A group's items that wait for a worker. The next group starts only once all are read."""
OUTPUT_BATCH = 256
"""Items that are handed over together while none of them holds pixels."""


class _Group:
    """A group of pictures on its way from the reader, through a worker, to the caller."""

    def __init__(self, ahead: int, before: _Group | None, cancelled: threading.Event) -> None:
        """`ahead` is the pictures that it may hold while the groups before it are written."""
        self._ahead = min(max(ahead, FEW_PICTURES), MANY_PICTURES)
        self.inputs: Channel[list[Input]] = Channel(INPUT_BATCHES, cancelled)
        self.outputs: Channel[list[Output]] = Channel(self._ahead, cancelled)
        self.turn: Channel[None] = Channel(1, cancelled)
        """Ends when the caller comes to this group."""
        self._tail: Channel[Earlier] = Channel(1, cancelled)
        self._tail_before = before._tail if before else None
        self._batch: list[Input] = []
        self.bytes = 0

    def add(self, item: Input) -> None:
        self._batch.append(item)
        if isinstance(item, Step) and item.coded:
            self.bytes += item.coded.size
        if len(self._batch) == INPUT_BATCH:
            self.inputs.put(self._batch)
            self._batch = []

    def end(self) -> None:
        self.inputs.put(self._batch)
        self.inputs.put(None)

    def work_through(self, loop: Loop) -> None:
        loop.open_group(self._earlier)
        made = chain.from_iterable(map(loop.push, chain.from_iterable(self.inputs)))
        batch: list[Output] = []
        decoded = False
        for item in chain(made, loop.close_group()):
            batch.append(item)
            pixels = isinstance(item, Result) and not is_deferred(item.frame.planes)
            # One decoded picture to a batch, so that the channel's size counts them.
            if pixels or len(batch) > OUTPUT_BATCH:
                # A careful decoder has threads of its own, and leaves the memory to the method.
                self.outputs.size = self._ahead if loop.care is Care.HOPEFUL else FEW_PICTURES
                self.outputs.put(batch)
                batch, decoded = [], decoded or pixels
        self._tail.put(loop.tail)
        self._tail_before, loop.tail = None, list
        self.outputs.put(batch)
        self.outputs.put(None)
        if decoded:  # or one worker could pile up the pictures of many short groups
            list(self.turn)

    def _earlier(self) -> list[Frame]:
        return next(iter(self._tail_before))() if self._tail_before else []


class Workers:
    """One thread reads and plans, and the others decode a group each."""

    def __init__(
        self, items: Iterable[Input], make_loop: Callable[[], Any], settings: Settings
    ) -> None:
        self._settings, self._count = settings, settings.workers
        self._cancelled = threading.Event()
        self._waiting: Channel[_Group] = Channel(self._count + READ_AHEAD_GROUPS, self._cancelled)
        self._in_order: Channel[_Group | SidePacket] = Channel(self._count, self._cancelled)
        self._threads = [self._start(self._read, items)]
        self._threads += [self._start(self._decode, make_loop()) for _ in range(self._count)]

    def __iter__(self) -> Iterator[Output]:
        with suppress(Cancelled):
            for group in self._in_order:
                if isinstance(group, SidePacket):
                    yield group
                else:
                    group.turn.put(None)
                    yield from chain.from_iterable(group.outputs)

    def close(self) -> None:
        self._cancelled.set()
        # The reader may be stuck in a pipe that never ends; the others always come back.
        self._threads[0].join(timeout=2)
        for thread in self._threads[1:]:
            thread.join()

    @staticmethod
    def _start(work: Callable[[Any], None], argument: object) -> threading.Thread:
        def run() -> None:
            with suppress(Cancelled):
                work(argument)

        thread = threading.Thread(target=run, name="pyconceal", daemon=True)
        thread.start()
        return thread

    def _read(self, items: Iterable[Input]) -> None:
        group: _Group | None = None
        failure = None
        try:
            for item in items:
                if isinstance(item, Step) and item.opens_group:
                    group = self._next_group(item, group)
                if group is not None:
                    group.add(item)
                elif isinstance(item, SidePacket):
                    self._in_order.put(item)
        except Cancelled:
            raise
        except Exception as error:
            failure = error
        if group is not None:
            group.end()
        self._in_order.put(failure)
        for _ in range(self._count):
            self._waiting.put(None)

    def _next_group(self, first: Step, before: _Group | None) -> _Group:
        room = min(spare_bytes(self._settings.memory, first.sps) // (self._count - 1), AHEAD_BYTES)
        if before is not None:
            before.end()
            if self._settings.only_copies:
                fitting = min(READ_AHEAD_BYTES // max(1, before.bytes), READ_AHEAD_GROUPS)
                self._in_order.size = max(self._count, fitting)
        group = _Group(room // first.sps.picture_bytes, before, self._cancelled)
        self._in_order.put(group)
        self._waiting.put(group)
        return group

    def _decode(self, loop: Loop) -> None:
        for group in self._waiting:
            try:
                group.work_through(loop)
            except Cancelled:
                raise
            except BaseException as error:
                group.outputs.put(error)
                return
