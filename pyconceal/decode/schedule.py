"""Put planned pictures in display order, and fill the places that no picture took."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

from pyconceal.decode.clock import Clock
from pyconceal.decode.coded import CodedPicture
from pyconceal.decode.limits import FILL_PER_RECEIVED, MAX_GAP_PICTURES
from pyconceal.decode.notes import Notes
from pyconceal.decode.rhythm import Arrival, Rhythm
from pyconceal.decode.steps import Show, Step
from pyconceal.h264.slice_header import Kind, PictureKey
from pyconceal.sources.model import StreamInfo

SHORT_TAIL = 3
"""Pictures missing before an IDR that count as lost, in a stream with no other flaw."""


@dataclass(slots=True)
class Waiting:
    """A picture that is planned but not yet shown."""

    position: int
    count: int
    stamp: int | None
    picture: CodedPicture | None
    span: int
    """For an anchor, how far it lies past the one before; otherwise that of its anchor."""


class Schedule:
    """Order counts here run from the last `restart`."""

    def __init__(self, info: StreamInfo, notes: Notes, fps: Fraction | None) -> None:
        self._info, self._notes, self._fps = info, notes, fps
        self._events: list[Step | Show] = []
        self._waiting: list[Waiting] = []
        self._shown: Waiting | None = None
        self._position = 0
        self._origin = self._last_order = 0.0
        self._opens_group = False
        self._credit = MAX_GAP_PICTURES
        self._span = self._since_loss = self._group_length = 0
        self._usual_group: int | None = None
        self.started = self.damage_seen = self._ended = False
        self.top = self.depth = 0
        self.top_stamp: int | None = None
        self._stamped_top = 0

    def look(self, arrival: Arrival, pending: Sequence[Arrival], rhythm: Rhythm) -> None:
        """Names the picture that is planned next, and those known to follow it."""
        sps = arrival.picture.sps
        if not self.started:
            self._clock = Clock(self._info, sps, rhythm, self._fps)
            self._timed = any(other.stamp is not None for other in (arrival, *pending))
            if not self._timed or (len(pending) > 1 and rhythm.period is None):
                self._clock.ignore_stamps()
                self._timed = False
            self._sps = sps
        self._arrival, self._pending, self._rhythm = arrival, pending, rhythm
        self._credit = min(self._credit + FILL_PER_RECEIVED, MAX_GAP_PICTURES)
        self._since_loss = 0 if arrival.picture.after_loss else self._since_loss + 1
        declared = sps.vui.max_num_reorder_frames or 0
        seen_enough = len(pending) > 16 and rhythm.depth == 0
        self.depth = 0 if seen_enough else min(16, max(declared, rhythm.depth, self.depth))

    def take(self) -> list[Step | Show]:
        events, self._events = self._events, []
        return events

    def taken(self) -> set[int]:
        return {self.top, *(entry.count for entry in (*self._waiting, self._shown) if entry)}

    @property
    def floor_stamp(self) -> int | None:
        """That of the picture shown last, or else of the earliest that waits."""
        entries = [self._shown] if self._shown else self._waiting
        return min((entry.stamp for entry in entries if entry.stamp is not None), default=None)

    @property
    def nothing_shown(self) -> bool:
        return self._shown is None

    def slots_to(self, stamp: int | None) -> int | None:
        """Frame periods from the picture that is last on screen so far to `stamp`."""
        if stamp is None or self.top_stamp is None:
            return None
        slots = self._rhythm.slots(stamp - self.top_stamp)
        if slots is None:
            return None
        return slots - round((self.top - self._stamped_top) / self._rhythm.step)

    def stamp_for(self, count: int, known: int) -> int | None:
        """When a lost picture was due. `known` is the count of the picture in hand."""
        stamp, rhythm = self._arrival.stamp, self._rhythm
        if self.top_stamp is None or not rhythm.period:
            return None
        distance = count - self._stamped_top
        if rhythm.steady or stamp is None or not 0 < distance < known - self._stamped_top:
            return self.top_stamp + round(distance / rhythm.step * rhythm.period)
        return self.top_stamp + (stamp - self.top_stamp) * distance // (known - self._stamped_top)

    def may_fill(self, count: int) -> bool:
        if count > self._credit:
            self._notes.add(f"Gaps too long to fill (over {MAX_GAP_PICTURES} pictures, or nonstop)")
            return False
        self._credit -= count
        return True

    def restart(self, count: int, stamp: int | None, new_group: bool = False) -> None:
        """Shows all that waits, since the next picture starts the order counts anew."""
        self.show_all()
        if self.started:
            self._fill(self._lost_before_restart(stamp), stamp)
            self._origin = self._last_order + 1 - count / self._rhythm.step
            self._usual_group = self._group_length
        self._shown, self._group_length = None, 0
        self.top, self.top_stamp, self._span = count, None, 0
        self._opens_group, self.started = new_group, True
        self._sps = self._arrival.picture.sps

    def add(
        self,
        count: int,
        kind: Kind,
        picture: CodedPicture | None = None,
        stand_in: PictureKey | None = None,
        stamp: int | None = None,
        shown: bool = True,
    ) -> None:
        step = self._rhythm.step
        if self._shown is not None and count <= self._shown.count:
            order = self._last_order + 0.5  # too late for its own place
        else:
            order = self._origin + count / step
        if count >= self.top:
            if picture is None or picture.anchor:
                self._span = count - self.top
            self.top = count
        if stamp is not None and (
            self.top_stamp is None or count == self.top or stamp > self.top_stamp
        ):
            # Where the top picture has a stamp and this one's is later, they are in decoding order.
            swapped = self.top_stamp is not None and self._stamped_top == self.top
            self.top_stamp, self._stamped_top = stamp, self.top if swapped else count
        self._sps = picture.sps if picture else self._sps
        visible = shown and not (picture and picture.discard)
        position = self._emit(order, kind, picture, stand_in, visible)
        if shown:
            self._waiting.append(Waiting(position, count, stamp, picture, self._span))
        while len(self._waiting) > self.depth or (self._info.live and self._next_is_here()):
            self._show_next()

    def finish(self) -> None:
        """Pictures that were still to be sent when the input ended are not lost."""
        self._ended = True
        self.show_all()

    def show_all(self) -> None:
        while self._waiting:
            self._show_next()

    def _next_is_here(self) -> bool:
        due = None if self._shown is None else self._shown.count + min(self._rhythm.step, 2)
        return any(entry.count == due for entry in self._waiting)

    def _emit(
        self,
        order: float,
        kind: Kind,
        picture: CodedPicture | None = None,
        stand_in: PictureKey | None = None,
        shown: bool = True,
    ) -> int:
        self._position += 1
        opens, self._opens_group = self._opens_group, False
        step = Step(
            self._position, order, self._sps, kind, picture, stand_in, shown, opens, self.depth > 0
        )
        self._events.append(step)
        return self._position

    def _show_next(self) -> None:
        entry = min(self._waiting, key=lambda entry: entry.count)
        stamped = [other for other in self._waiting if other.stamp is not None]
        if entry.stamp is not None:
            # Some containers stamp pictures in decoding order.
            earliest = min(stamped, key=lambda other: other.stamp or 0)
            entry.stamp, earliest.stamp = earliest.stamp, entry.stamp
        order = self._origin + entry.count / self._rhythm.step
        self._fill(self._lost_before(entry), entry.stamp, order)
        self._waiting.remove(entry)
        self._last_order = max(order, self._last_order)
        if not (entry.picture and entry.picture.discard):
            duration = entry.picture.duration if entry.picture else None
            self._show(entry.position, entry.stamp, self._ahead(entry.count), duration)
        if self._shown is None or entry.count > self._shown.count:
            self._shown = entry

    def _ahead(self, count: int) -> tuple[int, float] | None:
        """The next stamp after the picture with `count`, and its distance in frame periods."""
        step = self._rhythm.step
        known = [(e.stamp, (e.count - count) / step) for e in self._waiting if e.stamp is not None]
        if not known:
            known = [(a.stamp, 1.0) for a in islice(self._pending, 1) if a.stamp is not None]
        return min(known, default=None)

    def _show(
        self,
        position: int,
        stamp: int | None,
        ahead: tuple[int, float] | None,
        duration: int | None,
    ) -> None:
        clock = self._clock
        pts = clock.tell(stamp, ahead) if self._timed else clock.tell(None, None)
        if self._rhythm.steady or not self._timed or not duration or duration < 0:
            duration = clock.period
        self._group_length += 1
        show = Show(position, pts, duration, clock.time_base, clock.frame_rate, self.depth)
        self._events.append(show)

    def _fill(self, count: int, stamp: int | None, before: float | None = None) -> None:
        """Shows `count` pictures that nothing predicts from, up to the one at order `before`."""
        if count <= 0 or not self.may_fill(count):
            return
        stride = 1.0 if before is None else (before - self._last_order) / (count + 1)
        for left in range(count, 0, -1):
            self._last_order += stride
            position = self._emit(self._last_order, "B" if self.depth and before else "P")
            self._show(position, None, None if stamp is None else (stamp, left), None)

    def _loss_is_likely(self, reach: int) -> bool:
        """Whether anything else points to a loss within `reach` pictures of the latest."""
        if self._info.tells_loss and self._since_loss <= reach:
            return True
        return self.damage_seen

    def _lost_before(self, entry: Waiting) -> int:
        """How many pictures that are no references were lost between the last shown and `entry`."""
        last, rhythm = self._shown, self._rhythm
        if last is None:
            return 0
        by_time = None
        if entry.stamp is not None and last.stamp is not None:
            by_time = rhythm.slots(entry.stamp - last.stamp)
        if last.picture is None and by_time and not self.depth:
            return by_time - 1
        if rhythm.longest_run == 0 and not self.depth:
            return 0
        likely = self._loss_is_likely(2 * rhythm.longest_run + self.depth + 1)
        if self._sps.pic_order_cnt_type == 2:  # which leaves no trace of them
            return min(by_time - 1, rhythm.longest_run) if by_time and likely else 0
        periods, rest = divmod(entry.count - last.count, rhythm.step)
        if periods < 2 or rest or (by_time == 1 and rhythm.flawless):
            return 0
        # An encoder that drops a frame and counts it makes the run longer than any whole one.
        fits = max(entry.span, periods * rhythm.step) <= rhythm.step * (rhythm.longest_run + 1)
        return periods - 1 if (fits and not self._ended) or likely else 0

    def _lost_before_restart(self, stamp: int | None) -> int:
        """The same for the end of a group, where only the timestamps can tell."""
        rhythm, picture = self._rhythm, self._arrival.picture
        if stamp is None or self.top_stamp is None or picture.restart or not rhythm.period:
            return 0
        slots = self.slots_to(stamp)
        if picture.after_loss and slots is None:
            return round((stamp - self.top_stamp) / rhythm.period - 0.25) - 1
        if slots is None or slots < 2:
            return 0
        if self._loss_is_likely(rhythm.longest_run + 1):
            return slots - 1
        upcoming = [index for index, other in enumerate(self._pending, 1) if other.fresh]
        usual = {self._usual_group, *upcoming[:1]}
        if not rhythm.flawless or self._group_length in usual:
            return 0
        return (
            slots - 1 if slots <= SHORT_TAIL + 1 or self._group_length + slots - 1 in usual else 0
        )
