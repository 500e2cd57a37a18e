"""Recording into a series of files that are named by their time."""

from __future__ import annotations

import itertools
import logging
import os
from collections import deque
from contextlib import ExitStack, closing, suppress
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

from pyconceal.errors import OutputError
from pyconceal.model.stream import SidePacket
from pyconceal.sinks.container.carriers import FileCarrier
from pyconceal.sinks.container.muxer import Muxer
from pyconceal.sinks.container.programme import Programme, Sample
from pyconceal.sinks.destination import open_destination

log = logging.getLogger(__name__)

OVERLAP = 2
"""Seconds of the next segment for which one stays open, for sound that comes late."""
WILD = 60
"""Seconds by which no reader gives sound ahead of the video."""
MOST_AHEAD = 5000
"""Side packets that wait for the video to reach their time."""


class Segment:
    """One file of the series, which takes its name when it is finished."""

    def __init__(self, path: Path, kind: str, programme: Programme, start: Fraction) -> None:
        self.start = start
        self.path, self._stack = path, ExitStack()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OutputError(f"cannot make the folder {path.parent}: {error.strerror}") from error
        file = self._stack.enter_context(open_destination(path, overwrite=False, recording=True))
        self.muxer = Muxer(FileCarrier(file, kind, programme.info), programme, joins_late=True)
        self._stack.enter_context(closing(self.muxer))

    def finish(self) -> None:
        with self._stack:
            self.muxer.finish()
        log.info("finished %s", self.path)

    def abandon(self) -> None:
        """Leaves what was written under its unfinished name."""
        self._stack.__exit__(InterruptedError, InterruptedError(), None)


class Segments:
    """An `Outlet` that starts a new file at each cut."""

    def __init__(self, pattern: str, kind: str, programme: Programme) -> None:
        """`pattern` is a path with the fields of `strftime`."""
        self._pattern, self._kind, self._programme = pattern, kind, programme
        self._open: deque[Segment] = deque()
        self._ahead: deque[SidePacket] = deque()
        self._reached: Fraction | None = None
        """The latest decoding time. No later segment can start before it."""
        self._cut_due = True
        self._epoch: tuple[datetime, Fraction] | None = None
        self.count = 0

    def write(self, item: Sample | SidePacket) -> None:
        if isinstance(item, SidePacket):
            self._ahead.append(item)
        else:
            if self._cut_due:
                self._begin(Fraction(item.pts, self._programme.ticks))
            self._open[-1].muxer.write(item)
            self._reached = Fraction(item.dts, self._programme.ticks)
        if self._reached is None:
            return
        while self._ahead and (len(self._ahead) > MOST_AHEAD or self._is_due(self._ahead[0])):
            self._place(self._ahead.popleft())
        while len(self._open) > 1 and self._reached >= self._open[1].start + OVERLAP:
            self._open.popleft().finish()

    def cut(self) -> None:
        self._cut_due = True

    def finish(self) -> None:
        while self._ahead and self._open:
            self._place(self._ahead.popleft())
        while self._open:
            self._open.popleft().finish()

    def close(self) -> None:
        while self._open:
            with suppress(OutputError, OSError):
                self._open.popleft().abandon()

    def _is_due(self, item: SidePacket) -> bool:
        """A packet that is far ahead has a wild time, and must not hold up the rest."""
        time = self._programme.time_of(item)
        assert self._reached is not None
        return time is None or not self._reached < time < self._reached + WILD

    def _place(self, item: SidePacket) -> None:
        time = self._programme.time_of(item)
        begun = [each for each in self._open if time is None or each.start <= time]
        (begun[-1] if begun else self._open[0]).muxer.write(item)

    def _begin(self, start: Fraction) -> None:
        info = self._programme.info
        if self._epoch is None or info.live:
            made = None if info.live else _time_made(info.tags.get("creation_time", ""))
            self._epoch = made or datetime.now(), start
        moment = self._epoch[0] + timedelta(seconds=float(start - self._epoch[1]))
        self._open.append(Segment(self._free_name(moment), self._kind, self._programme, start))
        self._cut_due = False
        self.count += 1

    def _free_name(self, moment: datetime) -> Path:
        """Nothing is ever replaced, even when the clocks go back."""
        path, taken = Path(moment.strftime(self._pattern)), [each.path for each in self._open]
        others = (path.with_stem(f"{path.stem}_{number:02}") for number in itertools.count(2))
        names = itertools.chain([path], others)
        return next(name for name in names if name not in taken and not os.path.lexists(name))


def _time_made(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text).astimezone().replace(tzinfo=None)
    except (ValueError, OverflowError, OSError):
        return None
