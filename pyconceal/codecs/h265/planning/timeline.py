"""Putting received pictures, and stand-ins for the lost references, on the schedule."""

from __future__ import annotations

import logging
from collections import deque
from fractions import Fraction
from itertools import islice, takewhile

from pyconceal.codecs.h265.coded import H265Picture, LostPicture
from pyconceal.codecs.h265.planning.gaps import lost_in_order, lost_with_reordering
from pyconceal.codecs.h265.planning.numbering import Entry, Numbering, Place
from pyconceal.codecs.h265.planning.strays import StrayFilter
from pyconceal.codecs.h265.syntax.nal import IRAP, LEADING, RASL, NalType
from pyconceal.codecs.timing.cadence import Arrival, Cadence
from pyconceal.codecs.timing.lookahead import LONGEST_B_RUN, WARM_UP, Lookahead
from pyconceal.codecs.timing.schedule import MID_STREAM_NOTE, Schedule
from pyconceal.model.coded import Kind
from pyconceal.model.notes import Notes
from pyconceal.model.plan import Event
from pyconceal.model.stream import StreamInfo

USUAL_STEP = 1
"""Order counts from one frame to the next."""
LOST_OPENING = 4
"""A stream that begins at an order count up to this has lost its first IDR picture."""
log = logging.getLogger(__name__)


