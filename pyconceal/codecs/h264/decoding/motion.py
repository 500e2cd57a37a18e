"""The vectors of received pictures, parsed from their slices when they are first needed."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import h264_slices
from pyconceal.codecs.h264.coded import H264Picture
from pyconceal.codecs.h264.decoding.parsed import ParsedPicture
from pyconceal.codecs.h264.decoding.parsing import MotionArrays, parse_part
from pyconceal.codecs.h264.decoding.references import ReferenceStore, Stored
from pyconceal.codecs.h264.syntax.parameter_sets import Sps
from pyconceal.codecs.h264.syntax.slice_header import PictureKey
from pyconceal.model.frame import Mask, Motion
from pyconceal.model.plan import Step

LIST_LENGTH = 32
LONGEST_CHAIN = 4
"""Of tables that each need their colocated one. Without a limit, one could keep a whole group."""
UNSCALED = 256
"""The DistScaleFactor that keeps a vector as it is."""


class MotionTable:
    """One picture's vectors, and the pictures that they point to."""

    def __init__(
        self, picture: H264Picture, order: float, lists: list[list[Stored[MotionTable]]]
    ) -> None:
        self._picture, self._order = picture, order
        self._lists = [[frame.order for frame in frames] for frames in (*lists, [], [])[:2]]
        colocated = lists[1][0].motion if len(lists) == 2 else None
        self._colocated = colocated if colocated and colocated.chain < LONGEST_CHAIN else None
        self.chain: int = self._colocated.chain + 1 if self._colocated else 0
        self._arrays: MotionArrays | None = None

    @property
    def reference_orders(self) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
        """Each list without its repeats. None where vectors may point to single fields."""
        first, second = (tuple(dict.fromkeys(orders)) for orders in self._lists)
        return (first, second) if self._picture.sps.frame_mbs_only else None

    @property
    def arrays(self) -> MotionArrays:
        if self._arrays is None:
            self.parse()
        assert self._arrays is not None
        return self._arrays

    def parse(self) -> ParsedPicture:
        """Any thread may call it: the result is always the same."""
        picture, sps, other = self._picture, self._picture.sps, self._colocated
        shape = (2, 2 * sps.height_mbs, 2 * sps.width_mbs)
        arrays = np.zeros((*shape, 2), np.int16), np.full(shape, -1, np.int8)
        colocated = other.arrays if other and other._picture.sps.geometry == sps.geometry else None
        spatial = picture.slices[0].header.prediction.direct_spatial
        temporal = self._temporal(other) if other and not spatial else None
        extents = tuple(
            parse_part(part, picture.sei.encoder, arrays, colocated, temporal)
            for part in picture.parts
        )
        self._arrays = arrays
        return ParsedPicture(picture, extents)

    def read(self, stale: Mask) -> Motion:
        """The vectors, less those of the macroblocks that are `stale`."""
        names, orders = np.zeros((2, LIST_LENGTH), np.int8), self.reference_orders
        for row, listed, unique in zip(names, self._lists, orders or (), strict=False):
            row[: len(listed)] = [unique.index(order) for order in listed]
            row -= not listed
        vectors, sources = h264_slices.in_pixels(*self.arrays, names, stale.view(np.uint8))
        return Motion(vectors, sources if orders else None)

    def _temporal(self, colocated: MotionTable) -> NDArray[np.int16]:
        """For each of the colocated picture's references: its index here, and DistScaleFactor."""
        table, own = np.zeros((2, LIST_LENGTH, 2), np.int16), self._lists[0]
        for row, orders in zip(table, colocated._lists, strict=True):
            for index, order in enumerate(orders):
                span = colocated._order - order
                scale = round(UNSCALED * (self._order - order) / span) if span else UNSCALED
                row[index] = own.index(order) if order in own else 0, min(max(scale, -1024), 1023)
        return table


class MotionTables:
    """Makes the table of each step, in decoding order."""

    def __init__(self) -> None:
        self._store: ReferenceStore[MotionTable] = ReferenceStore()

    def follow(self, step: Step) -> MotionTable | None:
        """None for a lost picture."""
        picture, sps = step.coded, step.sps
        assert isinstance(sps, Sps)
        if not isinstance(picture, H264Picture):
            if isinstance(key := step.stand_in, PictureKey):
                self._store.add(Stored(key.frame_num, step.order, None), sps, key, ())
            return None
        key, headers = picture.key, [piece.header for piece in picture.slices]
        fullest = max(headers, key=lambda header: sum(header.prediction.lengths))
        lists = self._store.lists(fullest, step.order) if fullest.kind != "I" else []
        table = MotionTable(picture, step.order, lists)
        if key.reference:
            self._store.add(Stored(key.frame_num, step.order, table), sps, key, headers[0].marking)
        return table
