"""A view of a file in which missing stretches are there again, as zeros."""

from __future__ import annotations

import bisect
import io
import os
from collections.abc import Iterable, Sequence
from typing import IO, cast

from pyconceal.sources.reader import Reader

Overlays = Sequence[tuple[int, bytes]]
"""Bytes that take the place of the view's own, with their offsets, in order."""


class _View(io.RawIOBase):
    """The file object behind `patched`."""

    def __init__(
        self, reader: Reader, holes: Iterable[tuple[int, int]], overlays: Overlays
    ) -> None:
        self._reader, self._overlays, self._position = reader, overlays, 0
        self._starts, self._shifts = [0], [(0, 0)]  # of each hole, and the file's offset after it
        for at, size in holes:
            shift = self._shifts[-1][1]
            self._starts.append(at + shift)
            self._shifts.append((size, shift + size))
        self._size = (reader.size or 0) + self._shifts[-1][1]

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = 0) -> bytes:
        at = self._position
        piece = bisect.bisect_right(self._starts, at) - 1
        (hole, shift), following = self._shifts[piece], self._starts[piece + 1 : piece + 2]
        size = max(min(size, (*following, self._size)[0] - at), 0)
        if at < self._starts[piece] + hole:
            data = bytes(min(size, self._starts[piece] + hole - at))
        else:
            data = self._reader.read_at(at - shift, size)
        first = max(bisect.bisect_left(self._overlays, (at, b"")) - 1, 0)
        for start, patch in self._overlays[first:]:
            if start >= at + len(data):
                break
            skip, keep = max(at - start, 0), max(start - at, 0)
            piece_of_patch = patch[skip : skip + len(data) - keep]
            data = data[:keep] + piece_of_patch + data[keep + len(piece_of_patch) :]
        self._position += len(data)
        return data


def patched(reader: Reader, holes: Iterable[tuple[int, int]], overlays: Overlays) -> Reader:
    """`holes` are the offsets and sizes of what is missing, in order."""
    return Reader(cast(IO[bytes], _View(reader, holes, overlays)), reader.title)
