"""Find where bytes are missing from an MP4, by where its samples stop matching its index."""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence

from pyconceal.codecs.interface.transport import Transport
from pyconceal.sources.lengths import unit_starts
from pyconceal.sources.limits import MIB
from pyconceal.sources.reader import Reader

Sample = tuple[int, int]
"""Offset and size, as the index has them."""

_CONFIRMATIONS = 4  # samples in a row
_MAX_UNITS = 256  # in a sample
_MAX_TWINS = 64  # samples of one size that are tried
_MAX_CHECKS = 1 << 18  # positions tried for one hole


class Realigner:
    """Matches the samples of an index with the units in the file, to find what is missing."""

    def __init__(
        self, reader: Reader, transport: Transport, samples: Sequence[Sample], end: int
    ) -> None:
        """`end` is where the media data ends in the file as it is."""
        self._reader, self._samples, self._end = reader, samples, end
        self._transport, self._starts = transport, unit_starts(transport)
        self._by_size: defaultdict[int, list[int]] = defaultdict(list)
        for number, (_, size) in enumerate(samples):
            self._by_size[size].append(number)

    def holes(self, shortfall: int) -> Iterator[tuple[int, int]]:
        """Offset and size of each. What they leave of `shortfall` is missing from the end."""
        number, shift, good = 0, 0, self._samples[0][0]
        previous = good
        while number < len(self._samples) and shift < shortfall:
            offset, size = self._samples[number]
            reached = self._follow(offset - shift, size)
            if reached > offset - shift:
                previous, good = offset - shift, reached
            if reached == offset - shift + size:
                number += 1
                continue
            found = self._search(previous + 1, number, shift, shortfall)
            if found is None:
                return
            number, new_shift = found
            resumed = self._samples[number][0] - new_shift
            if new_shift > shift:
                resumed_in_part = self._tail(self._samples[number - 1], new_shift, previous + 1)
                yield min(good, resumed, resumed_in_part), new_shift - shift
            previous, shift = resumed, new_shift

    def _tail(self, sample: Sample, shift: int, earliest: int) -> int:
        """Where the whole units start that end a sample whose head is missing."""
        start, end = max(sample[0] - shift, earliest), sum(sample) - shift
        data = self._reader.read_at(start, min(max(end - start, 0), MIB))
        found = (start + match.start() for match in self._starts.finditer(data))
        return next((at for at in found if end in self._ends(at)), self._end)

    def _ends(self, at: int) -> Iterator[int]:
        """The ends of the units that follow one another from `at`."""
        for _ in range(_MAX_UNITS):
            head = self._reader.read_at(at, 4 + self._transport.header_size)
            if at >= self._end or not self._transport.is_header(head, 4) or head[0]:
                return
            at += 4 + int.from_bytes(head[:4])
            yield at

    def _follow(self, at: int, size: int) -> int:
        """How far the units of a sample fit in it."""
        reached = at
        for end in self._ends(at):
            if end <= at + size:
                reached = end
            if end >= at + size:
                break
        return reached

    def _confirms(self, number: int, shift: int) -> bool:
        following = self._samples[number : number + _CONFIRMATIONS]
        present = [(at - shift, size) for at, size in following if at - shift < self._end]
        return all(self._follow(at, size) == at + size for at, size in present)

    def _search(self, start: int, first: int, shift: int, shortfall: int) -> tuple[int, int] | None:
        """The first sample from `first` on that is at or after `start`, and its shift."""
        checks = 0
        for base in range(start, self._end, MIB):
            for match in self._starts.finditer(
                self._reader.read_at(base, MIB + 3 + self._transport.header_size)
            ):
                at = base + match.start()
                for end in self._ends(at):
                    twins = self._by_size.get(end - at, [])
                    lowest = bisect.bisect_left(twins, first)
                    shifts = {self._samples[n][0] - at: n for n in twins[lowest:][:_MAX_TWINS]}
                    checks += 1 + len(shifts)
                    # Where sizes repeat, no hole and a single hole are the likeliest.
                    for each in sorted(shifts, key=lambda s: (s != shift, s != shortfall, s)):
                        if shift <= each <= shortfall and self._confirms(shifts[each], each):
                            return shifts[each], each
                if checks > _MAX_CHECKS:
                    return None
        return None
