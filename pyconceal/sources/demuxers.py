"""Opening FFmpeg's demuxers, and reading what they say of their streams."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any, cast

import av
import av.container
import av.stream

from pyconceal.model.stream import Chapter, SideStream
from pyconceal.sources.reader import CHUNK

# Probing may run these decoders, to learn sample rates and frame sizes, but none for video.
_PROBING_DECODERS = "aac,aac_latm,ac3,eac3,dca,mp2,mp3,mp3float,opus,vorbis,flac,alac,truehd"
_OPTIONS = {
    "fflags": "-genpts",
    "fpsprobesize": "0",
    "codec_whitelist": _PROBING_DECODERS,
    "protocol_whitelist": "none",  # a playlist must not make us open other files or addresses
}
_LIVE_PROBING = "500000"  # microseconds of a live stream in which its tracks must show


def open_container(
    file: object, form: str | None, live: bool = False
) -> av.container.InputContainer:
    return av.open(
        cast(IO[bytes], file),
        "r",
        format=form,
        container_options=_OPTIONS | ({"analyzeduration": _LIVE_PROBING} if live else {}),
        buffer_size=CHUNK,
        metadata_errors="replace",
    )


def codec_of(stream: av.stream.Stream) -> str:
    if stream.codec_context:
        return stream.codec_context.codec.canonical_name
    return getattr(stream, "name", None) or "unknown"


def side_stream(stream: av.stream.Stream) -> SideStream | None:
    if stream.type not in ("audio", "subtitle") or not stream.time_base:
        return None
    kind: Any = stream.type
    return SideStream(stream.index, kind, codec_of(stream), stream.time_base, stream)


def described(side: SideStream) -> SideStream:
    """The same audio stream, described without its container."""
    context = side.template.codec_context if side.template else None
    if not isinstance(context, av.AudioCodecContext):
        return replace(side, template=None)
    rate, channels, extradata = context.sample_rate, context.channels, context.extradata or b""
    return replace(side, template=None, sample_rate=rate, channels=channels, extradata=extradata)


def seconds_of(stream: av.stream.Stream, container: av.container.InputContainer) -> float | None:
    if stream.disposition & stream.disposition.attached_pic:
        return None
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return container.duration and container.duration / av.time_base


def chapters_of(container: av.container.InputContainer) -> Iterator[Chapter]:
    for chapter in container.chapters():
        if tick := chapter["time_base"]:
            yield Chapter(chapter["start"] * tick, chapter["end"] * tick, chapter["metadata"])


def is_zeroed(side: SideStream, packet: av.Packet[Any]) -> bool:
    coded = side.kind == "audio" and "pcm" not in side.codec
    return coded and not any(memoryview(packet))


def description_of(stream: av.stream.Stream) -> str:
    if isinstance(stream, av.VideoStream) and stream.codec_context and stream.width:
        return f"video, {stream.width}x{stream.height}"
    return stream.type


def display_matrix_of(context: av.VideoCodecContext, picture: bytes) -> tuple[int, ...] | None:
    """PyAV shows a stream's matrix only on a frame that the stream's own context has decoded."""
    context.extradata, context.thread_count = None, 1
    try:
        frames = context.decode(av.Packet(picture)) + context.decode(None)
    except av.FFmpegError:
        return None
    matrix = frames[0].side_data.get("DISPLAYMATRIX") if frames else None
    return struct.unpack("=9i", bytes(matrix)) if matrix else None
