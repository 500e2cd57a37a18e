"""Reference picture sets, in which each picture names all that are still needed (7.3.7, 8.3.2)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from pyconceal.codecs.h26x.bits import BitReader, BitstreamError, ue

MAX_REFERENCES = 16
MAX_DISTANCE = 1 << 15
"""In order counts, from one short-term reference to the next."""


class ShortTerm(NamedTuple):
    """A short-term reference."""

    delta: int
    """Its order count less that of the picture that names it."""
    used: bool
    """That picture may predict from it. Otherwise it is only kept for later ones."""


class LongTerm(NamedTuple):
    """A long-term reference."""

    lsb: int
    """The last bits of its order count."""
    used: bool
    cycles: int | None = None
    """How many times the last bits have wrapped since, if the header says."""


ShortTermSet: TypeAlias = tuple[ShortTerm, ...]
"""The earlier pictures, nearest first, and then the later ones, nearest first."""


def read_short_term_set(
    bits: BitReader, earlier: Sequence[ShortTermSet], in_slice: bool
) -> ShortTermSet:
    """Reads st_ref_pic_set. `earlier` are the sets of the SPS that it may be predicted from."""
    entries = []
    if earlier and bits.flag():
        model = earlier[-1 - (bits.ue(len(earlier) - 1) if in_slice else 0)]
        shift = (-1 if bits.flag() else 1) * (bits.ue(MAX_DISTANCE - 1) + 1)
        for delta in (*(entry.delta for entry in model), 0):
            used = bits.flag()
            if (used or bits.flag()) and delta + shift:
                entries.append(ShortTerm(delta + shift, used))
        entries.sort(key=lambda entry: (entry.delta > 0, abs(entry.delta)))
    else:
        for sign, count in ((-1, bits.ue(MAX_REFERENCES)), (1, bits.ue(MAX_REFERENCES))):
            delta = 0
            for _ in range(count):
                delta += sign * (bits.ue(MAX_DISTANCE - 1) + 1)
                entries.append(ShortTerm(delta, bits.flag()))
    if len(entries) > MAX_REFERENCES:
        raise BitstreamError("too many references")
    return tuple(entries)


def short_term_set_bits(entries: Iterable[ShortTerm], predictable: bool) -> str:
    """The inverse of `read_short_term_set`. A set is `predictable` if the SPS has any before it."""
    ordered = sorted(entries, key=lambda entry: abs(entry.delta))
    sides = [e for e in ordered if e.delta < 0], [e for e in ordered if e.delta > 0]
    bits = "0" * predictable + ue(len(sides[0])) + ue(len(sides[1]))
    for side in sides:
        reached = 0
        for entry in side:
            bits += ue(abs(entry.delta) - reached - 1) + str(int(entry.used))
            reached = abs(entry.delta)
    return bits
