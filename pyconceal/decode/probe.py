"""Decode a picture on its own, against grey, to learn what its bits really say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import av
import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import marks, vector_table
from pyconceal.decode.buffers import Planes, find_marks, identity, mark, planes_of
from pyconceal.decode.codec import Codec, side_data
from pyconceal.decode.coded import CodedPicture, Part
from pyconceal.h264.parameter_sets import Sps
from pyconceal.h264.stand_in import frame_key, stand_in

ATTEMPTS = 8
"""Each marks one more of the few buffers in play, so a marked one soon comes round."""


@dataclass(frozen=True)
class Sighting:
    untouched: NDArray[np.bool_]
    """The macroblocks that no slice covers, for each field."""
    planes: Planes
    """Intra blocks as they are but for their neighbours; elsewhere, grey plus the residual."""
    vectors: NDArray[np.float32]
    qp: NDArray[np.int32]


def read_vectors(frame: av.VideoFrame, untouched: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Both lists' vectors. Those of lost blocks are stale, and so are left out."""
    rows, columns = untouched.shape
    table = side_data(frame, "MOTION_VECTORS")
    table = np.empty(0, np.uint8) if table is None else table
    fields = vector_table.to_fields(table, 2 * rows, 2 * columns)
    if untouched.any():
        fields[:, untouched.repeat(2, axis=0).repeat(2, axis=1)] = np.nan
    return fields


class Probe:
    """Needs none of a picture's references, and disturbs no other decoder."""

    def __init__(self) -> None:
        self._codec = Codec(
            export_side_data="mvs+venc_params+film_grain",
            skip_loop_filter="all",
        )
        self._marked: set[tuple[int, str]] = set()

    def look_at(self, picture: CodedPicture) -> Sighting | None:
        slices = [[piece.nal.data for piece in part.slices] for part in picture.parts]
        return self.look(picture.parts, slices)

    def look(self, parts: Sequence[Part], slices: Sequence[Sequence[bytes]]) -> Sighting | None:
        """Decodes `slices` in place of those of `parts`. None if no picture comes of it."""
        for _ in range(ATTEMPTS):
            self._codec.reset()
            primer = self._codec.decode([*parts[0].parameter_sets, *self._primer(parts[0])])
            if primer is None:
                return None
            for plane in planes_of(primer):
                plane[:] = 1 << parts[0].sps.bit_depth - 1
            packets = [
                nals or stand_in(part.sps, part.key)
                for part, nals in zip(parts, slices, strict=True)
            ]
            frame = self._codec.decode(*packets)
            known = frame is not None and identity(frame) in self._marked
            sighting = self._read(frame, parts[0].sps) if frame and known else None
            for used in filter(None, (primer, frame)):
                mark(planes_of(used))
                self._marked.add(identity(used))
            if frame is None:
                self._marked.clear()
                return None
            if known:
                return sighting
            del primer, frame, used
        return None

    @staticmethod
    def _primer(part: Part) -> tuple[bytes, bytes]:
        return stand_in(part.sps, frame_key(0, part.key.pic_order_cnt_lsb - 2, idr=True))

    def _read(self, frame: av.VideoFrame, sps: Sps) -> Sighting | None:
        planes = planes_of(frame)
        found = find_marks(planes)
        raw = side_data(frame, "VIDEO_ENC_PARAMS")
        if found.shape != (sps.height_mbs, sps.width_mbs) or raw is None:
            return None
        untouched = np.stack([found & marks.MARKED > 0, found & marks.MARKED << 1 > 0])
        vectors = read_vectors(frame, untouched[0] & untouched[1])
        copies = tuple(plane.copy() for plane in planes)
        return Sighting(untouched, copies, vectors, _read_qp(raw, found.shape))


def _read_qp(raw: NDArray[np.uint8], shape: tuple[int, ...]) -> NDArray[np.int32]:
    """From AVVideoEncParams, whose blocks are many times slower to read through PyAV."""
    offset, size = map(int, raw[8:24].view(np.uint64))
    deltas = raw[offset:].view(np.int32).reshape(-1, size // 4)[:, 4]
    base: np.int32 = raw[28:32].view(np.int32)[0]
    return (base + deltas).reshape(shape)
