"""Coded video as the lab handles it: access units with their times."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

import av

from pyconceal.codecs.h26x.annexb import join_annex_b, split_annex_b
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.errors import ConcealError

ENCODINGS = {
    # Nemethova et al. 2006, section 4: fixed QP, one reference, 500-byte slices.
    "paper": "qp=28:ipratio=1:ref=1:bframes=0:cabac=0:8x8dct=0:weightp=0:subme=5:trellis=0:"
    "psy=0:slice-max-size=500:keyint=60:scenecut=0",
    "high": "crf=23:ref=3:bframes=3:slice-max-size=1200:keyint=60",
    "camera": "crf=23:ref=1:bframes=0:keyint=60:scenecut=0",
    "mbaff": "crf=23:ref=2:bframes=2:tff=1:slice-max-size=1200:keyint=60",
}
"""x264's parameters for the usual kinds of stream."""


def is_slice(nal: bytes) -> bool:
    return nal_type(nal) in (NalType.SLICE, NalType.IDR)


@dataclass(frozen=True)
class Unit:
    """The NAL units of one picture."""

    nals: tuple[bytes, ...]
    pts: int
    dts: int
    duration: int = 1

    @property
    def has_slices(self) -> bool:
        return any(map(is_slice, self.nals))


@dataclass(frozen=True)
class Track:
    """What a container needs to know of the units."""

    width: int
    height: int
    frame_rate: Fraction
    time_base: Fraction


def encode(frames: Iterable[av.VideoFrame], rate: Fraction, parameters: str) -> Iterator[Unit]:
    """x264's units in decoding order, timed in frames. One thread makes the result repeatable."""
    encoder = av.CodecContext.create("libx264", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.time_base, encoder.framerate, encoder.thread_count = 1 / rate, rate, 1
    encoder.options = {"x264-params": parameters}
    for number, frame in enumerate(chain(frames, [None])):
        if frame is not None:
            if not number:
                encoder.width, encoder.height = frame.width, frame.height
                encoder.pix_fmt = frame.format.name
            frame.pts, frame.time_base = number, encoder.time_base
        try:
            packets = encoder.encode(frame)
        except av.FFmpegError as error:
            raise ConcealError(
                f"x264 cannot encode {encoder.width}x{encoder.height} with {parameters} "
                "(an interlaced height must be a multiple of 4)"
            ) from error
        for packet in packets:
            yield Unit(tuple(split_annex_b(bytes(packet))), packet.pts or 0, packet.dts or 0)


def stock_decode(units: Iterable[Unit]) -> Iterator[av.VideoFrame]:
    """FFmpeg's own concealment at its best: one thread, and no picture held back."""
    decoder = av.CodecContext.create("h264", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count = 1
    decoder.options = {"flags": "+output_corrupt", "flags2": "+showall"}
    for unit in chain(with_slices(units), [None]):
        packet = None
        if unit is not None:
            packet = av.Packet(join_annex_b(unit.nals))
            packet.pts = unit.pts
        try:
            yield from decoder.decode(packet)
        except av.FFmpegError:
            continue


def with_slices(units: Iterable[Unit]) -> Iterator[Unit]:
    """The units that still hold a picture. Parameter sets of the others move on to the next."""
    held: dict[bytes, None] = {}
    for unit in units:
        if unit.has_slices:
            ahead = tuple(nal for nal in held if nal not in unit.nals)
            yield Unit(ahead + unit.nals, unit.pts, unit.dts, unit.duration)
            held.clear()
        else:
            held |= {nal: None for nal in unit.nals if nal_type(nal) in (NalType.SPS, NalType.PPS)}
