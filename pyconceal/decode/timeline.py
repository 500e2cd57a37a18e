"""Plan decoding from headers and timestamps alone: find the lost pictures and make room."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from fractions import Fraction
from itertools import islice, takewhile
from statistics import median_high

from pyconceal.decode.coded import CodedPicture
from pyconceal.decode.gaps import Gap, place_references
from pyconceal.decode.notes import Notes
from pyconceal.decode.numbering import USUAL_LEAD, frames_lost_between
from pyconceal.decode.rhythm import Arrival, Rhythm
from pyconceal.decode.schedule import Schedule
from pyconceal.decode.steps import Show, Step
from pyconceal.h264.nal import NalType, nal_type
from pyconceal.h264.order import OrderCounter, lead_of_bottom, signed_distance
from pyconceal.h264.slice_header import Kind, PictureKey
from pyconceal.h264.stand_in import frame_key
from pyconceal.sources.model import StreamInfo

LOOKAHEAD = 72
"""Pictures of a file that are read before one is planned. They are still compressed."""
WARM_UP = 4
"""The same at the start of a live stream whose SPS does not give its rate and reordering."""
WINDOW = 144
REMEASURE = 36
LONGEST_B_RUN = 16
VOTERS = 3
LOST_OPENING = 4
"""A stream whose parameter sets come just before a frame_num up to this lost its first IDR."""
MID_STREAM_NOTE = "the video starts between key pictures, so it is partly grey until the next one"


class Timeline:
    def __init__(self, info: StreamInfo, notes: Notes, fps: Fraction | None = None) -> None:
        self._info, self._notes = info, notes
        self._counter = OrderCounter()
        self._recent: deque[Arrival] = deque(maxlen=WINDOW)
        self._pending: deque[Arrival] = deque()
        self._schedule = Schedule(info, notes, fps)
        self._rhythm = Rhythm()
        self._arrived = self._measured_at = 0
        self._adrift = False
        """The latest reference is lost, so the next order count cannot be told from it."""
        self._shift = 0
        """What to add to an arrival's order count, after a lost IDR or a long gap."""

    def push(self, picture: CodedPicture) -> list[Step | Show]:
        self._arrive(picture)
        while self._pending and self._ready():
            self._plan(self._pending.popleft())
        return self._schedule.take()

    def flush(self) -> list[Step | Show]:
        while self._pending:
            self._plan(self._pending.popleft())
        self._schedule.finish()
        return self._schedule.take()

    def _arrive(self, picture: CodedPicture) -> None:
        last = self._recent[-1] if self._recent else None
        resets = any(part.resets_order for part in picture.parts)
        gap, run, fresh = 0, 0, True
        if last is not None:
            joined = not picture.restart and last.picture.sps.geometry == picture.sps.geometry
            gap = frames_lost_between(last.picture.parts[-1], picture.first) if joined else 0
            fresh = not joined or picture.first.idr or resets
            run = last.run + bool(gap or fresh)
            if gap or (self._adrift and not fresh):
                self._steer_count(picture, gap)
        self._adrift = (self._adrift or gap > 0) and not picture.key.reference
        order = self._counter.count(picture.sps, picture.key, resets)
        arrival = Arrival(picture, order, gap, run, fresh, picture.pts)
        self._recent.append(arrival)
        self._pending.append(arrival)
        self._arrived += 1
        deliberate = picture.sps.gaps_in_frame_num_allowed
        if picture.visibly_damaged or (gap and not deliberate):
            self._schedule.damage_seen = True

    def _steer_count(self, picture: CodedPicture, gap: int) -> None:
        """Picks the order count's lap by the latest pictures, which vote as one may be wrong."""
        rhythm = self._rhythm if self._rhythm.period else Rhythm.measure(self._recent)
        votes = []
        for age, other in enumerate(islice(reversed(self._recent), VOTERS)):
            slots = None
            if picture.pts is not None and other.stamp is not None:
                slots = rhythm.slots(picture.pts - other.stamp)
            if slots is None or not -LONGEST_B_RUN <= slots <= (gap + VOTERS) * LONGEST_B_RUN:
                # A gap that takes frame_num past zero may as well be a lost IDR or a bit error.
                slots = age + (gap if gap <= picture.key.frame_num else min(gap, LOST_OPENING))
            votes.append(other.order + slots * rhythm.step)
            if other.fresh or other.gap:
                break
        likely, modulus = median_high(votes), 1 << picture.sps.log2_max_pic_order_cnt_lsb
        error = signed_distance(picture.key.pic_order_cnt_lsb - likely, modulus)
        if abs(error) <= USUAL_LEAD * rhythm.step:
            self._counter.expect(likely)

    def _ready(self) -> bool:
        head = self._pending[0]
        if not self._info.live:
            return len(self._pending) > LOOKAHEAD
        sps = head.picture.sps
        in_order = sps.vui.max_num_reorder_frames is not None or sps.pic_order_cnt_type == 2
        if self._arrived < WARM_UP and not (in_order and sps.vui.frame_rate):
            return False
        if head.gap and self._rhythm.depth and len(self._pending) <= LONGEST_B_RUN:
            # The B pictures up to the next anchor tell where the lost one belongs.
            return any(arrival.picture.anchor for arrival in islice(self._pending, 1, None))
        return True

    def _plan(self, arrival: Arrival) -> None:
        schedule, picture = self._schedule, arrival.picture
        stale = self._arrived - self._measured_at
        if wild := self._has_wild_stamp(arrival):
            arrival.stamp = None
        if wild or stale >= (1 if self._arrived < REMEASURE or arrival.gap else REMEASURE):
            self._rhythm, self._measured_at = Rhythm.measure(self._recent), self._arrived
        schedule.look(arrival, self._pending, self._rhythm)
        if arrival.stamp is None and self._rhythm.steady:
            arrival = replace(arrival, stamp=self._due_stamp(arrival))
        resets = any(part.resets_order for part in picture.parts)
        if picture.first.idr:
            self._shift = 0
            schedule.restart(arrival.order, arrival.stamp, new_group=True)
        elif arrival.fresh and not (resets and schedule.started):
            self._enter_mid_stream(arrival)
        elif resets:
            if self._is_loss(arrival):
                self._fill_in_order(arrival, arrival.gap, schedule.top)
            self._shift = 0
            schedule.restart(0, arrival.stamp)
        else:
            self._bridge(arrival)
        schedule.add(arrival.order + self._shift, picture.kind, picture, stamp=arrival.stamp)

    def _due_stamp(self, arrival: Arrival) -> int | None:
        """For a picture with no stamp in a stream of constant rate, from those around it."""
        if not (arrival.fresh or arrival.gap or self._schedule.top_stamp is None):
            order = arrival.order + self._shift
            return self._schedule.stamp_for(order, order)
        origin, frames = arrival.order, 0
        for index, other in enumerate(self._pending, 1):
            if other.gap or other.picture.after_loss or other.picture.restart:
                break
            if other.fresh:
                if not arrival.picture.first.idr:
                    break
                origin, frames = other.order, index
            if other.stamp is not None:
                periods = frames + (other.order - origin) / self._rhythm.step
                return other.stamp - round(periods * (self._rhythm.period or 0))
        return None

    def _has_wild_stamp(self, arrival: Arrival) -> bool:
        """A stamp far from those on both sides of it, while they agree, is wrong."""
        stamp, rhythm = arrival.stamp, self._rhythm
        floor, top = self._schedule.floor_stamp, self._schedule.top_stamp
        if stamp is None or floor is None or top is None or not rhythm.period:
            return False
        if floor < stamp <= top + (LONGEST_B_RUN + 2) * rhythm.period:
            return False
        ahead = islice(self._pending, LONGEST_B_RUN + 2)
        later = [other.stamp for other in ahead if other.stamp is not None]
        if len(later) <= rhythm.longest_run:
            return False
        # The B pictures that lead an open group are truly earlier than all that came before them.
        leading = arrival.picture.kind == "B" and self._schedule.nothing_shown
        early = stamp <= floor < min(later) and not leading
        return early or top < max(later) < stamp

    def _enter_mid_stream(self, arrival: Arrival) -> None:
        """Opens a group at a picture that is no IDR, with a made-up one for it to lean on."""
        schedule, picture, step = self._schedule, arrival.picture, self._rhythm.step
        frame_num, sps = picture.key.frame_num, picture.sps
        announced = any(nal_type(nal) == NalType.SPS for nal in picture.first.preamble)
        opening = announced and picture.kind != "I" and picture.hints.recovery_frames is None
        if opening and 0 < frame_num <= LOST_OPENING and arrival.stamp is None:
            self._replace_idr(arrival, new_group=True)
            return
        if picture.kind != "I":
            self._notes.say(MID_STREAM_NOTE)
        self._shift = 0
        lowest = min(order for order, _ in self._coming(arrival)[: LONGEST_B_RUN + 1])
        # FFmpeg fills the frame numbers up to the first with copies, two counts apart.
        room = min(2 * (sps.max_num_ref_frames + 1), (1 << sps.log2_max_pic_order_cnt_lsb) // 4)
        schedule.restart(lowest - step, None, new_group=True)
        key = frame_key(0, lowest - max(room, step), idr=True)
        schedule.add(lowest - step, "I", stand_in=key, shown=False)

    def _is_loss(self, arrival: Arrival) -> bool:
        """Whether a gap in frame_num is one, as some encoders leave them on purpose."""
        picture = arrival.picture
        if not arrival.gap or not picture.sps.gaps_in_frame_num_allowed or picture.after_loss:
            return arrival.gap > 0
        if self._info.tells_loss and not self._schedule.damage_seen:
            return False
        gaps = sum(other.gap > 0 for other in self._recent)
        slots = self._schedule.slots_to(arrival.stamp)
        habitual = gaps > len(self._recent) / 3 or slots == 1
        return not habitual and (self._schedule.damage_seen or slots is not None)

    def _bridge(self, arrival: Arrival) -> None:
        """Puts in the references that were lost just before `arrival`."""
        schedule, rhythm, picture = self._schedule, self._rhythm, arrival.picture
        lost = arrival.gap
        if lost and not self._is_loss(arrival):
            return
        slots = schedule.slots_to(arrival.stamp)
        likely = picture.after_loss or (schedule.damage_seen and not self._info.tells_loss)
        if not lost and picture.key.frame_num > 1 and (slots or 0) < picture.sps.max_frame_num:
            return
        if Gap(
            arrival, rhythm, arrival.order + self._shift, schedule.top, slots, likely
        ).hides_idr():
            self._replace_idr(arrival)
            return
        if slots is not None and (lost or likely):
            # Both counters wrap, so a long gap looks short to them.
            laps, rest = divmod(slots - 1 - lost, picture.sps.max_frame_num)
            if rhythm.longest_run == 0 and laps > 0 and rest == 0:
                lost = slots - 1
            error = schedule.top + slots * rhythm.step - arrival.order - self._shift
            modulus = 1 << picture.sps.log2_max_pic_order_cnt_lsb
            if lost and (modulus == 1 or signed_distance(error, modulus) == 0):
                self._shift += error
        if lost:
            self._fill(arrival, lost)

    def _replace_idr(self, arrival: Arrival, new_group: bool = False) -> None:
        schedule, picture, step = self._schedule, arrival.picture, self._rhythm.step
        key = picture.key
        order = key.pic_order_cnt_lsb + lead_of_bottom(picture.sps, key)
        if picture.sps.pic_order_cnt_type != 0:
            order = OrderCounter().count(picture.sps, key)
        self._shift = order - arrival.order
        stamp = None
        if arrival.stamp is not None and self._rhythm.period:
            stamp = arrival.stamp - round(order / step * self._rhythm.period)
        schedule.damage_seen = True
        schedule.restart(0, stamp, new_group)
        stamp = stamp if self._rhythm.steady else None
        schedule.add(0, "I", stand_in=frame_key(0, 0, idr=True), stamp=stamp)
        if key.frame_num > 1:
            self._fill(arrival, key.frame_num - 1)

    def _fill(self, arrival: Arrival, count: int) -> None:
        schedule, order = self._schedule, arrival.order + self._shift
        if schedule.depth == 0:
            slots = schedule.slots_to(arrival.stamp)
            free = count if slots is None else min(count, slots - 1)
            if order <= schedule.top + free:
                self._shift += schedule.top + (free + 1) * self._rhythm.step - order
            self._fill_in_order(arrival, free, schedule.top)
        elif schedule.may_fill(count):
            coming = self._coming(arrival)[: 2 * LONGEST_B_RUN]
            places = place_references(count, schedule.top, schedule.taken(), coming, self._rhythm)
            self._add_stand_ins(arrival, places)

    def _fill_in_order(self, arrival: Arrival, count: int, top: int) -> None:
        if count > 0 and self._schedule.may_fill(count):
            step, order = self._rhythm.step, arrival.order + self._shift
            stride = step * (self._rhythm.longest_run + 1)
            if arrival.picture.anchor and order > top + count:
                stride = max(1, min(stride, (order - top) // (count + 1)))
            last = order - 1 if order > top + count else top + stride * count
            orders = [min(top + stride * (n + 1), last - count + n + 1) for n in range(count)]
            self._add_stand_ins(arrival, [(order, "P") for order in orders])

    def _add_stand_ins(self, arrival: Arrival, places: list[tuple[int, Kind]]) -> None:
        first = arrival.picture.key.frame_num - len(places)
        known = arrival.order + self._shift
        lsb_offset = arrival.picture.key.pic_order_cnt_lsb - known
        for number, (order, kind) in enumerate(places, first):
            key = _fields_like(arrival, frame_key(number, order + lsb_offset))
            stamp = self._schedule.stamp_for(order, known)
            self._schedule.add(order, kind, stand_in=key, stamp=stamp)

    def _coming(self, arrival: Arrival) -> list[tuple[int, Arrival]]:
        rest = takewhile(lambda other: not other.fresh, self._pending)
        return [(other.order + self._shift, other) for other in (arrival, *rest)]


def _fields_like(arrival: Arrival, key: PictureKey) -> PictureKey:
    """With its two fields as far apart as the arrival's, since B pictures weigh by distance."""
    return key._replace(delta_pic_order_cnt=(0, arrival.picture.key.delta_pic_order_cnt[1]))
