"""The record that lets a group of pictures be decoded again from its start."""

from __future__ import annotations

from collections import deque

from pyconceal.model.plan import Event, Show
from pyconceal.pipeline.group_concealer import Result


class Replay:
    """A group's events so far, and the results that have not been handed on.

    When the group is decoded again, results that were handed on already are dropped.
    """

    def __init__(self, recording: bool) -> None:
        self._events: list[Event] | None = [] if recording else None
        self._held: deque[Result | Show] = deque()
        self._made = self._released = 0

    @property
    def possible(self) -> bool:
        return self._events is not None

    def __len__(self) -> int:
        return len(self._events or ())

    def record(self, event: Event) -> None:
        if self._events is not None:
            self._events.append(event)

    def stop_recording(self) -> None:
        self._events = None

    def rewind(self) -> list[Event]:
        """The events to carry out again."""
        events, self._events, self._made = self._events or [], [], 0
        self._held.clear()
        return events

    def hold(self, result: Result | Show) -> None:
        self._made += 1
        if self._made > self._released:
            self._held.append(result)

    def release(self, keep: int) -> list[Result | Show]:
        """All but the latest `keep` results."""
        released = [self._held.popleft() for _ in range(len(self._held) - keep)]
        self._released += len(released)
        return released
