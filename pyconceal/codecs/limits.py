"""The limits on planning and decoding. Each is far above what real streams need."""

from collections import Counter

from pyconceal.errors import InputError

MAX_MACROBLOCKS = 139_264
"""Level 6.2, the highest: 8192x4352."""
MAX_PICTURE_BYTES = 128 << 20
MAX_EARLY_BYTES = 32 << 20
"""Of slices that wait for the first parameter sets."""
MAX_PREAMBLE = 512
"""SEI and parameter set units ahead of one picture."""
MAX_GAP_PICTURES = 600
"""The longest run of lost pictures to fill. After a longer one, time jumps."""
FILL_PER_RECEIVED = 10
"""Past the first gap, pictures are filled in no faster than this for each one received."""
MAX_REFUSED_PER_USED = 30
"""Slices. With more, the few that parsed did so by chance, or are a scrap of the input."""


def require_slices(name: str, title: str, used: int, refusals: Counter[str]) -> None:
    """Raises an InputError if next to no slice could be used. `refusals` counts the reasons."""
    if used * MAX_REFUSED_PER_USED > refusals.total():
        return
    if not refusals:
        raise InputError(f"{name}: no {title} picture in it")
    how_many = f"only {used:,} of {used + refusals.total():,} slices" if used else "no slice"
    raise InputError(f"{name}: {how_many} can be used: {refusals.most_common(1)[0][0]}")
