"""A view of a file in which missing stretches are there again, as zeros."""

from __future__ import annotations

import bisect
import io
import os
from collections.abc import Iterable
from typing import IO, cast

from pyconceal.sources.reader import Reader


class _View(io.RawIOBase):
    """The file object behind `patched`."""

    def __init__(self, reader: Reader, holes: Iterable[tuple[int, int]], head: bytes) -> None:
        self._reader, self._head, self._position = reader, head, 0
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
        if at < len(self._head):
            data = self._head[at : at + size]
        elif at < self._starts[piece] + hole:
            data = bytes(min(size, self._starts[piece] + hole - at))
        else:
            data = self._reader.read_at(at - shift, size)
        self._position += len(data)
        return data


def patched(reader: Reader, holes: Iterable[tuple[int, int]] = (), head: bytes = b"") -> Reader:
    """`holes` are the offsets and sizes of what is missing, in order. `head` overlays the start."""
    return Reader(cast(IO[bytes], _View(reader, holes, head)), reader.title)
