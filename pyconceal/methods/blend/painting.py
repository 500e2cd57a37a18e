"""Put the blend into the picture."""

from __future__ import annotations

import numpy as np

from pyconceal._ext import grids, render
from pyconceal._ext import guesses as kernels
from pyconceal.methods.blend.borders import Borders
from pyconceal.methods.blend.scale import Scale, as_bytes, grow
from pyconceal.methods.weights import Floats
from pyconceal.model.frame import Frame, Mask, Plane

Planes = tuple[Plane, ...]
MARGIN = 3
"""The luma pixels by which each cell's window overlaps its neighbours'."""
SEAM = np.array([0.4, 0.85, 0.35, 0.94], np.float32)
"""How the error on the rim is carried in: the gain and the decay per line of its detail, then
those of its mean."""
COMBED = 1.1
"""Lines differ this much more from the next than from the next but one where fields have moved."""


def smooth_fill(plane: Plane, lost: Mask) -> Floats:
    """A level for each cell, spread in from the cells around the holes."""
    tall, wide = plane.shape[0] // lost.shape[0], plane.shape[1] // lost.shape[1]
    levels = kernels.levels(plane, tall, wide, as_bytes(grow(lost, 1) & ~lost))
    return grids.spread(levels[..., None])[..., 0]


def paint(
    picture: Frame,
    anchors: tuple[Planes, Planes],
    terms: Floats,
    bars: Borders,
    taps: tuple[int, int] = (6, 6),
) -> None:
    """`terms` are from `terms.condense`. The weight that they leave goes to a smooth fill.

    `taps` are those of the interpolation filters, for luma and for chroma.
    """
    if bars.left or bars.top:
        terms = terms - np.array([0, bars.left, bars.top, 0], np.float32)
    lost = Scale.of(picture).lost(picture)
    places = np.full(np.add(lost.shape, 2), -1, np.int32)
    places[1:-1, 1:-1][lost] = np.arange(len(terms))
    edges = np.flatnonzero(np.diff(lost.any(axis=1), prepend=False, append=False))
    flat = np.zeros((len(terms), 2), np.float32)
    flat[:, 0] = 1 - np.einsum("nk->n", terms[..., 3])
    luma, peak = picture.planes[0], (1 << picture.bit_depth) - 1
    fields = 2 if picture.interlaced and _combed(anchors[0][0], picture.lost) else 1
    for index, whole in enumerate(picture.planes):
        if flat[:, 0].max() > 1e-4:
            flat[:, 1] = smooth_fill(whole, lost)[lost]
        for parity in range(fields):
            plane = whole[parity::fields]
            sources = [bars.inside(planes[index], luma)[parity::fields] for planes in anchors]
            scale = np.array([plane.shape[1] / luma.shape[1], len(plane) / len(luma)], np.float32)
            margin = max(2, round(MARGIN * scale[0]))
            for top, bottom in edges.reshape(-1, 2).tolist():
                render.paint(
                    plane, sources, as_bytes(lost), top, bottom, places, terms, flat, scale, SEAM,
                    margin, peak, taps[index > 0],
                )  # fmt: skip
    bars.restore(picture.planes, anchors[0], picture.lost)


def _combed(luma: Plane, lost: Mask) -> bool:
    """Whether the fields were taken at different times, as those coded so often are not."""
    lines = luma.reshape(len(lost), 16, lost.shape[1], 16)[:, 6:9, :, ::4].transpose(1, 0, 2, 3)
    one, two, three = lines[:, lost].astype(np.float32)
    return bool(np.mean((one - two) ** 2) > COMBED * np.mean((one - three) ** 2))
