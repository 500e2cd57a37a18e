"""The half that all jobs share: open an input, run the pipeline on it, and count."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, TypeAlias, cast

from pyconceal.errors import ConcealError
from pyconceal.jobs.options import Target, check_source
from pyconceal.jobs.stopping import Pipe, Stopper
from pyconceal.model.picture import Picture
from pyconceal.model.stream import Source
from pyconceal.pipeline.report import Report, Tally
from pyconceal.sinks.destination import STANDARD_STREAM
from pyconceal.sources import SourceOptions, open_source


@dataclass(frozen=True, slots=True)
class Progress:
    """How far a job has come."""

    pictures: int
    damaged: int
    share: float | None
    """Of the input, where its length is known."""


Watcher: TypeAlias = Callable[[Progress], object]


class Job:
    """An open input, and the count of the pictures made from it."""

    def __init__(self, source: Source, stopper: Stopper, watcher: Watcher | None) -> None:
        self.source = source
        self._stopper, self._watcher = stopper, watcher
        self._tally = Tally()

    def count(self, picture: Picture) -> None:
        tally = self._tally
        tally.add(picture)
        if self._watcher is not None:
            self._watcher(Progress(tally.pictures, tally.damaged, self.source.progress()))

    def report(self, method: str, notes: list[str]) -> Report:
        report = self._tally.report(self.source, method, notes)
        return replace(report, interrupted=self._stopper.interrupted)


@contextmanager
def start_job(
    target: Target, options: SourceOptions, progress: Watcher | None = None
) -> Iterator[Job]:
    """Opens an input. Ctrl-C ends a pipe or a live source, and the job then finishes."""
    check_source(target)
    if progress is not None and not callable(progress):
        raise ConcealError(f"progress must be a function, not {progress!r}")
    stopper = Stopper()
    with ExitStack() as stack:
        stack.enter_context(stopper.listening())
        pipe = stopper.pipe = _pipe(target, stack)
        target = target if pipe is None else cast(BinaryIO, pipe)
        source = stopper.source = stack.enter_context(closing(open_source(target, options)))
        yield Job(source, stopper, progress)


def _pipe(target: Target, stack: ExitStack) -> Pipe | None:
    with suppress(OSError, ValueError):  # opening the source reports it
        if target == STANDARD_STREAM and not sys.stdin.buffer.seekable():
            return Pipe(sys.stdin.fileno(), "standard input")
        if isinstance(target, str | os.PathLike) and Path(target).is_fifo():
            return Pipe(stack.enter_context(open(target, "rb")).fileno(), os.fspath(target))
    return None
