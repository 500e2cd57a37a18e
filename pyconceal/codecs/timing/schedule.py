"""The schedule: planned pictures in display order, with the places that none took filled in."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from enum import Enum, auto
from fractions import Fraction
from itertools import islice
from typing import Any

from pyconceal.codecs.timing.cadence import Arrival, Cadence
from pyconceal.codecs.timing.clock import Clock
from pyconceal.codecs.timing.empty_places import EmptyPlaces, Outlook, Place
from pyconceal.codecs.timing.evidence import LossEvidence
from pyconceal.codecs.timing.frontier import Frontier
from pyconceal.model.coded import CodedPicture, Kind
from pyconceal.model.notes import Notes
from pyconceal.model.plan import Event, Show, StandIn, Step
from pyconceal.model.stream import StreamInfo

MAX_REORDER_DEPTH = 16
MID_STREAM_NOTE = "the video starts between key pictures, so it is partly grey until the next one"
log = logging.getLogger(__name__)


class Phase(Enum):
    """How far a schedule has come."""

    NOT_STARTED = auto()
    GROUP_DUE = auto()
    """The next step opens a group."""
    IN_GROUP = auto()
    ENDED = auto()
    """The input has ended, so pictures that were still to be sent are not lost."""


class Schedule:
    """Turns pictures in decoding order, with their order counts, into steps and shows.

    A codec's planner finds the lost references. This finds the lost pictures that nothing predicts
    from, which show only as unused order counts or timestamps. For each received picture, call
    `look`, then `restart` if the counts start anew, then `add` for each stand-in and the picture.
    """

    def __init__(self, info: StreamInfo, notes: Notes, fps: Fraction | None) -> None:
        self._info, self._fps = info, fps
        self.evidence = LossEvidence(info.tells_loss, notes)
        self.frontier = Frontier()
        self.depth = 0
        """How many pictures are held back to be put in display order."""
        self._phase = Phase.NOT_STARTED
        self._events: list[Event] = []
        self._unshown: list[Place] = []
        self._shown: Place | None = None
        self._position = 0
        self._origin = self._last_order = 0.0
        """In frame periods: where order count 0 lies, and where the latest picture shown does."""
        self._span = 0
        self._empty = EmptyPlaces(self.evidence)

    @property
    def _cadence(self) -> Cadence:
        return self._outlook.cadence

    @property
    def started(self) -> bool:
        return self._phase is not Phase.NOT_STARTED

    @property
    def nothing_shown(self) -> bool:
        """Since the last `restart`."""
        return self._shown is None

    @property
    def floor_stamp(self) -> int | None:
        """That of the picture shown last, or else of the earliest that waits."""
        entries = [self._shown] if self._shown else self._unshown
        return min((entry.stamp for entry in entries if entry.stamp is not None), default=None)

    def look(
        self, arrival: Arrival[Any], pending: Sequence[Arrival[Any]], cadence: Cadence
    ) -> None:
        """Names the picture that is planned next, and those known to follow it."""
        sps = arrival.picture.sps
        if not self.started:
            stamped = any(other.stamp is not None for other in (arrival, *pending))
            timed = stamped and (len(pending) < 2 or cadence.period is not None)
            self._clock = Clock(self._info, sps, cadence, self._fps, timed)
            self._sps = sps
        self._outlook = Outlook(arrival, pending, cadence)
        self.evidence.count(arrival.picture)
        if len(pending) > MAX_REORDER_DEPTH and cadence.depth == 0:
            self.depth = 0
        else:
            declared = sps.vui.max_num_reorder_frames or 0
            self.depth = min(MAX_REORDER_DEPTH, max(declared, cadence.depth, self.depth))

    def take(self) -> list[Event]:
        """The events planned since the last call."""
        events, self._events = self._events, []
        return events

    def used_counts(self) -> set[int]:
        """Those of the pictures not yet shown, of the last one shown, and of the frontier."""
        entries = (*self._unshown, self._shown)
        return {self.frontier.count, *(entry.count for entry in entries if entry)}

    def is_free(self, count: int) -> bool:
        """Whether a picture with this count can still be shown in its own place."""
        passed = self._shown is not None and count <= self._shown.count
        return not passed and all(entry.count != count for entry in self._unshown)

    def periods_to(self, stamp: int | None) -> int | None:
        """Frame periods from the frontier to `stamp`."""
        return self.frontier.periods_to(stamp, self._cadence)

    def stamp_for(self, count: int, known: int) -> int | None:
        """When a lost picture was due. `known` is the count of the picture in hand."""
        return self.frontier.stamp_for(count, (known, self._outlook.arrival.stamp), self._cadence)

    def restart(self, count: int, stamp: int | None, new_group: bool = False) -> None:
        """Shows all that waits, since the next picture starts the order counts anew."""
        self._show_all()
        if self.started:
            self._fill(self._empty.lost_at_end(self.frontier, stamp, self._outlook), stamp)
            self._origin = self._last_order + 1 - count / self._cadence.step
            self._empty.end_group()
        self._shown, self._span = None, 0
        self.frontier = Frontier(count)
        self._phase = Phase.GROUP_DUE if new_group else Phase.IN_GROUP
        self._sps = self._outlook.arrival.picture.sps

    def add(
        self,
        count: int,
        kind: Kind,
        picture: CodedPicture | None = None,
        stand_in: StandIn | None = None,
        stamp: int | None = None,
        shown: bool = True,
    ) -> None:
        """Plans a received `picture`, or the `stand_in` for a lost one, to be decoded next."""
        if self._shown is not None and count <= self._shown.count:
            order = self._last_order + 0.5  # too late for its own place
        else:
            order = self._origin + count / self._cadence.step
        if count >= self.frontier.count and (picture is None or picture.anchor):
            self._span = count - self.frontier.count
        self.frontier.advance(count, stamp)
        self._sps = picture.sps if picture else self._sps
        self._emit(order, kind, picture, stand_in, shown and not (picture and picture.discard))
        if shown:
            self._unshown.append(Place(self._position, count, stamp, picture, self._span))
        while len(self._unshown) > self.depth or (self._info.live and self._next_is_here()):
            self._show_next()

    def finish(self) -> None:
        self._phase = Phase.ENDED
        self._show_all()

    def _show_all(self) -> None:
        while self._unshown:
            self._show_next()

    def _next_is_here(self) -> bool:
        due = None if self._shown is None else self._shown.count + min(self._cadence.step, 2)
        return any(entry.count == due for entry in self._unshown)

    def _emit(
        self,
        order: float,
        kind: Kind,
        picture: CodedPicture | None = None,
        stand_in: StandIn | None = None,
        shown: bool = True,
    ) -> None:
        self._position += 1
        opens = self._phase is Phase.GROUP_DUE
        if opens:
            self._phase = Phase.IN_GROUP
        if picture is not None:
            picture.position = self._position
        step = Step(
            self._position, order, self._sps, kind, picture, stand_in, shown, opens, self.depth > 0
        )
        self._events.append(step)

    def _show_next(self) -> None:
        entry = min(self._unshown, key=lambda entry: entry.count)
        stamped = [other for other in self._unshown if other.stamp is not None]
        if entry.stamp is not None:
            # Some containers stamp pictures in decoding order.
            earliest = min(stamped, key=lambda other: other.stamp or 0)
            entry.stamp, earliest.stamp = earliest.stamp, entry.stamp
        order = self._origin + entry.count / self._cadence.step
        if self._shown is not None:
            ended = self._phase is Phase.ENDED
            lost = self._empty.lost_between(self._shown, entry, self._outlook, self.depth, ended)
            self._fill(lost, entry.stamp, order)
        self._unshown.remove(entry)
        self._last_order = max(order, self._last_order)
        if not (entry.picture and entry.picture.discard):
            self._show(entry.position, entry.stamp, self._ahead(entry.count), entry.picture)
        if self._shown is None or entry.count > self._shown.count:
            self._shown = entry

    def _ahead(self, count: int) -> tuple[int, float] | None:
        """The next stamp after the picture with `count`, and its distance in frame periods."""
        step = self._cadence.step
        known = [(e.stamp, (e.count - count) / step) for e in self._unshown if e.stamp is not None]
        if not known:
            known = [
                (a.stamp, 1.0) for a in islice(self._outlook.pending, 1) if a.stamp is not None
            ]
        return min(known, default=None)

    def _show(
        self,
        position: int,
        stamp: int | None,
        ahead: tuple[int, float] | None,
        picture: CodedPicture | None,
    ) -> None:
        clock, duration = self._clock, None
        if picture is not None:
            picture.reorder_depth, duration = self.depth, picture.duration
        pts = clock.tell(stamp, ahead, picture.fields_shown if picture else None)
        if self._cadence.steady or not clock.timed or not duration or duration < 0:
            duration = clock.duration
        self._empty.count_shown()
        self._events.append(Show(position, pts, duration, clock.time_base, clock.frame_rate))

    def _fill(self, count: int, stamp: int | None, before: float | None = None) -> None:
        """Shows `count` pictures that nothing predicts from, up to the one at order `before`."""
        if count <= 0 or not self.evidence.may_fill(count):
            return
        sign = "timestamps" if before is None else "order counts or timestamps"
        log.info(
            "%d lost whole after picture %.0f: the %s skip them", count, self._last_order, sign
        )
        stride = 1.0 if before is None else (before - self._last_order) / (count + 1)
        for left in range(count, 0, -1):
            self._last_order += stride
            self._emit(self._last_order, "B" if self.depth and before else "P")
            self._show(self._position, None, None if stamp is None else (stamp, left), None)
