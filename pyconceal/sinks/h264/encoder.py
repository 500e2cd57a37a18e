"""x264, set up so that its pictures can stand between those of the input."""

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
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.model.picture import Picture, VideoFormat
from pyconceal.sinks.container.coded import CodedPicture
from pyconceal.sinks.h264.sei import captions_of
from pyconceal.sinks.h264.style import PYRAMID_DEPTH, Style

MOST_SEARCHED = 3
"""Reference pictures, as in the preset."""


def encodable_format(pixel_format: str) -> str:
    """x264 has 8 and 10 bits. RGB goes in as it is, marked by its matrix."""
    name = pixel_format.replace("gbrp", "yuv444p")
    return f"{name.rstrip('0123456789le')}10le" if name.endswith("le") else name


class Encoder:
    """Encodes one run of pictures of one format, starting with an IDR picture."""

    def __init__(self, form: VideoFormat, style: Style) -> None:
        self._form = form
        self._depth = 0 if style.live or style.profile == "baseline" else style.reorder_depth
        self._context = _open(form, style, self._depth)
        self._fields: Graph | None = None
        self._waiting: dict[int, CodedPicture] = {}
        self._count = 0
        self.parameter_sets = tuple(split_annex_b(self._context.extradata))

    def accepts(self, picture: Picture) -> bool:
        form = replace(picture.format, frame_rate=self._form.frame_rate)
        if picture.kind != "I":  # mixed streams switch at will, and an IDR for each costs too much
            form = replace(form, field_order=self._form.field_order)
        return form == self._form

    def encode(self, picture: Picture) -> Iterator[CodedPicture]:
        coding, frame = picture._coding, self._frame_of(picture)
        if coding is not None and picture.kind == "I" and (coding.idr or coding.recovery_point):
            frame.pict_type = PictureType.I  # seeking stays as fine as in the input
        self._waiting[self._count] = CodedPicture(
            captions_of(coding.nals) if coding else (),
            self.parameter_sets,
            picture.time,
            picture.duration * picture.time_base,
            key=False,
            reorder_depth=self._depth,
        )
        self._count += 1
        return self._collect(frame)

    def flush(self) -> Iterator[CodedPicture]:
        return self._collect(None)

    def _collect(self, frame: VideoFrame | None) -> Iterator[CodedPicture]:
        for packet in self._context.encode(frame):
            waiting, nals = self._waiting.pop(packet.pts), split_annex_b(bytes(packet))
            start = sum(nal_type(nal) not in (NalType.SLICE, NalType.IDR) for nal in nals)
            units = (*nals[:start], *waiting.nals, *nals[start:])
            yield replace(waiting, nals=units, key=packet.is_keyframe)

    def _frame_of(self, picture: Picture) -> VideoFrame:
        frame = picture.frame
        if frame.format.is_rgb:
            name = frame.format.name.replace("gbrp", "yuv444p")
            planes, frame = frame.planes, VideoFrame(frame.width, frame.height, name)
            for target, samples in zip(frame.planes, planes, strict=True):
                target.update(samples)  # type: ignore[arg-type]
        # x264 counts pictures, so that the rate in its SPS is the usual one. Times are kept here.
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


def _open(form: VideoFormat, style: Style, depth: int) -> Any:
    context = av.CodecContext.create("libx264", "w")
    context.width, context.height = form.width, form.height
    context.pix_fmt = encodable_format(form.pixel_format)
    context.framerate = form.frame_rate.limit_denominator(100_000)
    context.time_base = 1 / Fraction(context.framerate)
    context.color_range, context.color_primaries, context.color_trc, context.colorspace = (
        form.colour
    )
    if form.sample_aspect_ratio:
        context.sample_aspect_ratio = form.sample_aspect_ratio
    context.flags |= Flags.global_header
    # The count of threads changes x264's output, so it follows the machine and never --jobs.
    context.thread_count, context.thread_type = 0, "SLICE" if style.live else "FRAME"
    params = ["force-cfr=1", f"sps-id={style.set_id}", f"chromaloc={form.chroma_location}"]
    params += [["bframes=0"], ["b-pyramid=none"], []][min(depth, PYRAMID_DEPTH)]
    if style.references is not None:
        params += [f"dpb-size={style.references}", f"ref={min(style.references, MOST_SEARCHED)}"]
    options = {"preset": "superfast", "tune": "zerolatency"} if style.live else {"preset": "medium"}
    if style.crf is None:
        options["qp"] = "0"
    else:
        options["crf"] = str(style.crf)
        if style.profile and context.pix_fmt == "yuv420p":
            interlaced = form.field_order != "progressive"
            options["profile"] = "main" if interlaced else style.profile
    if form.field_order != "progressive":
        params.append("tff=1" if form.field_order == "top" else "bff=1")
    context.options = {**options, "forced-idr": "1", "x264-params": ":".join(params)}
    context.open()
    return context
