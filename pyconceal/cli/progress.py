"""The progress bar."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from pyconceal.cli.verbosity import is_verbose

if TYPE_CHECKING:
    from pyconceal.jobs.reading import Progress

WITH_LENGTH = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}, {desc}"
WITHOUT_LENGTH = "{elapsed}, {desc}"


class Bar:
    """A progress bar on standard error, to be called with a job's `Progress`."""

    def __init__(self) -> None:
        from tqdm import tqdm

        self._bar = tqdm(
            total=1.0, desc="no picture yet", bar_format=WITHOUT_LENGTH, leave=False, miniters=0
        )

    def __call__(self, progress: Progress) -> None:
        bar = self._bar
        bar.bar_format = WITHOUT_LENGTH if progress.share is None else WITH_LENGTH
        bar.desc = f"{progress.pictures:,} pictures, {progress.damaged:,} damaged"
        # The input is read ahead of the work, so the end is not reached until the job is.
        bar.update(max(0.0, min(progress.share or 0.0, 0.99) - bar.n))

    def restart(self) -> None:
        """Leave the line free for a message, and count the next file from nothing."""
        self._bar.reset()
        self._bar.clear()

    def close(self) -> None:
        self._bar.close()


@contextmanager
def progress_bar(*, quiet: bool = False) -> Iterator[Bar | None]:
    """Something to call as a job goes on, or None where nobody would see it."""
    if quiet or is_verbose() or sys.stderr is None or not sys.stderr.isatty():
        yield None
    else:
        with closing(Bar()) as bar:
            yield bar
