"""Which pictures to make up for a gap in the order counts, and in which order to decode them."""

from __future__ import annotations

from collections.abc import Collection

from pyconceal.codecs.timing.cadence import Cadence
from pyconceal.model.coded import Kind


def lost_in_order(top: int, count: int, missing: Collection[int], step: int) -> list[int]:
    """In a stream that does not reorder: the named references, and all from `top` to `count`."""
    between = range(top + step, count, step)
    on_grid = all(other in between for other in missing if other > top)
    return sorted({*missing, *(between if on_grid else ())})


def lost_with_reordering(
    top: int, count: int, missing: Collection[int], coming: Collection[int], cadence: Cadence
) -> list[tuple[int, Kind]]:
    """The named references, each anchor before the B pictures that lead up to it.

    `top` is the highest count so far. Anchors that nothing names any more are added where the gap
    is long, so that none is extrapolated far in one step. `coming` are counts that will arrive.
    """
    stride = cadence.step * (cadence.longest_run + 1)
    left = sorted(missing)
    first = min([count, *coming, *(other for other in left if other > top)])
    left = sorted([*left, *range(top + stride, first - stride + 1, stride)])
    placed: list[tuple[int, Kind]] = [(other, "B") for other in left if other <= top]
    while left := [other for other in left if other > top]:
        top = max((other for other in left if other <= top + stride), default=left[0])
        placed.append((top, "P"))
        placed += [(other, "B") for other in left if other < top]
    return placed
