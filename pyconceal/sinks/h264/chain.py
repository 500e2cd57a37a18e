"""A run of clean pictures that is copied."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Any

import av
import numpy as np
from av.codec.context import Flags
from av.error import FFmpegError
from av.video.frame import VideoFrame

from pyconceal.codecs.h26x.annexb import join_annex_b
from pyconceal.codecs.h26x.bits import BitstreamError
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.ffmpeg.frames import planes_of
from pyconceal.model.coded import CodedPicture as Coding
from pyconceal.model.picture import Picture
from pyconceal.sinks.container.coded import CodedPicture
from pyconceal.sinks.h264.renumber import Renumbering
from pyconceal.sinks.h264.sei import is_sound
from pyconceal.sinks.h264.tags import tagged

MOST_HELD = 40
"""Pictures. Above the longest run of B pictures, plus what a decoder holds back."""
USUAL_DEPTH = 2
"""A stated reorder depth is often just the level's limit. A greater one is learnt when seen."""
COPIED_UNITS = frozenset({NalType.SLICE, NalType.IDR, NalType.DELIMITER})


def coding_of(picture: Picture) -> Coding:
    assert picture._coding is not None
    return picture._coding


def parameter_sets_of(picture: Picture, with_rate: bool) -> dict[bytes, bytes]:
    """Each set that came with the picture, and the one to write for it."""
    return {
        nal: tagged(nal, picture.format, with_rate) if nal_type(nal) == NalType.SPS else nal
        for nal in (picture._coding.parameter_sets if picture._coding else ())
    }


class Chain:
    """Copies from an IDR picture on.

    Pictures go out in batches that end at the same picture in display order and in decoding
    order. The chain can be cut after any batch, so only the last few pictures are ever held.
    """

    def __init__(self, first: Picture, with_rate: bool) -> None:
        self._with_rate, self._key_pts = with_rate, first.pts
        self._next: int | None = coding_of(first).position
        self._open: list[Picture] = []
        self.broken = False

    def takes(self, picture: Picture) -> bool:
        coding = picture._coding
        if coding is None or not picture.exact:
            return False
        return not coding.idr or coding.position == self._next

    def add(self, picture: Picture) -> Iterator[CodedPicture]:
        self._open.append(picture)
        positions = [coding_of(held).position for held in self._open]
        if self._next is None and picture.kind != "B":
            self._next = min(positions)
        if (min(positions), max(positions) + 1 - len(positions)) == (self._next, self._next):
            batch, self._open, self._next = self._open, [], max(positions) + 1
            yield from self._release(batch)
        self.broken |= len(self.held) > MOST_HELD

    def drain(self) -> Iterator[CodedPicture]:
        """The last pictures that can be copied. Those then in `held` have to be encoded."""
        return iter(())

    @property
    def held(self) -> list[Picture]:
        return self._open

    def _release(self, batch: list[Picture]) -> Iterator[CodedPicture]:
        order = sorted(range(len(batch)), key=lambda shown: coding_of(batch[shown]).position)
        depth = max(decoded - shown for decoded, shown in enumerate(order))
        for picture in map(batch.__getitem__, order):
            coding, sets = coding_of(picture), parameter_sets_of(picture, self._with_rate)
            yield CodedPicture(
                tuple(_copied(self._units(coding), sets)),
                tuple(sets.values()),
                picture.time,
                picture.duration * picture.time_base,
                key=coding.idr or coding.recovery_point or picture.pts == self._key_pts,
                reorder_depth=max(depth, min(coding.reorder_depth, USUAL_DEPTH)),
            )

    def _units(self, coding: Coding) -> tuple[bytes, ...]:
        return coding.nals


class OpenChain(Chain):
    """Copies from an I picture on that is not an IDR picture.

    Its followers may predict from pictures that the output lacks. So each batch is decoded as it
    would be written, and goes out only if every sample is right. Where the stream marks the I
    picture as a recovery point, that check ends once the renumbering has settled.
    """

    def __init__(self, first: Picture, with_rate: bool) -> None:
        super().__init__(first, with_rate)
        self._renumbering = Renumbering()
        self._decoder = av.CodecContext.create("h264", "r")
        self._decoder.flags |= Flags.unaligned
        self._decoder.thread_count, self._decoder.thread_type = 2, "FRAME"
        self._decoder.options = {"err_detect": "explode"}
        self._sets: tuple[bytes, ...] = ()
        self._batches: deque[tuple[list[Picture], list[CodedPicture]]] = deque()
        self._confirmed = 0
        """Pictures of the oldest batch."""
        self._wrong = False
        self._checking, self._promised = True, coding_of(first).recovery_point

    def takes(self, picture: Picture) -> bool:
        return super().takes(picture) and not coding_of(picture).idr

    def drain(self) -> Iterator[CodedPicture]:
        if self._checking:
            yield from self._decode(None)
            self._checking = False

    @property
    def held(self) -> list[Picture]:
        return [*(picture for batch, _ in self._batches for picture in batch), *self._open]

    def _units(self, coding: Coding) -> tuple[bytes, ...]:
        return self._renumbering.edit(coding)

    def _release(self, batch: list[Picture]) -> Iterator[CodedPicture]:
        if batch[0].pts == self._key_pts:
            self._next = None  # its leading pictures come next in decoding order, and stay out
        try:
            coded = list(super()._release(batch))
        except BitstreamError:
            self._open, self.broken = batch, True
            return
        if not self._checking:
            yield from coded
            return
        self._batches.append((batch, coded))
        for picture in coded:
            sets = () if picture.parameter_sets == self._sets else picture.parameter_sets
            self._sets = picture.parameter_sets
            yield from self._decode(av.Packet(join_annex_b([*sets, *picture.nals])))
        if self._promised and self._renumbering.settled:
            yield from self.drain()
            self.broken |= bool(self._batches)

    def _decode(self, packet: av.Packet[Any] | None) -> Iterator[CodedPicture]:
        try:
            frames = [] if self._wrong else self._decoder.decode(packet)
        except FFmpegError:
            self._wrong = self.broken = True
            return
        for frame in frames:
            if not self._batches or not _equal(frame, self._batches[0][0][self._confirmed]):
                self._wrong = self.broken = True
                return
            self._confirmed += 1
            if self._confirmed == len(self._batches[0][0]):
                self._confirmed = 0
                yield from self._batches.popleft()[1]


def start_chain(picture: Picture, with_rate: bool) -> Chain | None:
    """A chain that begins with `picture`, if one can."""
    coding = picture._coding
    if coding is None or not picture.exact:
        return None
    if coding.idr:
        return Chain(picture, with_rate)
    return OpenChain(picture, with_rate) if picture.kind == "I" and coding.reference else None


def _copied(nals: tuple[bytes, ...], sets: dict[bytes, bytes]) -> Iterator[bytes]:
    """Without filler, other layers, and the units that a decoder would complain of."""
    for nal in nals:
        kind = nal_type(nal)
        if kind in COPIED_UNITS or (kind == NalType.SEI and is_sound(nal)):
            yield nal
        elif nal in sets:
            yield sets[nal]


def _equal(frame: VideoFrame, picture: Picture) -> bool:
    pairs = zip(planes_of(frame), picture.planes, strict=False)  # 4:0:0 decodes with grey chroma
    return all(np.array_equal(ours, theirs) for ours, theirs in pairs)
