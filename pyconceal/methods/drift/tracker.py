"""How much error each cell of each picture is likely to hold."""

from __future__ import annotations

import numpy as np

from pyconceal._ext import carry, grids
from pyconceal.methods.blend.scale import CELL, Scale, as_bytes
from pyconceal.methods.drift.node import Node
from pyconceal.methods.velocity import links_of, velocity_of
from pyconceal.methods.weights import Floats
from pyconceal.model.frame import Frame, Mask

INTRA_LEAKS = 0.8, 1.0
"""Intra blocks are predicted from their neighbours, and so take on much of their error, and all of
its smooth part. One variance is followed for each."""
DOUBTED_VARIANCE = 60
"""What a block gains in one picture from a vector that rests on a guess."""
KEPT = 8
"""References whose variance is remembered."""


class Tracker:
    """Follows each cell's expected squared error forward along the coded vectors."""

    def __init__(self) -> None:
        self._references: dict[float, list[Floats]] = {}

    def follow(self, frame: Frame) -> Node | None:
        """Takes each picture in decoding order. None for one that is exact."""
        if frame.exact:
            if frame.reference and frame.kind == "I":
                self._references = {}
            return None
        scale = Scale.of(frame)
        lost, velocity = scale.lost(frame), scale.field(velocity_of(frame))
        known = {o: both for o, both in self._references.items() if both[0].shape == lost.shape}
        added = np.zeros(lost.shape, np.float32)
        if frame.concealment is not None:
            added = frame.concealment.variance[:: scale.factor, :: scale.factor].copy()
        variances = []
        for index, leak in enumerate(INTRA_LEAKS):
            earlier = {order: both[index] for order, both in known.items()}
            variance = _inherited(frame, lost, earlier, leak)
            if frame.concealment is not None:
                variance[lost] = added[lost]
                for order, share in frame.concealment.anchors:
                    if order in known:
                        reach = (frame.order - order) / CELL
                        taken = grids.look_up(earlier[order], velocity, reach)
                        variance[lost] += (share * np.nan_to_num(taken))[lost]
            variances.append(variance)
        if frame.reference:
            self._references = dict([*known.items(), (frame.order, variances)][-KEPT:])
        return Node.of(frame, velocity, variances[0], added, variances[1])


def _inherited(frame: Frame, lost: Mask, known: dict[float, Floats], leak: float) -> Floats:
    if not known or lost.all() or frame.kind == "I":
        return np.zeros(lost.shape, np.float32)
    links, step = links_of(frame), Scale.of(frame).factor
    earlier = [[known.get(reference.order) for reference in side] for side in frame.references]
    sources, vectors = links.sources[:, ::step, ::step], links.vectors[:, ::step, ::step]
    variance = carry.inherit(earlier, sources, vectors, as_bytes(lost), CELL * step, leak)
    if links.doubt is not None:
        variance += links.doubt[::step, ::step] * np.float32(DOUBTED_VARIANCE / 255)
    return variance
