"""Holes in one field of a frame, where the other field arrived."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pyconceal.model.frame import Frame, Mask

CARRY = 0.75
"""The share of a method's error on the received lines that the lines between them have too."""


@contextmanager
def keeping_received_field(frame: Frame, lost_fields: Mask) -> Iterator[None]:
    """Methods paint whole macroblocks. This puts received lines back, and learns from them."""
    halves = frame.lost & ~lost_fields
    rows = np.flatnonzero(halves.any(axis=(0, 2)))
    if not len(rows):
        yield
        return
    top, bottom = rows[0], rows[-1] + 1
    bands = [
        plane[top * len(plane) // len(frame.lost) : bottom * len(plane) // len(frame.lost)]
        for plane in frame.planes
    ]
    received = [band.copy() for band in bands]
    yield
    for band, truth in zip(bands, received, strict=True):
        for parity, half in enumerate(halves[:, top:bottom]):
            kept, other = band[parity::2], band[1 - parity :: 2]
            mask = half.repeat(len(kept) // len(half), 0).repeat(kept.shape[1] // half.shape[1], 1)
            error = np.where(mask, truth[parity::2].astype(np.float32) - kept, 0)
            beside = np.pad(error, ((parity, 1 - parity), (0, 0)), mode="edge")
            guess = other + CARRY / 2 * (beside[:-1] + beside[1:])
            other[mask] = guess[mask].round().clip(0, (1 << frame.bit_depth) - 1)
            kept[mask] = truth[parity::2][mask]
