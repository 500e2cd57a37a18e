"""How much error each block of each picture is likely to hold."""

from __future__ import annotations

import numpy as np

from pyconceal._ext import carry, grids
from pyconceal.methods.blend.scale import as_bytes
from pyconceal.methods.velocity import links_of, velocity_of
from pyconceal.methods.weights import Floats
from pyconceal.model.frame import BLOCK, Frame

INTRA_LEAK = 0.6
"""Intra blocks are predicted from their neighbours, and so take on much of their error."""
DOUBTED_VARIANCE = 60
"""What a block gains in one picture from a vector that rests on a guess."""
KEPT = 8
"""References whose variance is remembered."""


class Tracker:
    """Follows each block's expected squared error forward along the coded vectors."""

    def __init__(self) -> None:
        self._references: dict[float, Floats] = {}

    def variance(self, frame: Frame) -> Floats | None:
        """Takes each picture in decoding order. None for one that is exact."""
        if frame.exact:
            if frame.reference and frame.kind == "I":
                self._references = {}
            return None
        lost = frame.lost_blocks()
        known = {o: grid for o, grid in self._references.items() if grid.shape == lost.shape}
        variance = np.zeros(lost.shape, np.float32)
        if known and not lost.all() and frame.kind != "I":
            variance = _inherited(frame, known)
        if frame.concealment is not None:
            variance[lost] = frame.concealment.variance[lost]
            for order, share in frame.concealment.anchors:
                if order in known:
                    reach = (frame.order - order) / BLOCK
                    taken = grids.look_up(known[order], velocity_of(frame), reach)
                    variance[lost] += (share * np.nan_to_num(taken))[lost]
        if frame.reference:
            self._references = dict([*known.items(), (frame.order, variance)][-KEPT:])
        return variance


def _inherited(frame: Frame, known: dict[float, Floats]) -> Floats:
    links = links_of(frame)
    orders = list({r.order: None for side in frame.references for r in side if r.order in known})
    if not orders:
        return np.zeros(links.sources.shape[1:], np.float32)
    slots = np.empty_like(links.sources)
    for side, references in enumerate(frame.references):
        table = [orders.index(r.order) if r.order in known else len(orders) for r in references]
        slots[side] = np.array([*table, -1], np.int8)[links.sources[side]]
    earlier = np.stack([known[order] for order in orders])
    variance = carry.inherit(
        earlier, slots, links.vectors, as_bytes(frame.lost_blocks()), INTRA_LEAK
    )
    if links.doubt is not None:
        variance += links.doubt * np.float32(DOUBTED_VARIANCE / 255)
    return variance
