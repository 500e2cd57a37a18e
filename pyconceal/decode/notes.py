"""What decoding had to skip or guess, counted so that the list stays short."""

from __future__ import annotations

from collections import Counter


class Notes:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()

    def add(self, what: str, count: int = 1) -> None:
        self._counts[what] += count

    def say(self, what: str) -> None:
        """For what needs no count."""
        self.add(what, 0)

    def lines(self) -> list[str]:
        return [f"{what}: {count}" if count else what for what, count in list(self._counts.items())]
