"""A job's pictures on demand: each one of a file, or the newest of a live stream."""

from __future__ import annotations

import threading
from contextlib import closing
from fractions import Fraction

from pyconceal.jobs.reading import Job
from pyconceal.jobs.stopping import Stopped
from pyconceal.model.picture import Picture
from pyconceal.pipeline import Settings

LAST_WAIT = 2
"""Seconds for the thread to end. It may be waiting for a server to answer."""


class FileFeed:
    """Makes pictures as they are asked for. The first is made at once, to try the input."""

    def __init__(self, job: Job, settings: Settings) -> None:
        job.open()
        self._job, self._items = job, job.run(settings)
        self._ahead: Picture | None = None
        first = self.next(0, take=False)
        self.origin = first.time if first else Fraction(0)

    def next(self, timeout: float, *, take: bool) -> Picture | None:
        """None at the end. Without `take`, the same picture comes again."""
        pictures = (item for item in self._items if isinstance(item, Picture))
        picture = self._ahead or next(pictures, None)
        self._ahead = None if take else picture
        return picture

    def close(self) -> None:
        self._items.close()
        self._job.link.close()


class LiveFeed:
    """Runs a job on a thread of its own, and keeps only its newest picture."""

    def __init__(self, job: Job, settings: Settings) -> None:
        self._job, self.origin = job, Fraction(0)
        self._newest: Picture | None = None
        self._outcome: list[Exception | None] = []
        """Has one entry once the job has ended."""
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, args=(settings,), daemon=True)
        self._thread.start()

    def next(self, timeout: float, *, take: bool) -> Picture | None:
        """A picture that has not been taken. None at the end, or if none comes in time."""
        with self._changed:
            self._changed.wait_for(lambda: self._newest or self._outcome, timeout)
            picture = self._newest
            if picture is None and self._outcome and self._outcome[0]:
                raise self._outcome[0]
            self._newest = None if take else picture
            return picture

    def close(self) -> None:
        self._job.stopper.stop()
        if self._thread is not threading.current_thread():
            self._thread.join(LAST_WAIT)

    def _run(self, settings: Settings) -> None:
        outcome = None
        try:
            with closing(self._job.link):
                self._job.open()
                for item in self._job.run(settings):
                    if isinstance(item, Picture):
                        self._offer(item)
        except Stopped:
            pass
        except Exception as error:  # for the reader to raise
            outcome = error
        with self._changed:
            self._outcome.append(outcome)
            self._changed.notify_all()

    def _offer(self, picture: Picture) -> None:
        with self._changed:
            if not self._job.tally.pictures:
                self.origin = picture.time
            self._newest = picture
            self._changed.notify_all()
