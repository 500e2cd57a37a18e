"""Turn coded vectors, which name a list but no picture, into motion per frame period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import links
from pyconceal.methods.frame import Field, Frame

MAX_CHOICES = 4
GOOD_MATCH = 1.5
"""The mean difference, in 8-bit levels, below which no other reference is tried."""


@dataclass(frozen=True)
class Links:
    """Where a picture's received blocks were predicted from."""

    vectors: NDArray[np.float32]
    """A field for each list."""
    sources: NDArray[np.int8]
    """For each list and block, an index into `Frame.references`, or -1."""
    velocity: Field


def links_of(frame: Frame, compare_pixels: bool = True) -> Links:
    """Depends on the frame alone, so any thread may ask and get the same."""
    if "links" not in frame.notes:
        vectors = frame.coded_vectors() if frame.coded_vectors else None
        if vectors is None:
            vectors = np.stack([frame.blank_field()] * 2)
        distances = np.zeros((2, MAX_CHOICES), np.float32)
        for row, references in zip(distances, frame.references, strict=True):
            nearest = references[:MAX_CHOICES]
            row[: len(nearest)] = [frame.order - reference.order for reference in nearest]
        planes = tuple([r.luma for r in references] for references in frame.references)
        enough = GOOD_MATCH * (1 << frame.bit_depth - 8) if compare_pixels else np.inf
        interlaced = frame.interlaced and compare_pixels
        found = links.resolve(frame.planes[0], planes, distances, vectors, interlaced, enough)
        frame.notes["links"] = Links(vectors, *found)
    result: Links = frame.notes["links"]
    return result


def velocity_of(frame: Frame) -> Field:
    """The motion of `frame`'s blocks. NaN in intra blocks and in holes not yet concealed."""
    return links_of(frame).velocity if frame.velocity is None else frame.velocity
