"""A stream's frame rate and reordering, measured on the pictures around the one in hand."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby, pairwise
from statistics import median
from typing import Any, Generic, TypeVar

import numpy as np

from pyconceal.model.coded import CodedPicture

PictureT = TypeVar("PictureT", bound=CodedPicture)
JITTER = 0.3
"""How far, in frame periods, a timestamp may stray in a stream of constant rate."""
STEADY_SHARE = 0.95
FEW_STEPS = 8
"""With fewer, early losses can hide the true step of the order counts."""
DEFAULT_RATE = Fraction(25)
"""FFmpeg's, for a stream that tells nothing."""
MAX_RATE = 1000
REORDER_REACH = 32
"""Pictures decoded before one that may still be shown after it."""
USUAL_RATES = (
    *map(Fraction, (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 90, 100, 120)),
    *(Fraction(1000 * rate, 1001) for rate in (24, 30, 60)),
    Fraction(15, 2),
    Fraction(25, 2),
)


@dataclass(slots=True)
class Arrival(Generic[PictureT]):
    """A received picture, and what its header says next to those before it."""

    picture: PictureT
    order: int
    """Its picture order count, as if nothing had been lost."""
    gap: int
    """Reference frames that its header says are missing just before it."""
    run: int
    """Shared by pictures with no gap and no new start between them."""
    fresh: bool
    """Its order count owes nothing to the pictures before."""
    stamp: int | None


@dataclass(frozen=True, slots=True)
class Cadence:
    """The pattern that a stream's order counts and timestamps follow."""

    step: int = 2
    """Picture order counts from one frame to the next."""
    period: float | None = None
    """Ticks from one frame to the next, on average."""
    steady: bool = False
    """Nearly all pictures are one period apart."""
    flawless: bool = False
    """All of them are."""
    depth: int = 0
    """The most pictures decoded before one, and shown after it."""
    longest_run: int = 0
    """The most pictures between two anchors."""
    pyramid: bool = False
    """Some B pictures are references."""
    mean_fields: Fraction = Fraction(2)
    """The field periods that a frame is shown for: 5/2 under 3:2 pulldown."""

    @classmethod
    def measure(cls, arrivals: Sequence[Arrival[Any]], usual_step: int = 2) -> Cadence:
        runs = [list(run) for _, run in groupby(arrivals, lambda arrival: arrival.run)]
        orders = [sorted(arrival.order for arrival in run) for run in runs]
        steps = Counter(b - a for run in orders for a, b in pairwise(run) if b > a)
        step = _commonest_small(steps) or usual_step
        if step > usual_step and steps.total() < FEW_STEPS:
            moves = (b.order - a.order for a, b in pairwise(arrivals) if not b.fresh)
            step = usual_step if any(move % step for move in moves) else step
        intervals = [ticks for run in runs for ticks in _intervals(run, step)]
        if not intervals:
            stamps = sorted(a.stamp for a in arrivals if a.stamp is not None)
            intervals += sorted(b - a for a, b in pairwise(stamps) if b > a)[:1]
        period, share = _mean_interval(intervals)
        depth = max(map(_reorder_depth, runs), default=0)
        between = [
            len(list(group))
            for run in runs
            for anchor, group in groupby(run, lambda arrival: arrival.picture.anchor)
            if not anchor
        ]
        pyramid = any(a.picture.kind == "B" and a.picture.reference for a in arrivals)
        steady = share >= STEADY_SHARE
        longest_run = max(between, default=0)
        shown = Fraction(sum(a.picture.fields_shown for a in arrivals), len(arrivals) or 1)
        fields = (shown or Fraction(2)).limit_denominator(4)
        return cls(step, period, steady, share == 1, depth, longest_run, pyramid, fields)

    def periods_in(self, ticks: int) -> int | None:
        """How many frame periods `ticks` is, if it is a whole number of them."""
        if not self.steady or self.period is None:
            return None
        count = round(ticks / self.period)
        return count if abs(ticks / self.period - count) <= JITTER + 0.001 * abs(count) else None

    def frame_rate(self, time_base: Fraction, declared: Iterable[Fraction | None]) -> Fraction:
        """The measured rate, snapped to a declared or a usual one where that is close."""
        stated = [rate for rate in declared if rate and 0 < rate <= MAX_RATE]
        if self.period is None:
            return stated[0] if stated else DEFAULT_RATE
        measured = 1 / (Fraction(self.period) * time_base)
        tolerance = 0.012 if self.steady else 0.03
        usual = min(USUAL_RATES, key=lambda rate: abs(rate - measured))
        for rate in (*stated, usual):
            if abs(rate / measured - 1) <= tolerance:
                return rate
        return max(measured, Fraction(1, 1000)).limit_denominator(1001)


def _commonest_small(counts: Counter[int]) -> int | None:
    """The least value that is not rare. Loss makes multiples of it common too."""
    floor = max(counts.values(), default=0) / 4
    return min((value for value, count in counts.items() if count >= floor), default=None)


def _intervals(run: list[Arrival[Any]], step: int) -> Iterator[float]:
    """Ticks from frame to frame, wherever none is missing. Not every frame need have a stamp."""
    ordered = sorted(run, key=lambda arrival: arrival.order)
    places = [(rank, one.order) for rank, one in enumerate(ordered) if one.stamp is not None]
    # Stamps are sorted on their own, as some containers give them in decoding order.
    stamps = sorted(arrival.stamp for arrival in run if arrival.stamp is not None)
    for ((i, a), t0), ((j, b), t1) in pairwise(zip(places, stamps, strict=True)):
        if b - a <= step * (j - i):
            yield (t1 - t0) / (j - i)


def _mean_interval(intervals: list[float]) -> tuple[float | None, float]:
    """The mean interval, and the share of intervals that keep to it."""
    middle = median(intervals) if intervals else 0
    if middle <= 0:
        return None, 0.0
    regular = [one for one in intervals if abs(one - middle) <= JITTER * middle]
    share = len(regular) / len(intervals)
    kept = regular if share >= STEADY_SHARE else [one for one in intervals if one <= 10 * middle]
    return sum(kept) / len(kept), share


def _reorder_depth(run: list[Arrival[Any]]) -> int:
    orders = [arrival.order for arrival in run]
    if all(a < b for a, b in pairwise(orders)):
        return 0
    padded = np.array([min(orders)] * REORDER_REACH + orders, np.float64)
    windows = np.lib.stride_tricks.sliding_window_view(padded, REORDER_REACH + 1)
    return int((windows > windows[:, -1:]).sum(axis=1).max())
