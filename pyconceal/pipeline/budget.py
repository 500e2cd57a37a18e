"""A job's memory budget, and how it is shared out."""

from __future__ import annotations

from math import ceil

from pyconceal.errors import ConcealError
from pyconceal.model.sequence import SequenceFormat

MEGABYTE = 10**6
PROGRAM_BYTES = 120 * MEGABYTE
"""Python, the libraries, and the compressed pictures that are read ahead."""
WORKING_PICTURES = 78
"""What two decoders, the method's arrays and an encoder come to, counted in decoded pictures."""
USUAL_SPARE_PICTURES, LEAST_SPARE_PICTURES = 28, 8
USUAL_BYTES = 520 * MEGABYTE
USABLE_SHARE = 0.9
"""Of a budget. The rest is lost between the blocks of the heap."""


def spare_bytes(memory: int | None, sps: SequenceFormat) -> int:
    """What is left of `memory` for pictures that are held: ahead of their turn, or to restore.

    It must not depend on the number of jobs, since the backward pass reaches as far as it allows.
    """
    needed = PROGRAM_BYTES + WORKING_PICTURES * sps.picture_bytes
    if memory is None:
        return max(
            round(USABLE_SHARE * USUAL_BYTES) - needed, USUAL_SPARE_PICTURES * sps.picture_bytes
        )
    least = ceil((needed + LEAST_SPARE_PICTURES * sps.picture_bytes) / USABLE_SHARE)
    if memory < least:
        raise ConcealError(
            f"{sps.width}x{sps.height} video needs a memory budget of at least "
            f"{-(-least // MEGABYTE)} MB, not {memory // MEGABYTE}"
        )
    return round(USABLE_SHARE * memory) - needed
