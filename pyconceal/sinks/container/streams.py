"""Declaring output streams whose packets are already compressed."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from io import BytesIO
from typing import Any, NamedTuple

import av
from av.container import OutputContainer
from av.error import FFmpegError

from pyconceal.model.picture import VideoFormat
from pyconceal.model.stream import SideStream
from pyconceal.sinks.omissions import codec_of

FIELD_ORDERS = {"progressive": 1, "top": 2, "bottom": 3}
"""FFmpeg's AVFieldOrder."""
PLAYABLE = {
    "mpegts": {"aac", "aac_latm", "ac3", "dts", "eac3", "mp2", "mp3", "opus", "s302m", "truehd"}
    | {"dvb_subtitle", "dvb_teletext"},
    "hls": {"aac", "ac3", "eac3", "mp3"},
    "flv": {"aac"},
    "rtp": {"aac", "opus", "pcm_alaw", "pcm_mulaw"},
}
"""These muxers take other codecs without complaint, but players do not."""
LARGEST_DENOMINATOR = 1_000_000


class Sound(NamedTuple):
    """What a container's header says of a side stream."""

    codec: str
    rate: int
    channels: int
    extradata: bytes


def declare(container: OutputContainer, codec: str) -> Any:
    """A stream whose parameters can all be set, and whose encoder is never opened.

    PyAV gives that only to a copy of another stream, hence the detour.
    """
    with av.open(BytesIO(), "w", format="null") as scratch:
        return container.add_stream_from_template(scratch.add_stream(codec), opaque=True)


def describe_video(stream: Any, form: VideoFormat, ticks: int) -> None:
    context = stream.codec_context
    context.width, context.height, context.pix_fmt = form.width, form.height, form.pixel_format
    context.framerate = form.frame_rate.limit_denominator(LARGEST_DENOMINATOR)
    context.field_order = FIELD_ORDERS[form.field_order]
    context.color_range, context.color_primaries, context.color_trc, context.colorspace = (
        form.colour
    )
    if form.sample_aspect_ratio:
        context.sample_aspect_ratio = form.sample_aspect_ratio
    stream.time_base = Fraction(1, ticks)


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


def sound_of(side: SideStream) -> Sound:
    context: Any = None if side.template is None else side.template.codec_context
    if context is None or side.kind != "audio":
        return Sound(codec_of(side), side.sample_rate, side.channels, side.extradata)
    channels = context.layout.nb_channels
    return Sound(codec_of(side), context.sample_rate, channels, context.extradata or b"")


def detached(side: SideStream) -> SideStream:
    """A description that stays valid after its source is closed."""
    if side.template is None or side.template.codec_context is None:
        return replace(side, template=None)
    copy = declare_copy(av.open(BytesIO(), "w", format="null"), side)
    copy.metadata.update(side.template.metadata)
    copy.disposition = side.template.disposition
    return replace(side, template=copy)


def decoder_for(side: SideStream) -> Any:
    if (template := detached(side).template) is not None:
        return template.codec_context
    decoder = av.CodecContext.create(side.codec, "r")
    describe_audio(decoder, side)
    return decoder


def can_hold(muxer: str, side: SideStream) -> bool:
    """Found by writing a header, since muxers refuse more than their tables say."""
    if muxer in PLAYABLE:
        return codec_of(side) in PLAYABLE[muxer]
    try:
        with av.open(BytesIO(), "w", format=muxer) as trial:
            declare_copy(trial, side)
            trial.start_encoding()
    except (FFmpegError, ValueError):
        return False
    return True
