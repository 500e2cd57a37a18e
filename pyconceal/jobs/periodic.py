"""Calling a function at intervals, beside a job."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def every(seconds: float, action: Callable[[], object]) -> Iterator[None]:
    """Calls `action` on a thread of its own for as long as the block lasts."""
    over = threading.Event()

    def repeat() -> None:
        while not over.wait(seconds):
            action()

    thread = threading.Thread(target=repeat, name="pyconceal timer", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join(1)
