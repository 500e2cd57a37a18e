"""Measures of how well the frame numbers and order counts in a run of headers fit together."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from pyconceal.codecs.h26x.bits import signed_distance
from pyconceal.codecs.h264.coded import Part

SHORT_GAP = 2
"""Lost pictures in a row that need no further evidence."""
REFERENCE_COST = 3
"""Of a missing frame_num or a breach of the standard, where a missing order count costs 1."""
USUAL_LEAD = 4
"""Frame periods by which a P picture may be ahead, with nothing to show what lies between."""


def frames_lost_between(before: Part, after: Part) -> int:
    """How many reference frames the frame numbers say are missing."""
    same_frame = after.key.field and after.key.frame_num == before.key.frame_num
    if after.idr or same_frame:
        return 0
    return (after.key.frame_num - before.next_frame_num) % after.sps.max_frame_num


def misfit(before: Sequence[Part], part: Part, after: Sequence[Part]) -> int:
    """Above zero if the others make more sense without `part`, and below if it fills a gap."""
    others, parts = [*before, *after], [*before, part, *after]
    references = _missing_references(parts) - _missing_references(others)
    if not after or after[0].idr or _follows_lost_idr(part, after[0]):
        references -= max(0, min(references, SHORT_GAP))
    step = 2 if len({order % 2 for run in _orders(others) for order in run}) < 2 else 1
    orders = _disorder(parts, step) - _disorder(others, step)
    if part.slices[0].header.kind != "B":
        orders -= max(0, min(orders, USUAL_LEAD - 1))
    return REFERENCE_COST * (references + _is_odd(before, part, after)) + orders


def _is_odd(before: Sequence[Part], part: Part, after: Sequence[Part]) -> bool:
    """It breaks the standard, or is of a sort that the stream does not otherwise have."""
    others = [*before, *after]
    if part.idr:
        doubled = any(other.idr for other in (*before[-1:], *after[:1]))
        return part.key.frame_num > 0 or (doubled and not all(other.idr for other in others))
    return _is_disposable_p(part) and not any(map(_is_disposable_p, others))


def _is_disposable_p(part: Part) -> bool:
    return not part.key.reference and part.slices[0].header.kind != "B"


def _follows_lost_idr(before: Part, part: Part) -> bool:
    return 0 < part.key.frame_num <= 2 * SHORT_GAP < frames_lost_between(before, part)


def _missing_references(parts: Sequence[Part]) -> int:
    return sum(frames_lost_between(before, part) for before, part in pairwise(parts))


def _disorder(parts: Sequence[Part], step: int) -> int:
    """The order counts that are missing, with more for one that is repeated or off the beat."""
    gaps = (divmod(b - a, step) for run in _orders(parts) for a, b in pairwise(run))
    return sum(periods - 1 if periods and not rest else 2 * USUAL_LEAD for periods, rest in gaps)


def _orders(parts: Sequence[Part]) -> list[list[int]]:
    """The coded order counts, unwrapped and sorted, from each IDR picture to the next."""
    runs: list[list[int]] = [[]]
    for before, part in zip([None, *parts], parts, strict=False):
        if part.idr or part.resets_order or (before and _follows_lost_idr(before, part)):
            runs.append([])
        if part.sps.pic_order_cnt_type == 0:
            order, run = 0 if part.resets_order else part.key.pic_order_cnt_lsb, runs[-1]
            if run:
                modulus = 1 << part.sps.log2_max_pic_order_cnt_lsb
                order = run[-1] + signed_distance(order - run[-1], modulus)
            run.append(order)
    return [sorted(run) for run in runs]
