"""A window on a file of records, for readers that must not hold all of it."""

from __future__ import annotations

import re
from collections.abc import Callable

from pyconceal.model.stream import Survey
from pyconceal.sources.limits import MAX_RECORD
from pyconceal.sources.reader import Reader

Record = tuple[float, int, bytes]
"""Arrival in seconds, link type and the captured bytes. A tuple, for speed."""

CUT_OFF = "the capture is cut off in mid-packet"
_LOOKAHEAD = 2 * MAX_RECORD
_CHUNK = 1 << 16  # bytes: with more, the allocator gives its pages back and faults them in again


class Window:
    """The part of a capture file that is being read."""

    def __init__(self, reader: Reader, survey: Survey) -> None:
        self.data = b""
        self._reader, self._survey = reader, survey

    def slide(self, at: int, size: int) -> bytes:
        """Drop the first `at` bytes, and hold at least `size` if the file has them."""
        parts, held = [self.data[at:]], len(self.data) - at
        while held < size and (chunk := self._reader.read(_CHUNK)):
            if held < 0:  # still skipping
                parts = [chunk[-held:]]
            else:
                parts.append(chunk)
            held += len(chunk)
        self.data = b"".join(parts)
        return self.data

    def resume(
        self, at: int, pattern: re.Pattern[bytes], fits: Callable[[bytes, int], bool]
    ) -> int:
        """After a broken record at `at`: where the next good one starts, in the new `data`."""
        where = f"byte {self._reader.tell() - len(self.data) + at}"
        self._survey.note("parts of the capture file are broken and were skipped", where)
        at += 1
        while True:
            if len(self.data) - at < _LOOKAHEAD:
                before = len(self.data) - at
                at, ended = 0, len(self.slide(at, 2 * _LOOKAHEAD)) < 2 * _LOOKAHEAD or before < 0
            else:
                ended = False
            limit = len(self.data) if ended else len(self.data) - _LOOKAHEAD + 1
            for match in pattern.finditer(self.data, at):
                if match.start() >= limit:
                    break
                if fits(self.data, match.start()):
                    return match.start()
            at = limit
            if ended:
                return at
