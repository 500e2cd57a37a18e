"""What a job keeps of the connections that are over."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

from pyconceal.model.stream import MAX_NOTES, FoundStream, Survey

COUNTS = ("packets", "lost", "reordered", "repeated", "recovered")
_COUNTED = re.compile(r"(.*): ([1-9]\d{0,2}(?:,\d{3}){0,5})")


class History:
    """Sums the packets, and gathers the notes, of one connection after another."""

    def __init__(self) -> None:
        self._streams: dict[int, FoundStream] = {}
        self._notes: dict[str, int | None] = {}
        """For a note that ends in a count, the sum of the counts."""
        self.reconnections = self.skips = 0

    def note(self, lines: Iterable[str]) -> None:
        for line in lines:
            counted = _COUNTED.fullmatch(line)
            words = counted[1] if counted else line
            if words in self._notes or len(self._notes) < 2 * MAX_NOTES:
                before = self._notes.get(words) or 0
                self._notes[words] = before + int(counted[2].replace(",", "")) if counted else None

    def close(self, survey: Survey) -> None:
        self._streams = {stream.number: stream for stream in self.streams(survey)}
        self.note(survey.notes)

    def streams(self, present: Survey | None) -> list[FoundStream]:
        """Those of all connections, with the `present` one."""
        streams = dict(self._streams)
        for stream in list(present.streams) if present else ():
            before = self._streams.get(stream.number)
            sums = {
                name: getattr(before, name) + (getattr(stream, name) or 0)
                for name in COUNTS
                if getattr(before, name, None) is not None
            }
            streams[stream.number] = replace(stream, **sums)
        return list(streams.values())

    def notes(self, present: Survey | None) -> list[str]:
        own = (words if n is None else f"{words}: {n:,}" for words, n in self._notes.items())
        notes = list(dict.fromkeys([*(present.notes if present else ()), *own]))
        if self.reconnections:
            notes.append(f"times that the input was connected again: {self.reconnections:,}")
        if self.skips:
            notes.append(f"times that the job fell behind and skipped ahead: {self.skips:,}")
        return notes
