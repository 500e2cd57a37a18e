"""Finding lost references from frame numbers, order counts and timestamps."""

from __future__ import annotations

import logging
from fractions import Fraction
from itertools import islice, takewhile
from statistics import median_high

from pyconceal.codecs.h26x.bits import signed_distance
from pyconceal.codecs.h264.coded import H264Picture
from pyconceal.codecs.h264.planning.gaps import Gap, place_references
from pyconceal.codecs.h264.planning.numbering import USUAL_LEAD, frames_lost_between
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.h264.syntax.order import OrderCounter, lead_of_bottom
from pyconceal.codecs.h264.syntax.slice_header import PictureKey
from pyconceal.codecs.h264.syntax.stand_in import frame_key
from pyconceal.codecs.timing.cadence import Arrival, Cadence
from pyconceal.codecs.timing.lookahead import LONGEST_B_RUN, Lookahead
from pyconceal.codecs.timing.schedule import MID_STREAM_NOTE, Schedule
from pyconceal.model.coded import Kind
from pyconceal.model.notes import Notes
from pyconceal.model.plan import Event
from pyconceal.model.stream import StreamInfo

VOTERS = 3
"""Recent pictures that are asked where the order count should be, after a gap."""
LOST_OPENING = 4
"""A stream whose parameter sets come just before a frame_num up to this lost its first IDR."""
log = logging.getLogger(__name__)


