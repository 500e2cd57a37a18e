"""A thread that does a sink's slow work in order, beside decoding."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable

LAST_WAIT = 2
"""Seconds for an abandoned task to end. It may be writing to a pipe that nobody reads."""
IDLE_WAIT = 1
"""Seconds after which a thread with nothing to do ends."""


class Background:
    """Runs tasks in the order given. A task's error is raised by a later call."""

    def __init__(self, most_bytes: int) -> None:
        """The caller waits while unfinished tasks hold more than `most_bytes`."""
        self._most_bytes = most_bytes
        self._tasks: deque[tuple[Callable[[], None], int]] = deque()
        """The first is being run."""
        self._bytes = 0
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None

    @property
    def idle(self) -> bool:
        """All tasks have succeeded, so the caller may do a quick one itself."""
        return not self._tasks and self._error is None

    @property
    def full(self) -> bool:
        """A task that holds anything would have to wait."""
        return self._bytes > self._most_bytes

    def submit(self, task: Callable[[], None], size: int) -> None:
        """`size` is the bytes that the task holds until it is done."""
        with self._changed:
            self._changed.wait_for(lambda: not (size and self.full) or self._error)
            self._raise()
            self._tasks.append((task, size))
            self._bytes += size
            self._changed.notify_all()
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="encoder", daemon=True)
                self._thread.start()

    def wait(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._tasks)
            self._raise()

    def abandon(self) -> bool:
        """Drops the tasks that have not begun. Returns whether none is running any more."""
        with self._changed:
            while len(self._tasks) > 1:
                self._tasks.pop()
            return self._changed.wait_for(lambda: not self._tasks, LAST_WAIT)

    def _raise(self) -> None:
        if self._error is not None:
            raise self._error

    def _run(self) -> None:
        while self._await_task():
            try:
                self._tasks[0][0]()
            except BaseException as error:
                self._error = error
            with self._changed:
                self._bytes -= self._tasks.popleft()[1]
                if self._error is not None:
                    self._tasks.clear()
                self._changed.notify_all()

    def _await_task(self) -> bool:
        with self._changed:
            if self._changed.wait_for(lambda: self._tasks, IDLE_WAIT):
                return True
            self._thread = None
            return False
