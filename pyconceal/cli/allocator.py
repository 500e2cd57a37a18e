"""Settings for the C library's allocator, which the command makes for its own process."""

from __future__ import annotations

import ctypes
import sys
from contextlib import suppress

M_ARENA_MAX = -8
"""glibc's name for the number of heaps. Each thread otherwise gets one, and keeps what it frees."""


def share_one_heap() -> None:
    """Lets any thread reuse the memory of pictures that another has freed."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # musl has no such setting
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
