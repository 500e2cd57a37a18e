"""Probing: decoding a picture on its own, against grey, to learn what its bits alone say."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import TypeVar

import av
import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import vector_table
from pyconceal.codecs.h264.coded import H264Picture, Part
from pyconceal.codecs.h264.decoding.context import Context
from pyconceal.codecs.h264.syntax.stand_in import frame_key, stand_in
from pyconceal.ffmpeg.buffers import find_marks, identity, mark, planes_of, still_marked
from pyconceal.ffmpeg.packets import side_data
from pyconceal.model.decoded import Decoded
from pyconceal.model.frame import Motion, Planes

ATTEMPTS = 8
"""Each marks one more of the few buffers in play, so a marked one soon comes round."""
Slices = Sequence[Mapping[int, bytes]]
"""For each part of a picture: the bytes to decode for some of its slices, by their numbers."""
T = TypeVar("T")


@dataclass(frozen=True)
class Probed:
    """A picture as a probe decoded it."""

    untouched: NDArray[np.bool_]
    """The macroblocks that no slice covers, for each field."""
    planes: Planes
    """Intra blocks as they are but for their neighbours; elsewhere, grey plus the residual."""
    vectors: NDArray[np.float32]
    qp: NDArray[np.int32]


def read_motion(frame: av.VideoFrame, untouched: NDArray[np.bool_]) -> Motion:
    """Both lists' vectors. Those of lost blocks are stale, and so are left out."""
    table = side_data(frame, "MOTION_VECTORS")
    table = np.empty(0, np.uint8) if table is None else table
    return Motion(vector_table.to_fields(table, untouched.view(np.uint8)))


class Probe:
    """A second decoder, which takes one picture at a time and needs none of its references."""

    def __init__(self) -> None:
        self._context = Context(
            export_side_data="mvs+venc_params+film_grain",
            skip_loop_filter="all",
        )
        self._marked: set[tuple[int, str]] = set()

    def look_at(self, picture: H264Picture) -> Probed | None:
        return self.look(picture.parts, _slices_of(picture))

    def look(self, parts: Sequence[Part], slices: Slices) -> Probed | None:
        """Decodes `slices` in place of those of `parts`. None if no picture comes of it."""
        return self._run(parts, slices, _probed, grey=True)

    def untouched(self, parts: Sequence[Part], slices: Slices) -> NDArray[np.bool_] | None:
        return self._run(parts, slices, lambda frame, untouched: untouched)

    def preview(self, picture: H264Picture) -> Decoded | None:
        """The lost macroblocks, and the vectors of the others."""

        def read(frame: av.VideoFrame, untouched: NDArray[np.bool_]) -> Decoded:
            motion = read_motion(frame, untouched[0] & untouched[1])
            return Decoded((), untouched, lambda _: motion)

        return self._run(picture.parts, _slices_of(picture), read)

    def _run(
        self,
        parts: Sequence[Part],
        slices: Slices,
        read: Callable[[av.VideoFrame, NDArray[np.bool_]], T],
        grey: bool = False,
    ) -> T | None:
        sps = parts[0].sps
        for _ in range(ATTEMPTS):
            self._context.reset()
            primer = self._context.decode([*parts[0].parameter_sets, *self._primer(parts[0])])
            if primer is None:
                return None
            # Blocks that copy from the primer, or from a made-up field, must not copy marks.
            for plane in planes_of(primer)[: 3 if grey else 1]:
                plane[:] = 1 << sps.bit_depth - 1
            packets = [
                [*part.parameter_sets * (part is not parts[0]), *part.units(some)]
                if some
                else stand_in(part.sps, part.key, inf if part.idr else None)
                for part, some in zip(parts, slices, strict=True)
            ]
            frame = self._context.decode(*packets)
            known, result = frame is not None and identity(frame) in self._marked, None
            if frame is not None and known:
                found = find_marks(planes_of(frame))
                if found.shape == (sps.height_mbs, sps.width_mbs):
                    result = read(frame, still_marked(found))
            for used in filter(None, (primer, frame)):
                mark(planes_of(used))
                self._marked.add(identity(used))
            if frame is None:
                self._marked.clear()
                return None
            if known:
                return result
            del primer, frame, used
        return None

    @staticmethod
    def _primer(part: Part) -> tuple[bytes, bytes]:
        return stand_in(part.sps, frame_key(0, part.key.pic_order_cnt_lsb - 2, idr=True))


def only(parts: Sequence[Part], part: Part, slices: Mapping[int, bytes]) -> Slices:
    """These slices of `part`, and none of the picture's other field."""
    return [slices if other is part else {} for other in parts]


def _slices_of(picture: H264Picture) -> Slices:
    return [dict(enumerate(piece.nal.data for piece in part.slices)) for part in picture.parts]


def _probed(frame: av.VideoFrame, untouched: NDArray[np.bool_]) -> Probed | None:
    raw = side_data(frame, "VIDEO_ENC_PARAMS")
    if raw is None:
        return None
    vectors = read_motion(frame, untouched[0] & untouched[1]).vectors
    copies = tuple(plane.copy() for plane in planes_of(frame))
    return Probed(untouched, copies, vectors, _read_qp(raw, untouched.shape[1:]))


def _read_qp(raw: NDArray[np.uint8], shape: tuple[int, ...]) -> NDArray[np.int32]:
    """From AVVideoEncParams, whose blocks are many times slower to read through PyAV."""
    offset, size = map(int, raw[8:24].view(np.uint64))
    deltas = raw[offset:].view(np.int32).reshape(-1, size // 4)[:, 4]
    base: np.int32 = raw[28:32].view(np.int32)[0]
    return (base + deltas).reshape(shape)
