"""Order counts across losses, and the references that they show to be missing (8.3.1, 8.3.2)."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from enum import Enum, auto

from pyconceal.codecs.h26x.bits import signed_distance
from pyconceal.codecs.h265.coded import Counts, H265Picture
from pyconceal.codecs.h265.syntax.nal import IDR, IRAP, LEADING, SUB_LAYER_NON_REFERENCE, NalType
from pyconceal.codecs.h265.syntax.reference_sets import MAX_REFERENCES
from pyconceal.codecs.h265.syntax.sps import Sps

REMEMBERED = 64
"""Order counts that are kept, to notice when one comes again."""
IDR_PENALTY = 2
"""That an IDR picture was among those lost is as unlikely as this many more lost pictures."""


class Entry(Enum):
    """How a picture joins those before it."""

    CONTINUES = auto()
    KEY = auto()
    """It starts a sequence."""
    AFTER_LOST_IDR = auto()
    MID_STREAM = auto()
    """It belongs to a sequence whose start is unknown."""


@dataclass(frozen=True, slots=True)
class Place:
    """Where a picture belongs."""

    entry: Entry
    counts: Counts
    missing: frozenset[int] = frozenset()
    """The references that it names, and that have not arrived."""
    backward: bool = False
    """Its place was passed long ago, or is taken."""


class Numbering:
    """Follows order counts and the store of references, in decoding order."""

    def __init__(self) -> None:
        self._sps: Sps | None = None
        self._held: frozenset[int] = frozenset()
        self._recent: deque[int] = deque(maxlen=REMEMBERED)
        self._base = 0
        """The count that the next is reckoned from: that of prevTid0Pic."""
        self._key: int | None = None
        """The count of the picture that started the sequence, if it arrived."""
        self._expects_idr = True
        """The latest random access point was an IDR picture."""

    @property
    def top(self) -> int:
        return max(self._recent, default=0)

    def plain_place(self, picture: H265Picture) -> Place:
        """As the standard has it, which takes no long gap or lost IDR picture into account."""
        header = picture.header
        lsb, apart = header.pic_order_cnt_lsb, picture.restart or header.sps != self._sps
        if header.nal_type in IRAP and (picture.idr or picture.after_end or apart):
            return self._start(picture, Entry.KEY)
        if apart:
            return self._start(picture, Entry.MID_STREAM)
        distance = signed_distance(lsb - self._base, header.sps.max_pic_order_cnt_lsb)
        return self._continue(picture, self._base + distance)

    def likely_place(self, picture: H265Picture, step: int, due: int | None) -> Place:
        """After a loss. `due` is the count that the picture's timestamp points to."""
        place, modulus = self.plain_place(picture), picture.sps.max_pic_order_cnt_lsb
        if place.entry is not Entry.CONTINUES:
            return place
        lsb, count = picture.header.pic_order_cnt_lsb, place.counts.own
        if due is not None and (due - lsb) % modulus == 0:
            timed = self._continue(picture, due)
            if not timed.backward and (place.missing or place.backward):
                return timed
        if picture.header.nal_type in IRAP:
            return self._start(picture, Entry.KEY) if place.backward else place
        if not (place.missing or place.backward):
            return place
        anew = self._start(picture, Entry.AFTER_LOST_IDR)
        if self._expects_idr and lsb and min(anew.counts.named, default=0) >= 0:
            if due is not None and abs(due - count) > MAX_REFERENCES * step:
                fits = lsb <= due - self.top + MAX_REFERENCES * step
            else:
                fits = lsb + IDR_PENALTY * step < count + modulus * place.backward - self.top
            if fits:
                return anew
        return self._start(picture, Entry.MID_STREAM) if place.backward else place

    def accept(self, picture: H265Picture, place: Place) -> None:
        header, count = picture.header, place.counts.own
        if place.entry is not Entry.CONTINUES:
            self._held, self._sps = frozenset(), header.sps
            self._key = count if place.entry is Entry.KEY else None
            self._recent.clear()
        self._held = self._held & place.counts.named | place.missing | {count}
        self._recent.append(count)
        passed_over = header.temporal_id or header.nal_type in LEADING | SUB_LAYER_NON_REFERENCE
        if not passed_over or place.missing or place.entry is not Entry.CONTINUES:
            self._base = count
        if header.nal_type in IRAP:
            self._expects_idr = header.nal_type in IDR

    def _start(self, picture: H265Picture, entry: Entry) -> Place:
        counts = _counts(picture, picture.header.pic_order_cnt_lsb, frozenset())
        return Place(entry, counts, frozenset() if entry is Entry.KEY else counts.named)

    def _continue(self, picture: H265Picture, count: int) -> Place:
        counts, header = _counts(picture, count, self._held), picture.header
        place = Place(Entry.CONTINUES, counts)
        missing = counts.named - self._held
        if not missing and count > self._recent[-1] and count not in self._recent:
            return place
        later = sum(other > count for other in self._recent)
        allowed = header.sps.buffering.reordered if missing else MAX_REFERENCES
        backward = count in self._recent or later > allowed
        if self._key is not None and header.nal_type not in LEADING:
            # Some encoders name pictures from before the sequence, and do not use them.
            missing = frozenset(other for other in missing if other > self._key)
        # Pictures that are only kept may be of a temporal layer that was left out on purpose.
        thinned = header.sps.sub_layers > 1 and header.nal_type != NalType.CRA
        if thinned and not picture.after_loss and missing.isdisjoint(counts.used):
            missing = frozenset()
        return replace(place, missing=missing, backward=backward)


def _counts(picture: H265Picture, own: int, held: frozenset[int]) -> Counts:
    header, modulus = picture.header, picture.sps.max_pic_order_cnt_lsb
    entries = [(own + delta, used) for delta, used in header.short_term]
    for lsb, used, cycles in header.long_term:
        if cycles is None:
            nearest = own - 1 - (own - 1 - lsb) % modulus
            count = max((other for other in held if other % modulus == lsb), default=nearest)
        else:
            count = own - own % modulus - cycles * modulus + lsb
        entries.append((count, used))
    named = frozenset([count for count, _ in entries]) - {own}
    return Counts(own, tuple([count for count, used in entries if used]), named)
