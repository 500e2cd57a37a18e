"""Letting Ctrl-C end an input that cannot be read again, instead of the job that reads it."""

from __future__ import annotations

import os
import select
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from pyconceal.model.stream import Source

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
POLL = 0.1
"""Seconds between looks at whether a silent pipe is to end."""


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


class Stopper:
    """On the first signal, ends the pipe and the live source that it has been given."""

    def __init__(self) -> None:
        self.pipe: Pipe | None = None
        self.source: Source | None = None
        self.interrupted = False
        """A pipe was cut short. A live source has no other end, so that does not count."""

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
            if not self._stop():
                signal.raise_signal(number)

        for number in before:
            signal.signal(number, handle)
        try:
            yield
        finally:
            restore()

    def _stop(self) -> bool:
        """Returns whether there is anything to finish."""
        if self.source is None or not self.source.info.live:
            if self.pipe is None or not self.pipe.started:
                return False
            self.pipe.ended = self.interrupted = True
        if self.source is not None:
            self.source.stop()
        return True
