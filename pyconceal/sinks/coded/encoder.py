"""Driving FFmpeg's encoders by a codec's recipe."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av
from av.codec.context import Flags
from av.filter import Graph
from av.video.frame import PictureType, VideoFrame

from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.codecs.interface import SLICE_ROLES, Codec
from pyconceal.codecs.interface.output import Effort, Recipe
from pyconceal.model.picture import Picture, VideoFormat
from pyconceal.sinks.container.sample import Sample


class Encoder:
    """Encodes one run of pictures of one format, starting with an IDR picture."""

    def __init__(self, codec: Codec, recipe: Recipe, form: VideoFormat, effort: Effort) -> None:
        self._codec, self._recipe, self._form = codec, recipe, form
        self._context = _open(codec.output.encoder, recipe, form, effort)
        self._fields: Graph | None = None
        self._waiting: dict[int, Sample] = {}
        self._count = 0
        self.parameter_sets = tuple(map(recipe.edit, split_annex_b(self._context.extradata)))

    def accepts(self, picture: Picture) -> bool:
        form = replace(picture.format, frame_rate=self._form.frame_rate)
        if picture.kind != "I":  # mixed streams switch at will, and an IDR for each costs too much
            form = replace(form, field_order=self._form.field_order)
        return form == self._form

    def encode(self, picture: Picture) -> Iterator[Sample]:
        output = self._codec.output
        coding, frame = picture._coding, self._frame_of(picture)
        if coding is not None and picture.kind == "I" and (coding.idr or coding.recovery_point):
            frame.pict_type = PictureType.I  # seeking stays as fine as in the input
        self._waiting[self._count] = Sample(
            tuple(map(output.unit_for, output.captions(coding.nals))) if coding else (),
            self.parameter_sets,
            picture.time,
            picture.duration * picture.time_base,
            key=False,
            reorder_depth=self._recipe.reorder_depth,
        )
        self._count += 1
        return self._collect(frame)

    def flush(self) -> Iterator[Sample]:
        return self._collect(None)

    def _collect(self, frame: VideoFrame | None) -> Iterator[Sample]:
        for packet in self._context.encode(frame):
            waiting = self._waiting.pop(packet.pts)
            nals = list(map(self._recipe.edit, split_annex_b(bytes(packet))))
            start = [self._codec.role(nal) in SLICE_ROLES for nal in nals].index(True)
            units = (*nals[:start], *waiting.nals, *nals[start:])
            yield replace(waiting, nals=units, key=packet.is_keyframe)

    def _frame_of(self, picture: Picture) -> VideoFrame:
        frame = picture.frame
        if frame.format.is_rgb:
            name = frame.format.name.replace("gbrp", "yuv444p")
            planes, frame = frame.planes, VideoFrame(frame.width, frame.height, name)
            for target, samples in zip(frame.planes, planes, strict=True):
                target.update(samples)  # type: ignore[arg-type]
        # The encoder counts pictures, so that its SPS has the usual rate. Times are kept here.
        frame.pts, frame.time_base = self._count, self._context.time_base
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


def _open(name: str, recipe: Recipe, form: VideoFormat, effort: Effort) -> Any:
    context: Any = av.CodecContext.create(name, "w")
    context.width, context.height = form.width, form.height
    context.pix_fmt = recipe.pixel_format(form.pixel_format)
    context.framerate = form.frame_rate.limit_denominator(100_000)
    context.time_base = 1 / Fraction(context.framerate)
    context.color_range, context.color_primaries, context.color_trc, context.colorspace = (
        form.colour
    )
    if form.sample_aspect_ratio:
        context.sample_aspect_ratio = form.sample_aspect_ratio
    context.flags |= Flags.global_header
    # The count of threads changes the output, so it follows the machine and never --jobs.
    context.thread_count, context.thread_type = 0, "FRAME" if effort > Effort.REAL_TIME else "SLICE"
    context.options = recipe.options(form, effort, None)
    context.open()
    return context
