"""Declaring output streams whose packets are already compressed."""

from __future__ import annotations

from fractions import Fraction
from io import BytesIO
from typing import Any

import av
from av.container import OutputContainer
from av.error import FFmpegError

from pyconceal.model.picture import VideoFormat
from pyconceal.model.stream import SideStream

FIELD_ORDERS = {"progressive": 1, "top": 2, "bottom": 3}
"""FFmpeg's AVFieldOrder."""
TRANSPORT_STREAM_CODECS = frozenset(
    {"aac", "aac_latm", "ac3", "dts", "eac3", "mp2", "mp3", "opus", "s302m", "truehd"}
    | {"dvb_subtitle", "dvb_teletext"}
)
"""That muxer takes any codec without complaint, but players find only these in it."""
COARSEST_CLOCK, FINEST_CLOCK = 10_000, 1_000_000
"""Ticks a second. Coarser leaves no room between pictures; finer overflows MP4's 32 bits."""


def declare(container: OutputContainer, codec: str) -> Any:
    """A stream whose parameters can all be set, and whose encoder is never opened.

    PyAV gives that only to a copy of another stream, hence the detour.
    """
    with av.open(BytesIO(), "w", format="null") as scratch:
        return container.add_stream_from_template(scratch.add_stream(codec), opaque=True)


def declare_video(
    container: OutputContainer, encoder: str, form: VideoFormat, time_base: Fraction
) -> Any:
    stream = declare(container, encoder)
    context = stream.codec_context
    context.width, context.height, context.pix_fmt = form.width, form.height, form.pixel_format
    context.framerate = form.frame_rate.limit_denominator(FINEST_CLOCK)
    context.field_order = FIELD_ORDERS[form.field_order]
    context.color_range, context.color_primaries, context.color_trc, context.colorspace = (
        form.colour
    )
    if form.sample_aspect_ratio:
        context.sample_aspect_ratio = form.sample_aspect_ratio
    ticks = time_base.denominator if time_base.denominator <= FINEST_CLOCK else 90_000
    if ticks < COARSEST_CLOCK:
        # Rounded times, such as Matroska's, keep their values on a clock that is a multiple.
        ticks *= -(-COARSEST_CLOCK // ticks)
    stream.time_base = Fraction(1, ticks)
    return stream


def declare_copy(container: OutputContainer, side: SideStream) -> Any:
    if side.template is not None:
        return container.add_stream_from_template(side.template, opaque=True)
    stream = declare(container, side.codec)
    describe_audio(stream.codec_context, side)
    stream.time_base = side.time_base
    return stream


def describe_audio(context: Any, side: SideStream) -> None:
    if side.sample_rate:
        context.sample_rate = side.sample_rate
    context.layout = f"{side.channels or 1}c"
    context.extradata = side.extradata or None


def codec_of(side: SideStream) -> str:
    if side.template is None or side.template.codec_context is None:
        return side.codec
    return str(side.template.codec_context.codec.canonical_name)


def can_hold(muxer: str, side: SideStream) -> bool:
    """Found by writing a header, since muxers refuse more than their tables say."""
    if muxer == "mpegts" and codec_of(side) not in TRANSPORT_STREAM_CODECS:
        return False
    try:
        with av.open(BytesIO(), "w", format=muxer) as trial:
            declare_copy(trial, side)
            trial.start_encoding()
    except (FFmpegError, ValueError):
        return False
    return True
