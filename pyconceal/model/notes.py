"""The notes that a report carries on what had to be skipped or guessed."""

from __future__ import annotations

from collections import Counter


class Notes:
    """Counts each kind of remark, so that the list stays short however long the video is."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()

    def add(self, what: str, count: int = 1) -> None:
        self._counts[what] += count

    def say(self, what: str) -> None:
        """Adds a remark that needs no count."""
        self.add(what, 0)

    def lines(self) -> list[str]:
        return [f"{what}: {count}" if count else what for what, count in list(self._counts.items())]