class Timeline:
    """Gives each picture its order count, and puts in a stand-in for each lost reference."""

    def __init__(self, info: StreamInfo, notes: Notes, fps: Fraction | None = None) -> None:
        self._info, self._notes = info, notes
        self._counter = OrderCounter()
        self._schedule = Schedule(info, notes, fps)
        self._evidence = self._schedule.evidence
        self._lookahead: Lookahead[H264Picture] = Lookahead(self._schedule, info.live)
        self._reference_lost = False
        """The latest reference is lost, so the next order count cannot be told from it."""
        self._shift = 0
        """What to add to an arrival's order count, after a lost IDR or a long gap."""

    @property
    def _cadence(self) -> Cadence:
        return self._lookahead.cadence

    def push(self, picture: H264Picture) -> list[Event]:
        self._arrive(picture)
        while self._lookahead.ready():
            self._plan(self._lookahead.take(self._shift))
        return self._schedule.take()

    def flush(self) -> list[Event]:
        while self._lookahead.pending:
            self._plan(self._lookahead.take(self._shift))
        self._schedule.finish()
        return self._schedule.take()

    def _arrive(self, picture: H264Picture) -> None:
        last = self._lookahead.recent[-1] if self._lookahead.recent else None
        resets = any(part.resets_order for part in picture.parts)
        gap, run, fresh = 0, 0, True
        if last is not None:
            joined = not picture.restart and last.picture.sps.geometry == picture.sps.geometry
            gap = frames_lost_between(last.picture.parts[-1], picture.first) if joined else 0
            fresh = not joined or picture.first.idr or resets
            if picture.after_loss and not (gap or fresh):
                gap = self._laps_lost(last, picture)
            run = last.run + bool(gap or fresh)
            if gap or (self._reference_lost and not fresh):
                self._steer_count(picture, gap)
        self._reference_lost = (self._reference_lost or gap > 0) and not picture.key.reference
        order = self._counter.count(picture.sps, picture.key, resets)
        self._lookahead.add(Arrival(picture, order, gap, run, fresh, picture.pts))
        deliberate = picture.sps.gaps_in_frame_num_allowed
        if picture.visibly_damaged or (gap and not deliberate):
            self._evidence.damage_seen = True

    def _laps_lost(self, last: Arrival[H264Picture], picture: H264Picture) -> int:
        """The references in a gap that frame_num hides by wrapping, as the timestamps tell."""
        if picture.pts is None or last.stamp is None:
            return 0
        cadence = self._cadence if self._cadence.period else Cadence.measure(self._lookahead.recent)
        lost = (cadence.periods_in(picture.pts - last.stamp) or 1) - 1
        whole_laps = lost > 0 and lost % picture.sps.max_frame_num == 0
        return lost if whole_laps and cadence.longest_run == 0 else 0

    def _steer_count(self, picture: H264Picture, gap: int) -> None:
        """Tells the counter how often the order count wrapped in a gap. Recent pictures vote."""
        cadence = self._cadence if self._cadence.period else Cadence.measure(self._lookahead.recent)
        votes = []
        for age, other in enumerate(islice(reversed(self._lookahead.recent), VOTERS)):
            periods = None
            if picture.pts is not None and other.stamp is not None:
                periods = cadence.periods_in(picture.pts - other.stamp)
            if periods is None or not -LONGEST_B_RUN <= periods <= (gap + VOTERS) * LONGEST_B_RUN:
                # A gap that takes frame_num past zero may as well be a lost IDR or a bit error.
                periods = age + (gap if gap <= picture.key.frame_num else min(gap, LOST_OPENING))
            votes.append(other.order + periods * cadence.step)
            if other.fresh or other.gap:
                break
        likely, modulus = median_high(votes), 1 << picture.sps.log2_max_pic_order_cnt_lsb
        error = signed_distance(picture.key.pic_order_cnt_lsb - likely, modulus)
        if abs(error) <= USUAL_LEAD * cadence.step:
            self._counter.expect(likely)

    def _plan(self, arrival: Arrival[H264Picture]) -> None:
        schedule, picture = self._schedule, arrival.picture
        resets = any(part.resets_order for part in picture.parts)
        if picture.first.idr:
            self._shift = 0
            schedule.restart(arrival.order, arrival.stamp, new_group=True)
        elif arrival.fresh and not (resets and schedule.started):
            self._enter_mid_stream(arrival)
        elif resets:
            if self._is_loss(arrival):
                self._fill_in_order(arrival, arrival.gap, schedule.frontier.count)
            self._shift = 0
            schedule.restart(0, arrival.stamp)
        else:
            self._bridge(arrival)
        schedule.add(arrival.order + self._shift, picture.kind, picture, stamp=arrival.stamp)

    def _enter_mid_stream(self, arrival: Arrival[H264Picture]) -> None:
        """Opens a group at a picture that is no IDR, with a made-up one for it to predict from."""
        schedule, picture, step = self._schedule, arrival.picture, self._cadence.step
        frame_num, sps = picture.key.frame_num, picture.sps
        announced = any(nal_type(nal) == NalType.SPS for nal in picture.first.preamble)
        opening = announced and picture.kind != "I" and picture.sei.recovery_frames is None
        if opening and 0 < frame_num <= LOST_OPENING and arrival.stamp is None:
            self._replace_idr(arrival, new_group=True)
            return
        if picture.kind != "I" and not self._info.live:
            self._notes.say(MID_STREAM_NOTE)
        self._shift = 0
        lowest = min(order for order, _ in self._coming(arrival)[: LONGEST_B_RUN + 1])
        # FFmpeg fills the frame numbers up to the first with copies, two counts apart.
        room = min(2 * (sps.max_num_ref_frames + 1), (1 << sps.log2_max_pic_order_cnt_lsb) // 4)
        schedule.restart(lowest - step, None, new_group=True)
        key = frame_key(0, lowest - max(room, step), idr=True)
        schedule.add(lowest - step, "I", stand_in=key, shown=False)

    def _is_loss(self, arrival: Arrival[H264Picture]) -> bool:
        """Whether a gap in frame_num is one, as some encoders leave them on purpose."""
        picture = arrival.picture
        if not arrival.gap or not picture.sps.gaps_in_frame_num_allowed or picture.after_loss:
            return arrival.gap > 0
        if self._info.tells_loss and not self._evidence.damage_seen:
            return False
        gaps = sum(other.gap > 0 for other in self._lookahead.recent)
        periods = self._schedule.periods_to(arrival.stamp)
        habitual = gaps > len(self._lookahead.recent) / 3 or periods == 1
        return not habitual and (self._evidence.damage_seen or periods is not None)

    def _bridge(self, arrival: Arrival[H264Picture]) -> None:
        """Puts in the references that were lost just before `arrival`."""
        schedule, cadence, picture = self._schedule, self._cadence, arrival.picture
        lost = arrival.gap
        if lost and not self._is_loss(arrival):
            return
        periods = schedule.periods_to(arrival.stamp)
        likely = picture.after_loss or (self._evidence.damage_seen and not self._info.tells_loss)
        if not lost and picture.key.frame_num > 1 and (periods or 0) < picture.sps.max_frame_num:
            return
        if Gap(
            arrival, cadence, arrival.order + self._shift, schedule.frontier.count, periods, likely
        ).hides_idr():
            self._replace_idr(arrival)
            return
        if periods is not None and (lost or likely):
            # Both counters wrap, so a long gap looks short to them.
            laps, rest = divmod(periods - 1 - lost, picture.sps.max_frame_num)
            if cadence.longest_run == 0 and laps > 0 and rest == 0:
                lost = periods - 1
            error = schedule.frontier.count + periods * cadence.step - arrival.order - self._shift
            modulus = 1 << picture.sps.log2_max_pic_order_cnt_lsb
            if lost and (modulus == 1 or signed_distance(error, modulus) == 0):
                self._shift += error
        if lost:
            log.info("%d references lost: frame_num jumps to %d", lost, picture.key.frame_num)
            self._fill(arrival, lost)

    def _replace_idr(self, arrival: Arrival[H264Picture], new_group: bool = False) -> None:
        schedule, picture, step = self._schedule, arrival.picture, self._cadence.step
        key = picture.key
        order = key.pic_order_cnt_lsb + lead_of_bottom(picture.sps, key)
        if picture.sps.pic_order_cnt_type != 0:
            order = OrderCounter().count(picture.sps, key)
        self._shift = order - arrival.order
        stamp = None
        if arrival.stamp is not None and self._cadence.period:
            stamp = arrival.stamp - round(order / step * self._cadence.period)
        log.info("an IDR picture was lost: numbering starts again, at frame_num %d", key.frame_num)
        self._evidence.damage_seen = True
        schedule.restart(0, stamp, new_group)
        stamp = stamp if self._cadence.steady else None
        schedule.add(0, "I", stand_in=frame_key(0, 0, idr=True), stamp=stamp)
        if key.frame_num > 1:
            self._fill(arrival, key.frame_num - 1)

    def _fill(self, arrival: Arrival[H264Picture], count: int) -> None:
        schedule, order = self._schedule, arrival.order + self._shift
        if schedule.depth == 0:
            periods = schedule.periods_to(arrival.stamp)
            free = count if periods is None else min(count, periods - 1)
            if order <= schedule.frontier.count + free:
                self._shift += schedule.frontier.count + (free + 1) * self._cadence.step - order
            self._fill_in_order(arrival, free, schedule.frontier.count)
        elif self._evidence.may_fill(count):
            coming = self._coming(arrival)[: 2 * LONGEST_B_RUN]
            places = place_references(
                count, schedule.frontier.count, schedule.used_counts(), coming, self._cadence
            )
            self._add_stand_ins(arrival, places)

    def _fill_in_order(self, arrival: Arrival[H264Picture], count: int, top: int) -> None:
        if count > 0 and self._evidence.may_fill(count):
            step, order = self._cadence.step, arrival.order + self._shift
            stride = step * (self._cadence.longest_run + 1)
            if arrival.picture.anchor and order > top + count:
                stride = max(1, min(stride, (order - top) // (count + 1)))
            last = order - 1 if order > top + count else top + stride * count
            orders = [min(top + stride * (n + 1), last - count + n + 1) for n in range(count)]
            self._add_stand_ins(arrival, [(order, "P") for order in orders])

    def _add_stand_ins(self, arrival: Arrival[H264Picture], places: list[tuple[int, Kind]]) -> None:
        first = arrival.picture.key.frame_num - len(places)
        known = arrival.order + self._shift
        lsb_offset = arrival.picture.key.pic_order_cnt_lsb - known
        for number, (order, kind) in enumerate(places, first):
            key = _fields_like(arrival, frame_key(number, order + lsb_offset))
            stamp = self._schedule.stamp_for(order, known)
            self._schedule.add(order, kind, stand_in=key, stamp=stamp)

    def _coming(self, arrival: Arrival[H264Picture]) -> list[tuple[int, Arrival[H264Picture]]]:
        rest = takewhile(lambda other: not other.fresh, self._lookahead.pending)
        return [(other.order + self._shift, other) for other in (arrival, *rest)]


def _fields_like(arrival: Arrival[H264Picture], key: PictureKey) -> PictureKey:
    """With its two fields as far apart as the arrival's, since B pictures weigh by distance."""
    return key._replace(delta_pic_order_cnt=(0, arrival.picture.key.delta_pic_order_cnt[1]))
