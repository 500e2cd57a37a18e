"""A run of clean pictures that is copied."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from enum import Enum, auto
from typing import Any

import av
import numpy as np
from av.codec.context import Flags
from av.error import FFmpegError
from av.video.frame import VideoFrame

from pyconceal.codecs.interface.output import Splice
from pyconceal.ffmpeg.frames import planes_of
from pyconceal.ffmpeg.packets import packet_of
from pyconceal.model.coded import CodedPicture
from pyconceal.model.picture import Picture
from pyconceal.sinks.coded.copier import Copier
from pyconceal.sinks.container.programme import Sample

MOST_HELD = 40
"""Pictures. Above the longest run of B pictures, plus what a decoder holds back."""
USUAL_DEPTH = 2
"""A stated reorder depth is often just the level's limit. A greater one is learnt when seen."""


def coding_of(picture: Picture) -> CodedPicture:
    assert picture._coding is not None
    return picture._coding


class Chain:
    """Copies from an IDR picture on.

    Pictures go out in batches that end at the same picture in display order and in decoding
    order. The chain can be cut after any batch, so only the last few pictures are ever held.
    """

    def __init__(self, first: Picture, copier: Copier, leading: int | None) -> None:
        """`leading` pictures follow the `first` in decoding order, and stay out. None: unknown."""
        self._copier, self._key_pts, self._leading = copier, first.pts, leading
        self._next: int | None = coding_of(first).position
        self._open: list[Picture] = []
        self._continues = copier.codec.output.continues
        self.broken = False
        """No more can be copied."""

    def takes(self, picture: Picture) -> bool:
        coding = picture._coding
        if coding is None or not picture.exact:
            return False
        return coding.position == self._next if coding.idr else self._continues(coding)

    def add(self, picture: Picture) -> Iterator[Sample]:
        self._open.append(picture)
        positions = [coding_of(held).position for held in self._open]
        if self._next is None and picture.kind != "B":
            self._next = min(positions)
        if (min(positions), max(positions) + 1 - len(positions)) == (self._next, self._next):
            batch, self._open, self._next = self._open, [], max(positions) + 1
            if batch[0].pts == self._key_pts:
                self._next = None if self._leading is None else self._next + self._leading
            yield from self._release(batch)
        self.broken |= len(self.held) > MOST_HELD

    def drain(self) -> Iterator[Sample]:
        """The last pictures that can be copied. Those then in `held` have to be encoded."""
        return iter(())

    @property
    def held(self) -> list[Picture]:
        return self._open

    def _release(self, batch: list[Picture]) -> Iterator[Sample]:
        order = sorted(range(len(batch)), key=lambda shown: coding_of(batch[shown]).position)
        depth = max(decoded - shown for decoded, shown in enumerate(order))
        for picture in map(batch.__getitem__, order):
            coding = coding_of(picture)
            key = coding.idr or coding.recovery_point or picture.pts == self._key_pts
            deepest = max(depth, min(coding.reorder_depth, USUAL_DEPTH))
            yield self._copier.sample(picture, self._units(coding), key, deepest)

    def _units(self, coding: CodedPicture) -> tuple[bytes, ...]:
        return coding.nals


class Check(Enum):
    """How the comparison of a spliced chain with the input's pictures stands."""

    RUNNING = auto()
    FAILED = auto()
    OVER = auto()


class OpenChain(Chain):
    """Copies from an I picture on that is not an IDR picture.

    Its followers may predict from pictures that the output lacks. So each batch is decoded as it
    would be written, and goes out only if every sample is right, until the splice is certain.
    """

    def __init__(self, first: Picture, copier: Copier, splice: Splice) -> None:
        super().__init__(first, copier, None)
        self._splice = splice
        self._check = Check.OVER if splice.certain else Check.RUNNING
        self._decoder: Any = av.CodecContext.create(copier.codec.name, "r")
        self._decoder.flags |= Flags.unaligned
        self._decoder.thread_count, self._decoder.thread_type = 2, "FRAME"
        self._decoder.options = {"err_detect": "explode"}
        self._sets: tuple[bytes, ...] = ()
        self._batches: deque[tuple[list[Picture], list[Sample]]] = deque()
        self._confirmed = 0
        """Pictures of the oldest batch."""

    def takes(self, picture: Picture) -> bool:
        return super().takes(picture) and not coding_of(picture).idr

    def drain(self) -> Iterator[Sample]:
        yield from self._decode(None)
        self._check, self._decoder = Check.OVER, None

    @property
    def held(self) -> list[Picture]:
        return [*(picture for batch, _ in self._batches for picture in batch), *self._open]

    def _units(self, coding: CodedPicture) -> tuple[bytes, ...]:
        return self._splice.edit(coding)

    def _release(self, batch: list[Picture]) -> Iterator[Sample]:
        try:
            samples = list(super()._release(batch))
        except ValueError:
            self._open, self.broken = batch, True
            return
        if self._check is Check.OVER:
            yield from samples
            return
        self._batches.append((batch, samples))
        for sample in samples:
            sets = () if sample.parameter_sets == self._sets else sample.parameter_sets
            self._sets = sample.parameter_sets
            yield from self._decode(packet_of([*sets, *sample.nals]))
        if self._splice.certain:
            yield from self.drain()
            self.broken |= bool(self._batches)

    def _decode(self, packet: av.Packet[Any] | None) -> Iterator[Sample]:
        try:
            frames = self._decoder.decode(packet) if self._check is Check.RUNNING else []
        except FFmpegError:
            self._check, self.broken = Check.FAILED, True
            return
        for frame in frames:
            if not self._batches or not _equal(frame, self._batches[0][0][self._confirmed]):
                self._check, self.broken = Check.FAILED, True
                return
            self._confirmed += 1
            if self._confirmed == len(self._batches[0][0]):
                self._confirmed = 0
                yield from self._batches.popleft()[1]


def start_chain(picture: Picture, copier: Copier, furthest: int | None) -> Chain | None:
    """A chain that begins with `picture`, if one can.

    `furthest` is the latest in decoding order of the pictures shown before it, if there are any.
    """
    coding = picture._coding
    if coding is None or not picture.exact:
        return None
    if coding.idr:
        return Chain(picture, copier, max(0, (furthest or 0) - coding.position))
    splice = copier.codec.output.splice(coding, first=furthest is None)
    return None if splice is None else OpenChain(picture, copier, splice)


def _equal(frame: VideoFrame, picture: Picture) -> bool:
    pairs = zip(planes_of(frame), picture.planes, strict=False)  # 4:0:0 decodes with grey chroma
    return all(np.array_equal(ours, theirs) for ours, theirs in pairs)
