"""Output files that appear whole or not at all."""

from __future__ import annotations

import os
import stat
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

from pyconceal.errors import OutputError
from pyconceal.sources.address import redacted, scheme_of

STANDARD_STREAM = "-"


class UnfinishedError(OutputError):
    """What was written is worth keeping, but not under the output's name."""


def is_stream(path: Path) -> bool:
    """Whether `path` is standard output, a pipe or a device, which are written in place."""
    if str(path) == STANDARD_STREAM:
        return True
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


def check_destination(path: Path, inputs: Iterable[object], *, overwrite: bool) -> None:
    """Refuse, before any work is done, an output that would destroy something."""
    if scheme_of(str(path)):
        raise OutputError(f"{redacted(str(path))} is a URL; this output must be a file")
    found = _status(sys.stdout if str(path) == STANDARD_STREAM else path)
    if found is None:
        return
    if stat.S_ISDIR(found.st_mode):
        raise OutputError(f"{path} is a folder")
    if not stat.S_ISREG(found.st_mode):
        return
    for source in inputs:
        other = _status(sys.stdin if source == STANDARD_STREAM else source)
        if other is not None and os.path.samestat(found, other):
            raise OutputError(f"{_label(path)} is also an input; choose another output")
    if not overwrite and str(path) != STANDARD_STREAM:
        raise OutputError(f"{path} exists; pass --overwrite to replace it")


@contextmanager
def open_destination(path: Path, *, overwrite: bool, recording: bool = False) -> Iterator[FileIO]:
    """An unbuffered file that takes the name `path` once the block ends without an error.

    A `recording` cannot be made again, so what was written of it outlasts a failure or a kill.
    """
    if is_stream(path):
        with explained(path), _open_stream(path) as file:
            yield file
        return
    final = Path(os.path.realpath(path))
    with explained(path):
        draft = _recording_path(final) if recording else _fresh_draft_path(final)
        file = FileIO(draft, "xb")
    try:
        with explained(path):
            with file:
                _lock(file)
                yield file
                if final.exists():
                    # The old file may go only when the new one would survive a power cut.
                    os.fsync(file.fileno())
                    os.chmod(draft, stat.S_IMODE(final.stat().st_mode))
            if not overwrite and final.exists():
                raise OutputError(f"{path} was made by another program meanwhile")
            os.replace(draft, final)
    except BaseException as error:
        if isinstance(error, UnfinishedError):
            draft, recording = draft.rename(_recording_path(final)), True
        if not (recording and draft.exists() and draft.stat().st_size):
            draft.unlink(missing_ok=True)
        elif isinstance(error, OutputError):
            raise OutputError(f"{error}; the recording so far is in {draft}") from error
        raise


def write_all(file: FileIO, buffers: list[memoryview]) -> None:
    """Write byte buffers, in one system call where the platform can."""
    while buffers:
        if sys.platform == "win32":
            count = os.write(file.fileno(), buffers[0])
        else:
            count = os.writev(file.fileno(), buffers)
        while buffers and count >= len(buffers[0]):
            count -= len(buffers[0])
            buffers = buffers[1:]
        if count:
            buffers = [buffers[0][count:], *buffers[1:]]


def _label(path: Path) -> str:
    return "standard output" if str(path) == STANDARD_STREAM else str(path)


def _status(target: object) -> os.stat_result | None:
    with suppress(OSError, ValueError):
        if isinstance(target, str | os.PathLike):
            return os.stat(target)
        if hasattr(target, "fileno"):
            return os.fstat(target.fileno())
    return None


def _open_stream(path: Path) -> FileIO:
    if str(path) != STANDARD_STREAM:
        return FileIO(path, "wb")
    if sys.stdout is None:
        raise OutputError("standard output is closed")
    if sys.stdout.isatty():
        raise OutputError("standard output is a terminal; pipe it to a player or name a file")
    sys.stdout.flush()
    return FileIO(sys.stdout.fileno(), "wb", closefd=False)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns the system's errors into ones that name the output."""
    try:
        yield
    except BrokenPipeError as error:
        raise OutputError(f"the reader of {_label(path)} closed it early") from error
    except OSError as error:
        raise OutputError(f"cannot write {_label(path)}: {error.strerror or error}") from error


def _recording_path(final: Path) -> Path:
    stem = final.stem[:50]  # leaves room in the 255 bytes of a name, in any script
    return final.with_name(f"{stem}.unfinished-{os.urandom(3).hex()}{final.suffix}")


def _fresh_draft_path(final: Path) -> Path:
    """A hidden name beside `final`. Drafts that a killed run left for it are removed."""
    prefix = f".pyconceal-{zlib.crc32(os.fsencode(final.name)):08x}-"
    for stale in final.parent.glob(f"{prefix}*.part"):
        with suppress(OSError):
            with FileIO(stale, "r+b") as file:
                abandoned = _lock(file)
            if abandoned:
                stale.unlink()  # Windows has no such lock, but refuses this while the file is open
    return final.with_name(f"{prefix}{os.urandom(4).hex()}.part")


def _lock(file: FileIO) -> bool:
    """Mark a draft as in use for as long as this process has it open."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