class Timeline:
    """Gives each picture its order count, and puts in a stand-in for each lost reference."""

    def __init__(self, info: StreamInfo, notes: Notes, fps: Fraction | None) -> None:
        self._notes = notes
        self._numbering = Numbering()
        self._strays = StrayFilter(self._numbering, info.live, notes)
        self._schedule = Schedule(info, notes, fps)
        self._lookahead: Lookahead[H265Picture] = Lookahead(self._schedule, info.live, USUAL_STEP)
        self._places: deque[Place] = deque()
        """Those of the pictures that wait in the lookahead."""
        self._skips_rasl = True
        """What came before the latest random access point is not in the stream."""

    def push(self, picture: H265Picture) -> list[Event]:
        if held := self._strays.release(picture):
            self._arrive(held)
        pending = self._lookahead.pending
        if picture.garbled and pending and pending[-1].picture.takes(picture.segments[0]):
            # A stray came between two of its segments.
            pending[-1].picture.garbled = True
            for segment in picture.segments:
                pending[-1].picture.add(segment)
        elif not self._is_undecodable(picture) and not self._strays.hold(picture):
            self._arrive(picture)
        warm = len(self._lookahead.recent) >= WARM_UP or not picture.sps.buffering.reordered
        while warm and self._lookahead.ready():
            self._plan(self._lookahead.take(), self._places.popleft())
        return self._schedule.take()

    def flush(self) -> list[Event]:
        if held := self._strays.release(None):
            self._arrive(held)
        while self._lookahead.pending:
            self._plan(self._lookahead.take(), self._places.popleft())
        self._schedule.finish()
        return self._schedule.take()

    def _is_undecodable(self, picture: H265Picture) -> bool:
        """Whether it leads the picture at which decoding started. Decoders leave those out."""
        kind = picture.header.nal_type
        self._skips_rasl &= kind in LEADING
        return self._skips_rasl and kind in RASL

    def _arrive(self, picture: H265Picture) -> None:
        recent, place = self._lookahead.recent, self._numbering.plain_place(picture)
        if place.entry is Entry.CONTINUES and (place.missing or place.backward):
            place = self._numbering.likely_place(picture, *self._expected(picture))
        self._numbering.accept(picture, place)
        picture.counts, fresh = place.counts, place.entry is not Entry.CONTINUES
        if picture.header.nal_type in IRAP:
            self._skips_rasl = fresh
        gap = 0 if place.entry is Entry.MID_STREAM else len(place.missing)
        run = recent[-1].run + bool(gap or fresh) if recent else 0
        self._lookahead.add(Arrival(picture, place.counts.own, gap, run, fresh, picture.pts))
        self._places.append(place)
        if gap or picture.after_loss or picture.has_gaps:
            self._schedule.evidence.damage_seen = True

    def _expected(self, picture: H265Picture) -> tuple[int, int | None]:
        """The step of the order counts, and the count that the picture's timestamp points to."""
        recent = self._lookahead.recent
        cadence, last = Cadence.measure(recent, USUAL_STEP), recent[-1]
        if picture.pts is None or last.stamp is None:
            return cadence.step, None
        periods = cadence.periods_in(picture.pts - last.stamp)
        return cadence.step, None if periods is None else last.order + periods * cadence.step

    def _plan(self, arrival: Arrival[H265Picture], place: Place) -> None:
        schedule, picture = self._schedule, arrival.picture
        if place.entry is Entry.KEY:
            schedule.restart(self._lowest(arrival), self._first_stamp(arrival), new_group=True)
        elif place.entry is Entry.CONTINUES:
            self._bridge(arrival, place.missing)
            if picture.header.nal_type == NalType.CRA and self._nothing_leads(picture):
                schedule.restart(arrival.order, arrival.stamp, new_group=True)
        elif place.entry is Entry.AFTER_LOST_IDR:
            self._replace_idr(arrival, place.missing, new_group=False)
        elif 0 < arrival.order <= LOST_OPENING and 0 in place.missing and arrival.stamp is None:
            self._replace_idr(arrival, place.missing, new_group=True)
        else:
            self._enter_mid_stream(arrival, place.missing)
        schedule.add(arrival.order, picture.kind, picture, stamp=arrival.stamp)

    def _nothing_leads(self, picture: H265Picture) -> bool:
        """Whether a CRA picture is known to close what came before it, as an IDR picture does."""
        if not picture.counts.named or not picture.sps.buffering.reordered:
            return True
        following = next(iter(self._lookahead.pending), None)
        return bool(following and following.order > picture.counts.own and not following.gap)

    def _coming(self) -> list[Arrival[H265Picture]]:
        ahead = islice(self._lookahead.pending, 2 * LONGEST_B_RUN)
        return list(takewhile(lambda other: not other.fresh, ahead))

    def _lowest(self, arrival: Arrival[H265Picture]) -> int:
        return min(other.order for other in (arrival, *self._coming()))

    def _first_stamp(self, arrival: Arrival[H265Picture]) -> int | None:
        """That of the first picture to be shown from `arrival` on."""
        first = min([arrival, *self._coming()], key=lambda other: other.order)
        return first.stamp

    def _enter_mid_stream(self, arrival: Arrival[H265Picture], missing: frozenset[int]) -> None:
        """Opens a group with stand-ins that are not shown, for the picture to predict from."""
        if arrival.picture.kind != "I" and not self._schedule.started:
            self._notes.say(MID_STREAM_NOTE)
        self._schedule.restart(self._lowest(arrival), None, new_group=True)
        for count in sorted(missing):
            self._stand_in(arrival, count, "P", shown=count > self._lowest(arrival))

    def _replace_idr(
        self, arrival: Arrival[H265Picture], missing: frozenset[int], new_group: bool
    ) -> None:
        schedule, cadence, stamp = self._schedule, self._lookahead.cadence, None
        log.info("an IDR picture was lost: order counts start again, at %d", arrival.order)
        if arrival.stamp is not None and cadence.period:
            stamp = arrival.stamp - round(arrival.order / cadence.step * cadence.period)
        schedule.evidence.damage_seen = True
        schedule.restart(0, stamp, new_group)
        lost = LostPicture(0, True, arrival.picture)
        schedule.add(0, "I", stand_in=lost, stamp=stamp if cadence.steady else None)
        self._bridge(arrival, missing - {0})

    def _bridge(self, arrival: Arrival[H265Picture], missing: frozenset[int]) -> None:
        """Puts in the references that were lost just before `arrival`."""
        schedule, cadence = self._schedule, self._lookahead.cadence
        top, count = schedule.frontier.count, arrival.order
        lost: list[tuple[int, Kind]] = []
        if schedule.depth and missing:
            coming = [other.order for other in self._coming()]
            lost = lost_with_reordering(top, count, missing, coming, cadence)
        elif missing or self._skips_lost_pictures(arrival):
            lost = [(other, "P") for other in lost_in_order(top, count, missing, cadence.step)]
        if not lost:
            return
        log.info("%d references lost: the order count goes from %d to %d", len(lost), top, count)
        fills = schedule.evidence.may_fill(len(lost))
        for other, kind in lost:
            if fills or other in missing:
                is_key = arrival.picture.header.nal_type in LEADING and other == max(lost)[0] > top
                shown = fills and schedule.is_free(other)
                self._stand_in(arrival, other, "I" if is_key else kind, shown)

    def _skips_lost_pictures(self, arrival: Arrival[H265Picture]) -> bool:
        """Whether unused order counts are pictures that were lost, though no picture names them."""
        schedule, cadence = self._schedule, self._lookahead.cadence
        if schedule.depth or cadence.longest_run or schedule.periods_to(arrival.stamp) == 1:
            return False
        return schedule.evidence.loss_is_likely(0)

    def _stand_in(self, arrival: Arrival[H265Picture], count: int, kind: Kind, shown: bool) -> None:
        stamp = self._schedule.stamp_for(count, arrival.order) if shown else None
        lost = LostPicture(count, False, arrival.picture)
        self._schedule.add(count, kind, stand_in=lost, stamp=stamp, shown=shown)
