"""Times for pictures that were found by scanning, from the key picture that follows them."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import av

from pyconceal.codecs.interface.transport import SliceStart
from pyconceal.model.stream import AccessUnit
from pyconceal.sources.broken.scan import Scanner


def timed_backwards(
    units: list[AccessUnit], scanner: Scanner, following: av.Packet[Any]
) -> list[AccessUnit]:
    """The pictures of the last group get times that end where `following` starts.

    Without them, a lost key picture can pass for several others. The rate is taken to be steady.
    """
    slices, starts = scanner.slices, dict[int, SliceStart]()
    for number, unit in enumerate(units):
        start = slices.read(unit.nals[-1].data, None)
        if start and start.address == 0:
            if start.restarts:
                starts.clear()
            starts[number] = start
    steps = [slices.order_step(*pair) for pair in pairwise(starts.values())]
    known = [step for step in steps if step]
    frames_only = all(start.sequence.frame_mbs_only for start in starts.values())
    anchored = following.is_keyframe and following.duration and following.pts is not None
    if not (known and len(known) == len(steps) and frames_only and anchored):
        return units
    orders, unit_step = list(accumulate(known, initial=0)), math.gcd(*known)
    end, duration, last = following.pts or 0, following.duration or 0, max(orders)
    timed = list(units)
    for number, order in zip(starts, orders, strict=True):
        timed[number] = replace(
            units[number], pts=end - duration * ((last - order) // unit_step + 1)
        )
    return timed
