"""Coded video as the lab handles it: access units with their times."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain

import av

from pyconceal.codecs import all_codecs, find_codec
from pyconceal.codecs.h26x.annexb import join_annex_b, split_annex_b
from pyconceal.codecs.interface import SLICE_ROLES, Role
from pyconceal.errors import ConcealError
from pyconceal.model.stream import StreamInfo

ENCODINGS = {
    # Nemethova et al. 2006, section 4: fixed QP, one reference, 500-byte slices.
    "paper": "qp=28:ipratio=1:ref=1:bframes=0:cabac=0:8x8dct=0:weightp=0:subme=5:trellis=0:"
    "psy=0:slice-max-size=500:keyint=60:scenecut=0",
    "high": "crf=23:ref=3:bframes=3:slice-max-size=1200:keyint=60",
    "camera": "crf=23:ref=1:bframes=0:keyint=60:scenecut=0",
    "mbaff": "crf=23:ref=2:bframes=2:tff=1:slice-max-size=1200:keyint=60",
}
"""x264's parameters for the usual kinds of stream."""
X265_ENCODINGS = {
    "paper": "qp=28:ipratio=1:ref=1:bframes=0:slices=4:ctu=32:keyint=60:scenecut=0:open-gop=0",
    "high": "crf=23:ref=3:bframes=3:slices=4:ctu=32:keyint=60",
    "camera": "crf=23:ref=1:bframes=0:wpp=0:keyint=60:scenecut=0:open-gop=0",
}
"""The nearest that x265 comes to those. It cannot limit a slice's size."""
LENIENT = {"flags": "+output_corrupt", "flags2": "+showall"}
"""The options that make FFmpeg show every picture that it can."""
AS_IT_IS = "copy"
"""The encoding that takes a file's own stream."""
REPEATABLE = {"x264": "", "x265": "log-level=none:frame-threads=1:pools=1:repeat-headers=1:info=0:"}
"""What makes each encoder quiet, and its result the same on any machine."""


@dataclass(frozen=True)
class Unit:
    """The NAL units of one picture."""

    nals: tuple[bytes, ...]
    pts: int
    dts: int
    duration: int = 1
    codec: str = "h264"
    orphan: bytes = b""
    """What a hole has left before the first start code. Readers take it for the last unit's end."""

    def role(self, nal: bytes) -> Role:
        return find_codec(self.codec).role(nal)

    def is_slice(self, nal: bytes) -> bool:
        return self.role(nal) in SLICE_ROLES

    @property
    def is_key(self) -> bool:
        return Role.KEY_SLICE in map(self.role, self.nals)

    @property
    def has_slices(self) -> bool:
        return any(map(self.is_slice, self.nals))


@dataclass(frozen=True)
class Track:
    """What a container needs to know of the units."""

    width: int
    height: int
    frame_rate: Fraction
    time_base: Fraction
    codec: str = "h264"
    origin: StreamInfo | None = None
    """The stream that they came from, whose rotation, tags and flags are kept."""


def codec_named(name: str) -> str:
    """FFmpeg's name for the codec that a user calls `name`."""
    for codec in all_codecs():
        if name == codec.name or f".{name}" in codec.suffixes:
            return codec.name
    raise ConcealError(f"there is no codec {name!r}; choose h264 or h265")


def parameters_for(encoding: str, codec: str) -> str:
    """The encoder's parameters for a named encoding. Parameters stand for themselves."""
    encoder = av.Codec(codec, "w").name.removeprefix("lib")
    named = X265_ENCODINGS if encoder == "x265" else ENCODINGS
    if encoding not in (*named, AS_IT_IS) and "=" not in encoding:
        raise ConcealError(
            f"there is no encoding {encoding!r}; choose from {', '.join(named)}, {AS_IT_IS}, "
            f"or give {encoder} parameters such as crf=20:slices=4"
        )
    return named.get(encoding, encoding)


def encode(
    frames: Iterable[av.VideoFrame], rate: Fraction, parameters: str, codec: str = "h264"
) -> Iterator[Unit]:
    """The units that x264 or x265 makes, in decoding order and timed in frames."""
    encoder = av.CodecContext.create(codec, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.time_base, encoder.framerate, encoder.thread_count = 1 / rate, rate, 1
    name = encoder.name.removeprefix("lib")
    encoder.options = {f"{name}-params": REPEATABLE[name] + parameters}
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
                f"{name} cannot encode {encoder.width}x{encoder.height} with {parameters} "
                "(an interlaced height must be a multiple of 4)"
            ) from error
        for packet in packets:
            nals = tuple(split_annex_b(bytes(packet)))
            yield Unit(nals, packet.pts or 0, packet.dts or 0, codec=codec)


def stock_decode(units: Iterable[Unit]) -> Iterator[av.VideoFrame]:
    """FFmpeg's own concealment at its best: one thread, and no picture held back."""
    pictures = with_slices(units)
    if (first := next(pictures, None)) is None:
        return
    decoder = av.CodecContext.create(first.codec, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count = 1
    decoder.options = dict(LENIENT)
    for unit in chain([first], pictures, [None]):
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
    for unit in _with_orphans(units):
        if unit.has_slices:
            ahead = tuple(nal for nal in held if nal not in unit.nals)
            yield replace(unit, nals=ahead + unit.nals)
            held.clear()
        else:
            held |= {nal: None for nal in unit.nals if unit.role(nal) is Role.PARAMETER_SET}


def _with_orphans(units: Iterable[Unit]) -> Iterator[Unit]:
    """The units as a reader of their byte stream finds them."""
    last = None
    for unit in units:
        if last is not None and (tail := unit.orphan.rstrip(b"\0")):
            last = replace(last, nals=(*last.nals[:-1], last.nals[-1] + tail))
        if unit.nals:
            if last is not None:
                yield last
            last = unit
    if last is not None:
        yield last
