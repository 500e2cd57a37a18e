"""Letting Ctrl-C end an input that cannot be read again, instead of the job that reads it."""

from __future__ import annotations

import os
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from types import FrameType

from pyconceal.model.stream import Source
from pyconceal.sinks.destination import STANDARD_STREAM

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
POLL = 0.1
"""Seconds between looks at whether a wait is to end."""


class Pipe:
    """Reads a descriptor, and can be ended while its writer is silent (but not on Windows)."""

    def __init__(self, descriptor: int, name: str) -> None:
        self.name = name
        self.started = self.ended = False
        self._descriptor = descriptor

    def read(self, size: int) -> bytes:
        while not self.ended:
            if sys.platform == "win32" or select.select([self._descriptor], [], [], POLL)[0]:
                self.started = True
                return os.read(self._descriptor, size)
        return b""

    def seekable(self) -> bool:
        return False


def pipe_for(target: object, stack: ExitStack) -> Pipe | None:
    with suppress(OSError, ValueError):  # opening the source reports it
        if target == STANDARD_STREAM and not sys.stdin.buffer.seekable():
            return Pipe(sys.stdin.fileno(), "standard input")
        if isinstance(target, str | os.PathLike) and Path(target).is_fifo():
            return Pipe(stack.enter_context(open(target, "rb")).fileno(), os.fspath(target))
    return None


class Stopped(BaseException):
    """Ends the wait for a connection."""


class Phase(Enum):
    """What a job is doing, which decides what a signal does to it."""

    OPENING = auto()
    """Or reading a file. There is nothing to finish, so the signal has its usual effect."""
    LIVE = auto()
    """The input ends, and the job finishes."""
    RECONNECTING = auto()
    """The attempt is broken off, and the job finishes."""


class Stopper:
    """On the first signal, ends the pipe or the live source that it has been given."""

    def __init__(self) -> None:
        self.pipe: Pipe | None = None
        self.source: Source | None = None
        self.phase = Phase.OPENING
        self.stopped = False
        self.interrupted = False
        """A pipe was cut short. A live source has no other end, so that does not count."""

    def stop(self) -> None:
        """Ends the input, from any thread."""
        self.stopped = True
        if self.pipe is not None:
            self.pipe.ended = True
        if self.source is not None:
            self.source.stop()

    def sleep(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while not self.stopped and (left := until - time.monotonic()) > 0:
            time.sleep(min(POLL, left))
        if self.stopped:
            raise Stopped

    @contextmanager
    def listening(self) -> Iterator[None]:
        before = {number: signal.getsignal(number) for number in SIGNALS}
        if threading.current_thread() is not threading.main_thread():
            before = {}
        before = {key: old for key, old in before.items() if old not in (None, signal.SIG_IGN)}

        def restore() -> None:
            for number, old in before.items():
                signal.signal(number, old)

        def handle(number: int, frame: FrameType | None) -> None:
            restore()  # so that a second signal breaks off a job that is stuck
            if self.phase is Phase.OPENING:
                if self.pipe is None or not self.pipe.started:
                    signal.raise_signal(number)
                    return
                self.interrupted = True
            self.stop()
            if self.phase is Phase.RECONNECTING:
                raise Stopped

        for number in before:
            signal.signal(number, handle)
        try:
            yield
        finally:
            restore()
