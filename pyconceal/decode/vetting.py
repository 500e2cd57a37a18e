"""Weed out slices whose headers were garbled but still parse.

Left in, such a slice would start a false picture, and its frame_num a run of false losses.
"""

from __future__ import annotations

from bisect import bisect_left
from itertools import pairwise

from pyconceal.decode.coded import Part, Slice
from pyconceal.decode.notes import Notes

SHORT_GAP = 2
"""Lost pictures in a row that need no further evidence."""


def frames_lost_between(before: Part, after: Part) -> int:
    """How many reference frames the frame numbers say are missing."""
    same_frame = after.key.field and after.key.frame_num == before.key.frame_num
    if after.idr or same_frame:
        return 0
    return (after.key.frame_num - before.next_frame_num) % after.sps.max_frame_num


class Vetter:
    """Judges each part by the two around it, so it holds two back unless the input is live."""

    def __init__(self, live: bool, notes: Notes) -> None:
        self._live, self._notes = live, notes
        self._held: list[Part] = []

    def push(self, parts: list[Part]) -> list[Part]:
        done = []
        for part in parts:
            self._held.append(part)
            if len(self._held) == 2 and _false_twin(*self._held):
                self._drop(0)
            if len(self._held) == 3:
                before, middle, after = self._held
                if _is_false(before, middle, after):
                    self._drop(1)
                    if _rejoins(before, after):
                        before.slices += self._held.pop().slices
                        before.garbled = True
                else:
                    done.append(self._tidy(self._held.pop(0)))
        return done + self.flush() if self._live else done

    def flush(self) -> list[Part]:
        if len(self._held) == 2 and _is_false(self._held[0], self._held[1], None):
            self._drop(1)
        done, self._held = self._held, []
        return [self._tidy(part) for part in done]

    def _drop(self, index: int) -> None:
        false = self._held.pop(index)
        self._notes.add("Slices skipped (broken header)")
        for neighbour in self._held:
            neighbour.garbled = True
        if index < len(self._held):
            heir = self._held[index]
            heir.preamble[:0] = false.preamble
            heir.after_loss |= false.after_loss
            heir.timed |= false.timed and heir.unit is false.unit

    def _tidy(self, part: Part) -> Part:
        """Drops repeated slices, and those that claim a place out of turn."""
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
    same_time = not after.timed or after.unit is None or after.unit.pts is None
    return before.key == after.key and same_time and _goes_on(before, after)


def _goes_on(before: Part, after: Part) -> bool:
    """`after` starts further down the picture, with nothing to show that it is another one."""
    other_field = after.key.field and after.key.bottom != before.key.bottom
    further = after.slices[0].header.first_mb > before.slices[-1].header.first_mb
    return further and not other_field and not after.after_loss


def _same_packet(before: Part, after: Part) -> bool:
    return after.unit is before.unit and after.unit is not None and after.unit.pts is not None


def _false_twin(first: Part, second: Part) -> bool:
    """`first` is the garbled opening slice of the IDR picture `second`."""
    alike = first.idr and second.idr and len(first.slices) == 1
    return alike and _goes_on(first, second) and _same_packet(first, second)


def _is_false(before: Part, middle: Part, after: Part | None) -> bool:
    if (
        after is not None
        and _rejoins(before, after)
        and not (middle.idr and before.idr and not _same_packet(before, after))
    ):
        return True
    suspect = middle.slices[0].nal.suspect
    if len(middle.slices) > 1 or (middle.after_loss and not suspect):
        return False
    trails = _goes_on(before, middle)
    if middle.idr:
        return (trails and _same_packet(before, middle)) or (
            after is not None and _false_twin(middle, after)
        )
    into = frames_lost_between(before, middle)
    if after is None or after.idr:
        return trails and (_same_packet(before, middle) or into > SHORT_GAP)
    onward = frames_lost_between(middle, after)
    extra = into + onward - frames_lost_between(before, after)
    if extra > 0:
        follows_lost_idr = middle.key.frame_num + onward <= 2 * SHORT_GAP and into > 0
        stray = (into > 0 or trails) and onward > 0
        return stray and not follows_lost_idr and not middle.sps.gaps_in_frame_num_allowed
    leads = _goes_on(middle, after) and _same_packet(middle, after) and len(after.slices) > 1
    return (extra == 0 and leads) or (trails and _same_packet(before, middle) and into + extra >= 0)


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
