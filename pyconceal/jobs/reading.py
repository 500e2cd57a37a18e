"""The half that all jobs share: open an input, run the pipeline on it, and count."""

from __future__ import annotations

import gc
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, TypeAlias

from pyconceal.errors import ConcealError, InputError
from pyconceal.jobs.history import History
from pyconceal.jobs.intake import Ending, Intake
from pyconceal.jobs.link import Link
from pyconceal.jobs.options import Target, check_source
from pyconceal.jobs.periodic import every
from pyconceal.jobs.stopping import Stopper
from pyconceal.jobs.waiting import Waiting
from pyconceal.model.picture import Picture
from pyconceal.model.status import STATUS
from pyconceal.model.stream import FoundStream, SidePacket, Source, StreamInfo, Survey
from pyconceal.pipeline import Run, Settings
from pyconceal.pipeline.report import Report, Tally
from pyconceal.sources import SourceOptions

if TYPE_CHECKING:
    from pyconceal.jobs.timeline import Timeline

LOOK_INTERVAL = 0.25
"""Seconds between looks at what a job is waiting for."""


@dataclass(frozen=True, slots=True)
class Progress:
    """How far a job has come."""

    pictures: int
    damaged: int
    share: float | None
    """Of the input, where its length is known."""


Watcher: TypeAlias = Callable[[Progress], object]


class Job:
    """An input, through all its connections, and the count of the pictures made from it."""

    def __init__(
        self,
        target: Target,
        options: SourceOptions,
        watcher: Watcher | None = None,
        *,
        reconnect: bool = False,
        skips: bool = False,
    ) -> None:
        """With `skips`, a live input that has waited too long is dropped."""
        check_source(target)
        if watcher is not None and not callable(watcher):
            raise ConcealError(f"progress must be a function, not {watcher!r}")
        self.tally, self.history, self.stopper = Tally(), History(), Stopper()
        self.link = Link(target, options, self.stopper, retries=reconnect)
        self._watcher, self._skips = watcher, skips
        self.timeline: Timeline | None = None
        self.intake: Intake | None = None
        self.last_picture: float | None = None
        """The `time.monotonic()` of the latest that the present intake gave."""
        self.breakage: str | None = None
        """Why the input's connection broke, if that ended the job."""
        self._method, self._shown_bytes = "", 0
        self._sets: tuple[bytes, ...] = ()
        self._changeover = threading.Lock()
        """Held while a connection's counts move into the history."""

    @property
    def survey(self) -> Survey | None:
        source = self.link.source
        return None if source is None else source.survey

    def streams(self) -> list[FoundStream]:
        """Those of all connections so far. Any thread may ask."""
        with self._changeover:
            return self.history.streams(self.survey)

    def open(self) -> None:
        """Waits for the video, and sets `source` and `info`."""
        self.source = self.link.open()
        self.info = self.source.info
        if self.info.live and (self.link.retries or self._skips):
            from pyconceal.jobs.timeline import Timeline  # which other jobs need not wait for

            self.timeline = Timeline(self.info)
            self.info = self.timeline.info

    @contextmanager
    def attended(self) -> Iterator[Self]:
        """Opens the input. Ctrl-C ends a pipe or a live source, and the job then finishes."""
        with self.stopper.listening(), closing(self.link), every(LOOK_INTERVAL, Waiting(self).look):
            self.open()
            yield self

    def run(
        self, settings: Settings, tap: Callable[[Source], Source] | None = None
    ) -> Generator[Picture | SidePacket | StreamInfo]:
        """What the pipeline makes. A `StreamInfo` says that another stream starts there.

        `tap` may put a source of its own around each that the pipeline is given.
        """
        info, items, first = self.source.info, iter(self.source), None
        while True:
            intake = self.intake = Intake(self.source, info, items, skips=self._skips, first=first)
            if self.history.reconnections:
                gc.collect()  # the last session's buffers are in cycles, and full passes are rare
            yield from self._stretch(intake, Run(tap(intake) if tap else intake, settings))
            if intake.ending is Ending.FELL_BEHIND:
                if not self.history.skips:
                    STATUS.warning("%s: cannot keep up, so pictures are skipped", info.name)
                self.history.skips += 1
                first = intake.catch_up()
                info = replace(info, parameter_sets=self._sets or info.parameter_sets)
            elif self._reconnect(intake):
                info, items, first = self.source.info, iter(self.source), None
            else:
                return
            assert self.timeline is not None
            self.timeline.restart(info)
            yield info

    def report(self, notes: Iterable[str] = ()) -> Report:
        survey = Survey(self.streams(), self.history.notes(self.survey))
        report = self.tally.report(self.info, survey, self._method, list(notes))
        return replace(report, interrupted=self.stopper.interrupted)

    def _stretch(self, intake: Intake, run: Run) -> Iterator[Picture | SidePacket]:
        self._method, self.last_picture = run.method, None
        try:
            with closing(run):
                for made in run:
                    for item in self.timeline.place(made) if self.timeline else (made,):
                        yield item
                        if isinstance(item, Picture):
                            self._count(item, intake)
        except InputError as error:
            # One connection that gave nothing is no reason to end a job that can go on.
            hopeful = self.tally.pictures or intake.survey.breakage or self.history.skips
            if self.timeline is None or not (hopeful or intake.ending is Ending.FELL_BEHIND):
                raise
            self.history.note([str(error)])
        self.history.note(run.notes)

    def _reconnect(self, intake: Intake) -> bool:
        """Returns whether there is a new source."""
        breakage = intake.survey.breakage
        if self.stopper.stopped or not intake.info.live:
            return False
        if not self.link.retries:
            self.breakage = breakage
            self.history.note([f"the connection broke: {breakage}"] if breakage else [])
            return False
        why = f"the connection broke: {breakage}" if breakage else "the stream ended"
        with self._changeover:
            self.intake = self.link.source = None
            self.history.close(intake.survey)
        source = self.link.reopen(f"{self.link.name}: {why}")
        if source is not None:
            self.source, self._sets = source, ()
            self.history.reconnections += 1
        return source is not None

    def _count(self, picture: Picture, intake: Intake) -> None:
        tally, coding = self.tally, picture._coding
        tally.add(picture)
        self.last_picture = time.monotonic()
        if coding is not None:
            self._sets = coding.parameter_sets
        if self._watcher is not None:
            # The reader is ahead of the pictures, in a short file by most of its length.
            self._shown_bytes += coding.size if coding else 0
            share = intake.progress()
            if share is not None:
                share *= min(1, self._shown_bytes / max(intake.video_bytes, 1))
            self._watcher(Progress(tally.pictures, tally.damaged, share))
