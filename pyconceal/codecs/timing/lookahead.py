"""The received pictures that wait to be planned, and what they tell of the one in hand."""

from __future__ import annotations

import logging
from collections import deque
from dataclasses import replace
from itertools import islice
from typing import Generic

from pyconceal.codecs.timing.cadence import Arrival, Cadence, PictureT
from pyconceal.codecs.timing.schedule import Schedule

LOOKAHEAD = 72
"""Pictures of a file that are read before one is planned. They are still compressed."""
WARM_UP = 4
"""The same at the start of a live stream whose SPS does not give its rate and reordering."""
WINDOW = 144
"""Pictures that the cadence is measured on."""
REMEASURE = 36
"""Pictures after which it is measured again."""
LONGEST_B_RUN = 16
log = logging.getLogger(__name__)


class Lookahead(Generic[PictureT]):
    """A queue of arrivals. It measures their cadence, and mends their timestamps by it."""

    def __init__(self, schedule: Schedule, live: bool, usual_step: int = 2) -> None:
        """`usual_step` is the codec's usual number of order counts from one frame to the next."""
        self._schedule, self._live, self._usual_step = schedule, live, usual_step
        self.recent: deque[Arrival[PictureT]] = deque(maxlen=WINDOW)
        """The latest arrivals, planned or not."""
        self.pending: deque[Arrival[PictureT]] = deque()
        self.cadence = Cadence(usual_step)
        self._arrived = self._measured_at = 0

    def add(self, arrival: Arrival[PictureT]) -> None:
        self.recent.append(arrival)
        self.pending.append(arrival)
        self._arrived += 1

    def ready(self) -> bool:
        """Whether enough is known to plan the oldest pending picture."""
        if not self._live or not self.pending:
            return len(self.pending) > LOOKAHEAD
        head = self.pending[0]
        sps = head.picture.sps
        in_order = sps.vui.max_num_reorder_frames is not None or not sps.codes_display_order
        if self._arrived < WARM_UP and not (in_order and sps.vui.frame_rate):
            return False
        if head.gap and self.cadence.depth and len(self.pending) <= LONGEST_B_RUN:
            # The B pictures up to the next anchor tell where the lost one belongs.
            return any(arrival.picture.anchor for arrival in islice(self.pending, 1, None))
        return True

    def take(self, shift: int = 0) -> Arrival[PictureT]:
        """The oldest pending picture, which the schedule is told to `look` at.

        `shift` is what must be added to its order count to give the schedule's.
        """
        arrival = self.pending.popleft()
        stale = self._arrived - self._measured_at
        if wild := self._has_wild_stamp(arrival):
            log.info("timestamp %s is far from those on both sides, and is ignored", arrival.stamp)
            arrival.stamp = None
        if wild or stale >= (1 if self._arrived < REMEASURE or arrival.gap else REMEASURE):
            self.cadence = Cadence.measure(self.recent, self._usual_step)
            self._measured_at = self._arrived
        self._schedule.look(arrival, self.pending, self.cadence)
        if arrival.stamp is None and self.cadence.steady:
            return replace(arrival, stamp=self._due_stamp(arrival, shift))
        return arrival

    def _due_stamp(self, arrival: Arrival[PictureT], shift: int) -> int | None:
        """For a picture with no stamp in a stream of constant rate, from those around it."""
        if not (arrival.fresh or arrival.gap or self._schedule.frontier.stamp is None):
            order = arrival.order + shift
            return self._schedule.stamp_for(order, order)
        origin, frames = arrival.order, 0
        for index, other in enumerate(self.pending, 1):
            if other.gap or other.picture.after_loss or other.picture.restart:
                break
            if other.fresh:
                if not arrival.picture.idr:
                    break
                origin, frames = other.order, index
            if other.stamp is not None:
                periods = frames + (other.order - origin) / self.cadence.step
                return other.stamp - round(periods * (self.cadence.period or 0))
        return None

    def _has_wild_stamp(self, arrival: Arrival[PictureT]) -> bool:
        """A stamp far from those on both sides of it, while they agree, is wrong."""
        stamp, cadence = arrival.stamp, self.cadence
        floor, top = self._schedule.floor_stamp, self._schedule.frontier.stamp
        if stamp is None or floor is None or top is None or not cadence.period:
            return False
        if floor < stamp <= top + (LONGEST_B_RUN + 2) * cadence.period:
            return False
        ahead = islice(self.pending, LONGEST_B_RUN + 2)
        later = [other.stamp for other in ahead if other.stamp is not None]
        if len(later) <= cadence.longest_run:
            return False
        # The B pictures that lead an open group are truly earlier than all that came before them.
        leading = arrival.picture.kind == "B" and self._schedule.nothing_shown
        early = stamp <= floor < min(later) and not leading
        return early or top < max(later) < stamp
