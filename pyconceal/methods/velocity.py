"""Turn coded vectors, which name a list but no picture, into motion per frame period."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import links
from pyconceal.model.frame import Field, Frame, Links, Motion

MAX_CHOICES = 4
MAX_REFERENCES = 32
GOOD_MATCH = 1.5
"""The mean difference, in 8-bit levels, below which no other reference is tried."""


def links_of(frame: Frame, compare_pixels: bool = True) -> Links:
    """Where the received blocks of `frame` were predicted from.

    It depends on the frame alone, so any thread may ask and get the same.
    """
    if frame.links is None:
        motion = frame.motion() if frame.motion else Motion(np.stack([frame.blank_field()] * 2))
        if motion.sources is None:
            frame.links = _found_by_comparing(frame, motion.vectors, compare_pixels)
        else:
            frame.links = _as_told(frame, motion, motion.sources)
    return frame.links


def _found_by_comparing(frame: Frame, vectors: NDArray[np.float32], compare_pixels: bool) -> Links:
    distances = np.zeros((2, MAX_CHOICES), np.float32)
    for row, references in zip(distances, frame.references, strict=True):
        nearest = references[:MAX_CHOICES]
        row[: len(nearest)] = [frame.order - reference.order for reference in nearest]
    planes = tuple([r.luma for r in references] for references in frame.references)
    enough = GOOD_MATCH * (1 << frame.bit_depth - 8) if compare_pixels else np.inf
    interlaced = frame.interlaced and compare_pixels
    found = links.resolve(frame.planes[0], planes, distances, vectors, interlaced, enough)
    return Links(vectors, *found)


def _as_told(frame: Frame, motion: Motion, sources: NDArray[np.int8]) -> Links:
    distances = np.zeros((2, MAX_REFERENCES), np.float32)
    for row, references in zip(distances, frame.references, strict=True):
        row[: len(references)] = [frame.order - reference.order for reference in references]
    velocity = links.velocity_from(motion.vectors, sources, distances)
    return Links(motion.vectors, sources, velocity, motion.doubt)


def velocity_of(frame: Frame) -> Field:
    """The motion of `frame`'s blocks. NaN in intra blocks and in holes not yet concealed."""
    return links_of(frame).velocity if frame.velocity is None else frame.velocity
