"""Playing an input in a window."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from fractions import Fraction
from queue import Empty, Queue
from threading import Event, Thread
from typing import Any

from pyconceal.jobs.comparison import Comparison
from pyconceal.jobs.options import Target, parse_options
from pyconceal.jobs.reading import Job
from pyconceal.model.picture import Picture
from pyconceal.model.stream import Source
from pyconceal.pipeline import Run, Settings
from pyconceal.sinks.text import percent, timecode
from pyconceal.sinks.view.pair import Pair
from pyconceal.sinks.view.window import Action, Window, connect

READ_AHEAD = 12
"""Pictures."""
POLL = 0.005
"""Seconds between looks at the keyboard."""
MOST_LATE = 0.5
"""Seconds. Up to here the player skips pictures to catch up; beyond, it carries on from there."""
HURRIED_REDRAW = 0.1
"""Seconds between pictures while searching or catching up."""
LAST_WAIT = 2
"""Seconds for the decoder to stop. It may be waiting on a pipe that nobody writes to."""


def play(target: Target, *, compare: bool = False, paused: bool = False, **options: Any) -> None:
    """Returns when the video ends or the window is closed."""
    connect()
    source_options, settings = parse_options(**options, vectors=True)
    with (
        Job(target, source_options).attended() as job,
        closing(Window(job.source.info.name, job.source.info.display_matrix, compare)) as window,
        _decoding(job.source, settings) as feed,
    ):
        Player(window, feed, live=job.source.info.live, paused=paused).run()


@contextmanager
def _decoding(source: Source, settings: Settings) -> Iterator[Queue[Pair | Exception | None]]:
    """Pairs, then None at the end or the error that ended them."""
    feed: Queue[Pair | Exception | None] = Queue(READ_AHEAD)
    unwanted = Event()

    def decode() -> None:
        try:
            comparison = Comparison(source, settings)
            with closing(Run(comparison, settings)) as run:
                for item in run:
                    if unwanted.is_set():
                        return
                    if isinstance(item, Picture):
                        for pair in comparison.pairs(item):
                            feed.put(pair)
            for pair in comparison.pairs(None):
                feed.put(pair)
            feed.put(None)
        except Exception as error:
            feed.put(error)

    thread = Thread(target=decode, daemon=True)
    thread.start()
    try:
        yield feed
    finally:
        unwanted.set()
        source.stop()
        deadline = time.monotonic() + LAST_WAIT
        while thread.is_alive() and time.monotonic() < deadline:
            with suppress(Empty):
                feed.get(timeout=POLL)


class Player:
    """Decides which picture is on screen when."""

    def __init__(
        self, window: Window, feed: Queue[Pair | Exception | None], *, live: bool, paused: bool
    ) -> None:
        self._window, self._feed, self._live, self._paused = window, feed, live, paused
        self._shown: Pair | None = None
        self._next: Pair | None = None
        self._origin: Fraction | None = None
        self._offset: float | None = None
        """The wall clock less the video's, while playing."""
        self._steps = int(paused)
        self._searching = self._ended = False
        self._drawn = 0.0

    def run(self) -> None:
        self._draw()
        while not self._ended or (self._paused and not self._live):
            for action in self._window.actions():
                if action is Action.QUIT:
                    return
                self._obey(action)
            if self._next is None and not self._ended:
                self._fetch()
            if self._next is not None:
                self._advance(self._next)
            elif self._ended:
                time.sleep(POLL)
        if self._shown is not None:
            time.sleep(min(MOST_LATE, float(1 / self._shown.ours.format.frame_rate)))

    def _obey(self, action: Action) -> None:
        if action is not Action.REDRAW:
            self._paused = action is not Action.PAUSE or not self._paused
            self._steps = self._steps + 1 if action is Action.STEP else 0
            self._searching, self._offset = action is Action.NEXT_DAMAGE, None
        self._draw()

    def _fetch(self) -> None:
        with suppress(Empty):
            item = self._feed.get(timeout=POLL)
            if isinstance(item, Exception):
                raise item
            self._next, self._ended = item, item is None
            if self._ended:
                self._draw()

    def _advance(self, pair: Pair) -> None:
        hurried = False
        if self._searching:
            hurried = self._searching = not pair.ours.lost.any()
        elif self._steps:
            self._steps -= 1
        elif self._paused:
            if self._live:  # the sender does not wait
                self._next = None
            else:
                time.sleep(POLL)
            return
        else:
            late = self._lateness(pair)
            if late < 0:
                time.sleep(min(POLL, -late))
                return
            hurried = late > pair.ours.duration * pair.ours.time_base and not self._feed.empty()
        self._shown, self._next = pair, None
        if self._origin is None:
            self._origin = pair.ours.time
        if not hurried or time.monotonic() - self._drawn > HURRIED_REDRAW:
            self._draw()

    def _lateness(self, pair: Pair) -> float:
        offset = time.monotonic() - float(pair.ours.time)
        backlog = self._live and self._feed.qsize() > READ_AHEAD // 2
        if self._offset is None or offset - self._offset > MOST_LATE:
            self._offset = offset
        elif backlog:
            self._offset = min(offset, self._offset)
        return offset - self._offset

    def _draw(self) -> None:
        self._drawn = time.monotonic()
        if self._shown is None or self._origin is None:
            self._window.show(None, "waiting for the first picture")
            return
        picture = self._shown.ours
        words = [timecode(float(picture.time - self._origin)), f"picture {picture.index}"]
        if picture.lost.any():
            words.append(
                "lost whole" if picture.missing else f"{percent(picture.lost.mean())} lost"
            )
        elif not picture.exact:
            words.append("reached by a loss")
        if self._ended:
            words.append("no more damage" if self._searching else "the end")
        elif self._paused:
            words.append("searching" if self._searching else "paused")
        self._window.show(self._shown, "   ".join(words))
