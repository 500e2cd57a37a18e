"""Bytes from a file, a pipe or a gzip stream, behind one interface that can look ahead."""

from __future__ import annotations

import io
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

from pyconceal.errors import InputError
from pyconceal.model.stream import Survey
from pyconceal.sources.limits import GZIP_ALLOWANCE, MAX_GZIP_RATIO

CHUNK = 1 << 18  # bytes a read: large enough to hide Python's overhead, small enough for the cache
GZIP_MAGIC = b"\x1f\x8b\x08"


class Reader:
    """A binary file from its present position on. Failures to read become `InputError`."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self.title = name  # not `name`, from which FFmpeg would guess a format
        self.size: int | None = None
        self._file = file
        self._read = getattr(file, "read1", file.read)  # a pipe gives what it has, at once
        self._ahead = b""
        self._position = self._origin = 0
        try:
            if file.seekable():
                self._origin = file.tell()
                file.seek(0, os.SEEK_END)
                self.size = file.tell() - self._origin
                file.seek(self._origin)
        except (AttributeError, OSError):
            self.size = None

    def _fetch(self, size: int) -> bytes:
        try:
            data = self._read(size)
        except OSError as error:
            where = self._position + len(self._ahead)
            raise InputError(f"{self.title}: {error.strerror or error}, at byte {where}") from error
        if isinstance(data, str):
            raise InputError(f"{self.title}: the file must be opened in binary mode")
        return bytes(data or b"")

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, or all that are left, without using them up."""
        parts, held = [self._ahead], len(self._ahead)
        while held < size and (data := self._fetch(size - held)):
            parts.append(data)
            held += len(data)
        self._ahead = b"".join(parts)
        return self._ahead[:size]

    def read(self, size: int = CHUNK) -> bytes:
        """At most `size` bytes, and none only at the end."""
        if self._ahead:
            data, self._ahead = self._ahead[:size], self._ahead[size:]
        else:
            data = self._fetch(size)
        self._position += len(data)
        return data

    def read_at(self, position: int, size: int) -> bytes:
        if position < 0 or position >= (self.size or 0):
            return b""
        self.seek(position)
        return self.read(len(self.peek(size)))

    def chunks(self) -> Iterator[bytes]:
        return iter(self.read, b"")

    def seekable(self) -> bool:
        return self.size is not None

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        target = offset + (0, self._position, self.size or 0)[whence]
        if target < 0:
            return -1
        self._file.seek(self._origin + min(target, self.size or 0))
        self._position, self._ahead = target, b""
        return target

    def progress(self) -> float | None:
        return min(self._position / self.size, 1.0) if self.size else None

    def rewindable(self, resources: ExitStack) -> Reader:
        """This reader, or for a pipe, one on a temporary copy of all that is left in it."""
        if self.seekable():
            return self
        try:
            spool = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            spool.writelines(self.chunks())
            spool.seek(0)
        except OSError as error:
            raise InputError(
                f"{self.title}: cannot keep a temporary copy: {error.strerror or error}"
            ) from error
        return Reader(spool, self.title)


class Gunzip(io.RawIOBase):
    """Expands gzip members in turn. A cut or broken one ends the data and is noted."""

    def __init__(self, packed: Reader, survey: Survey) -> None:
        self._packed, self._survey = packed, survey
        self._inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
        self._pending = b""
        self._expanded = 0
        self._broken = False

    def read(self, size: int = CHUNK) -> bytes:
        while not self._broken:
            if self._inflater.eof:
                self._pending = self._inflater.unused_data or self._packed.read()
                if not self._pending.startswith(GZIP_MAGIC[:1]):
                    break
                self._inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
            packed = self._pending or self._packed.read(io.DEFAULT_BUFFER_SIZE)
            try:
                data = self._inflater.decompress(packed, size)
            except zlib.error:
                note = "the gzip data is corrupt; used what comes before the fault"
                self._survey.note(note, f"byte {self._packed.tell() - len(packed)} or soon after")
                break
            self._pending = self._inflater.unconsumed_tail
            if data:
                self._check(len(data))
                return data
            if not packed:
                self._survey.note("the gzip data is cut off; used what there is")
                break
        self._broken = True
        return b""

    def _check(self, size: int) -> None:
        self._expanded += size
        if self._expanded > max(GZIP_ALLOWANCE, MAX_GZIP_RATIO * self._packed.tell()):
            raise InputError(
                f"{self._packed.title}: the gzip data expands more than {MAX_GZIP_RATIO} times by "
                f"byte {self._packed.tell()}, which video does not; "
                "unpack it first if it is genuine"
            )
