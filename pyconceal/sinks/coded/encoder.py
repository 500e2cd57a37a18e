"""Driving FFmpeg's encoders by a codec's recipe."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import av
from av.codec.context import Flags
from av.filter import Graph
from av.video.frame import PictureType, VideoFrame

from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.codecs.interface import SLICE_ROLES, Codec, Role
from pyconceal.codecs.interface.output import Effort, Recipe
from pyconceal.model.picture import VideoFormat
from pyconceal.sinks.container.programme import Sample

MOST_SLICE_THREADS = 4
"""Each makes its own slice, which costs bits. Frame threads would each hold pictures instead."""


@dataclass(frozen=True, slots=True)
class Still:
    """A picture that is to be encoded, with all that the encoder needs to know of it."""

    frame: VideoFrame
    format: VideoFormat
    pts: int
    duration: int
    intra: bool
    key: bool
    """The input could be started here, so the output should be too."""
    captions: list[bytes]
    colour_volume: list[bytes]
    trailers: list[bytes]
    bit_rate: int | None
    """To aim for, in bits a second, in place of a constant quality."""


class Encoder:
    """Encodes one run of pictures of one format, starting with an IDR picture."""

    def __init__(
        self, codec: Codec, recipe: Recipe, form: VideoFormat, effort: Effort, bit_rate: int | None
    ) -> None:
        self._codec, self._recipe, self._form = codec, recipe, form
        self.effort, self.bit_rate = effort, bit_rate
        self._context = self._open()
        self._fields: Graph | None = None
        self._waiting: dict[int, tuple[Sample, list[bytes], list[bytes], list[bytes]]] = {}
        self.count = 0
        header = map(recipe.edit, split_annex_b(self._context.extradata))
        self.parameter_sets = tuple(nal for nal in header if codec.role(nal) is Role.PARAMETER_SET)

    def accepts(self, still: Still) -> bool:
        form = replace(still.format, frame_rate=self._form.frame_rate)
        if not still.intra:  # mixed streams switch at will, and an IDR for each costs too much
            form = replace(form, field_order=self._form.field_order)
        return form == self._form

    def encode(self, still: Still) -> Iterator[Sample]:
        frame = self._frame_of(still.frame)
        frame.pict_type = PictureType.I if still.key else PictureType.NONE
        depth = self._recipe.reorder_depth
        sample = Sample(
            (), self.parameter_sets, self._form, still.pts, still.duration, False, depth
        )
        self._waiting[self.count] = sample, still.captions, still.colour_volume, still.trailers
        self.count += 1
        return self._collect(frame)

    def flush(self) -> Iterator[Sample]:
        return self._collect(None)

    def _collect(self, frame: VideoFrame | None) -> Iterator[Sample]:
        for packet in self._context.encode(frame):
            sample, captions, colour_volume, trailers = self._waiting.pop(packet.pts)
            nals = list(map(self._recipe.edit, split_annex_b(bytes(packet))))
            start = [self._codec.role(nal) in SLICE_ROLES for nal in nals].index(True)
            messages = [*colour_volume, *captions] if packet.is_keyframe else captions
            nals[start:start] = map(self._codec.output.unit_for, messages)
            sample.nals, sample.key = (*nals, *trailers), packet.is_keyframe
            yield sample

    def _frame_of(self, frame: VideoFrame) -> VideoFrame:
        if frame.format.is_rgb:
            name = frame.format.name.replace("gbrp", "yuv444p")
            planes, frame = frame.planes, VideoFrame(frame.width, frame.height, name)
            for target, samples in zip(frame.planes, planes, strict=True):
                target.update(samples)  # type: ignore[arg-type]
        # The encoder counts pictures, so that its SPS has the usual rate. Times are kept here.
        frame.pts, frame.time_base = self.count, self._context.time_base
        if self._form.field_order == "progressive":
            return frame
        # FFmpeg takes the field order from a flag on each frame, which only a filter can set.
        if self._fields is None:
            graph = self._fields = Graph()
            graph.threads = 1
            graph.link_nodes(
                graph.add_buffer(
                    None, frame.width, frame.height, frame.format, None, frame.time_base
                ),
                graph.add("setfield", "tff" if self._form.field_order == "top" else "bff"),
                graph.add("buffersink"),
            ).configure()
        self._fields.vpush(frame)
        return self._fields.vpull()

    def _open(self) -> Any:
        form = self._form
        context: Any = av.CodecContext.create(self._codec.output.encoder, "w")
        context.width, context.height = form.width, form.height
        context.pix_fmt = self._recipe.pixel_format(form.pixel_format)
        context.framerate = form.frame_rate.limit_denominator(100_000)
        context.time_base = 1 / Fraction(context.framerate)
        context.color_range, context.color_primaries, context.color_trc, context.colorspace = (
            form.colour
        )
        if form.sample_aspect_ratio:
            context.sample_aspect_ratio = form.sample_aspect_ratio
        context.flags |= Flags.global_header
        # The count of threads changes the output, so it never follows --jobs.
        if self.effort < Effort.FULL:
            context.thread_type = "SLICE"
            context.thread_count = min(os.cpu_count() or 1, MOST_SLICE_THREADS)
        else:
            context.thread_type, context.thread_count = "FRAME", 0
        context.options = self._recipe.options(form, self.effort, self.bit_rate)
        context.open()
        return context
