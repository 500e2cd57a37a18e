"""The progress bar."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyconceal.jobs.reading import Progress, Watcher

WITH_LENGTH = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}, {desc}"
WITHOUT_LENGTH = "{elapsed}, {desc}"


@contextmanager
def progress_bar(*, quiet: bool = False) -> Iterator[Watcher | None]:
    """Something to call as a job goes on, or None where nobody would see the bar."""
    if quiet or sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(total=1.0, desc="opening", bar_format=WITHOUT_LENGTH, leave=False, miniters=0) as bar:

        def show(progress: Progress) -> None:
            bar.bar_format = WITHOUT_LENGTH if progress.share is None else WITH_LENGTH
            bar.desc = f"{progress.pictures} pictures, {progress.damaged} damaged"
            bar.update(max(0.0, min(progress.share or 0.0, 0.999) - bar.n))

        yield show
