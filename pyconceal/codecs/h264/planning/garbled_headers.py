"""Finding and dropping the slices whose headers were garbled but still parse.

Left in, such a slice would start a false picture, and its frame_num a run of false losses.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import deque
from itertools import pairwise

from pyconceal.codecs.h264.coded import Part, Slice
from pyconceal.codecs.h264.planning.numbering import SHORT_GAP, frames_lost_between, misfit
from pyconceal.model.notes import Notes

CONTEXT = 10
"""Parts on each side that one is compared with: two runs of B pictures, as a rule."""
LONGEST_INTRUSION = 3
"""Garbled slices in a row that can come between two true ones of a picture."""


class GarbledHeaderFilter:
    """Drops each part whose header does not fit those around it.

    It holds parts back to see what follows them, unless the input is live.
    """

    def __init__(self, live: bool, notes: Notes) -> None:
        self._live, self._notes = live, notes
        self._past: deque[Part] = deque(maxlen=CONTEXT)
        self._held: list[Part] = []

    def push(self, parts: list[Part]) -> list[Part]:
        done = []
        for part in parts:
            self._hold(part)
            done += self._release(CONTEXT)
        return done + self.flush() if self._live else done

    def flush(self) -> list[Part]:
        return self._release(0)

    def _hold(self, part: Part) -> None:
        """Joins the two ends of a picture that false parts have split."""
        held = self._held
        for between in range(1, min(LONGEST_INTRUSION + 1, len(held))):
            if len(held[-between].slices) > 1:
                break
            if _rejoins(held[-between - 1], part) and (between == 1 or not held[-1].timed):
                self._notes.add("Slices skipped (broken header)", between)
                del held[-between:]
                held[-1].slices += part.slices
                held[-1].garbled = True
                return
        held.append(part)

    def _release(self, keep: int) -> list[Part]:
        done = []
        while len(self._held) > keep:
            part = self._held.pop(0)
            if self._is_false(part):
                self._drop(part)
            else:
                self._past.append(part)
                done.append(self._tidy(part))
        return done

    def _is_false(self, part: Part) -> bool:
        """Whether `part` is no picture, but one garbled slice of its neighbour."""
        if len(part.slices) > 1 or (part.after_loss and not part.slices[0].nal.suspect):
            return False
        past, held = [*self._past], self._held
        before, after = past[-1] if past else None, held[0] if held else None
        trails = before is not None and _same_picture(before, part)
        leads = after is not None and _same_picture(part, after)
        if trails or (leads and len(held[0].slices) > 1) or _is_false_idr(part, held):
            return True
        if leads:
            return misfit(past, part, held[1:]) > misfit(past, held[0], held[1:])
        if self._live or part.sps.gaps_in_frame_num_allowed:
            return False
        into = frames_lost_between(before, part) if before else 0
        doubtful = _is_fragment(part, after) or (into > SHORT_GAP and _is_stamped(part))
        if doubtful and not _has_own_time(part) and _fits_worst(past, part, held):
            return True
        if before is None or after is None:
            return False
        # A second false part can hide this one's fault, so the one after that is asked as well.
        witnesses = held[: 1 + (into > SHORT_GAP or _goes_on(part, after))]
        return any(_strays(before, part, witness) for witness in witnesses)

    def _drop(self, false: Part) -> None:
        self._notes.add("Slices skipped (broken header)")
        if self._held:
            following = self._held[0]
            following.garbled = True
            following.preamble[:0] = false.preamble
            following.after_loss |= false.after_loss
            following.timed |= false.timed and following.unit is false.unit
        if self._past:
            self._past[-1].garbled = True

    def _tidy(self, part: Part) -> Part:
        """Drops repeated slices, and those that claim a place out of turn."""
        if part.resets_order and not part.slices[-1].header.resets_order:
            self._notes.add("Slices skipped (broken header)")
            part.slices, part.garbled = part.slices[1:], True
        if all(a.header.first_mb < b.header.first_mb for a, b in pairwise(part.slices)):
            return part
        part.slices = list({piece.nal.data: piece for piece in part.slices}.values())
        if part.sps.allows_any_slice_order:
            part.slices.sort(key=lambda piece: piece.header.first_mb)
        rising = _longest_rising(part.slices)
        if len(rising) < len(part.slices):
            self._notes.add("Slices skipped (broken header)", len(part.slices) - len(rising))
            part.slices, part.garbled = rising, True
        return part


def _rejoins(before: Part, after: Part) -> bool:
    return before.key == after.key and not _has_own_time(after) and _goes_on(before, after)


def _goes_on(before: Part, after: Part) -> bool:
    """`after` starts further down the picture, with nothing to show that it is another one."""
    other_field = after.key.field and after.key.bottom != before.key.bottom
    further = after.slices[0].header.first_mb > before.slices[-1].header.first_mb
    return further and not other_field and not after.after_loss


def _same_picture(first: Part, second: Part) -> bool:
    """They came with one timestamp, and `second` cannot be the start of another picture."""
    other_field = first.key.field and second.key.field and first.key.bottom != second.key.bottom
    starts = second.slices[0].header.first_mb == 0 or second.after_loss or second.preamble
    return second.unit is first.unit and _is_stamped(second) and not other_field and not starts


def _has_own_time(part: Part) -> bool:
    return part.timed and _is_stamped(part)


def _is_stamped(part: Part) -> bool:
    return part.unit is not None and (part.unit.pts, part.unit.dts) != (None, None)


def _is_fragment(part: Part, after: Part | None) -> bool:
    """Its one slice may belong to the picture before it, or to the one after."""
    return any(other.slices[0].header.first_mb for other in (part, after) if other)


def _fits_worst(past: list[Part], part: Part, later: list[Part]) -> bool:
    """It does not fit, nor is that the fault of a fragment just after it."""
    rival = 0
    for after in later[:1]:
        if len(after.slices) == 1 and _goes_on(part, after) and not _has_own_time(after):
            rival = misfit([*past, part], after, later[1:])
    return misfit(past, part, later) > max(0, rival)


def _is_false_idr(part: Part, later: list[Part]) -> bool:
    """An IDR picture's frame_num must be 0, but some encoders count on through it."""
    if not part.idr or part.key.frame_num == 0:
        return False
    gaps = [frames_lost_between(part, other) for other in later if not other.idr]
    return bool(gaps) and gaps[0] > SHORT_GAP


def _strays(before: Part, middle: Part, after: Part) -> bool:
    """The frame numbers would go a whole lap further with `middle` than without."""
    into, onward = frames_lost_between(before, middle), frames_lost_between(middle, after)
    follows_lost_idr = 0 < middle.key.frame_num <= 2 * SHORT_GAP + 1 - onward
    laps = into + onward > frames_lost_between(before, after)
    return laps and into > 0 and onward > 0 and not follows_lost_idr


def _longest_rising(slices: list[Slice]) -> list[Slice]:
    ends: list[int] = []
    last_of_length: list[int] = []
    parents = []
    for index, piece in enumerate(slices):
        length = bisect_left(ends, piece.header.first_mb)
        ends[length : length + 1] = [piece.header.first_mb]
        last_of_length[length : length + 1] = [index]
        parents.append(last_of_length[length - 1] if length else -1)
    chain, index = [], last_of_length[-1]
    while index >= 0:
        chain.append(slices[index])
        index = parents[index]
    return chain[::-1]
