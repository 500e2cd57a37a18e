"""Write what a channel delivered as a video file or a capture."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.container import OutputContainer
from av.stream import Disposition

from pyconceal.codecs import CODEC_NAMES, find_codec
from pyconceal.codecs.h26x.annexb import join_annex_b
from pyconceal.errors import OutputError
from pyconceal.lab.channel import Delivery
from pyconceal.lab.pcap import capture
from pyconceal.lab.stream import Track, Unit, with_slices
from pyconceal.model.stream import SidePacket, SideStream
from pyconceal.sinks.container.metadata import lasting
from pyconceal.sinks.container.streams import can_hold, declare, declare_copy

FORMS = {
    ".mp4": "mp4",
    ".mov": "mov",
    ".mkv": "matroska",
    ".ts": "mpegts",
    ".flv": "flv",
    ".avi": "avi",
    ".pcap": "pcap",
}


def form_of(path: Path, codec: str = "h264") -> str:
    """FFmpeg's name for the format that a file of this name has, with such video."""
    forms = dict.fromkeys(find_codec(codec).suffixes, codec) | FORMS
    if path.suffix.lower() not in forms:
        raise OutputError(
            f"cannot tell the format of {path} for {find_codec(codec).title}: "
            f"end it in {', '.join(forms)}"
        )
    return forms[path.suffix.lower()]


def in_memory(deliveries: Iterable[Delivery], form: str, track: Track) -> bytes:
    file = BytesIO()
    write(file, deliveries, form, track)
    return file.getvalue()


def write(
    file: BinaryIO,
    items: Iterable[Delivery | SidePacket],
    form: str,
    track: Track,
    sides: Sequence[SideStream] = (),
) -> list[SideStream]:
    """Returns those of `sides` that the format could not take."""
    if form in ("pcap", *CODEC_NAMES):
        deliveries = (item for item in items if isinstance(item, Delivery))
        if form == "pcap":
            file.writelines(capture(deliveries, track))
        else:
            file.writelines(d.unit.orphan + join_annex_b(d.unit.nals) for d in deliveries)
        return list(sides)
    try:
        # Without bitexact, Matroska's random identifiers would make each run's bytes differ.
        with av.open(file, "w", form, container_options={"fflags": "+bitexact"}) as container:
            return _mux(container, items, track, sides)
    except av.FFmpegError as error:
        raise OutputError(f"cannot write this stream as {form}: {error.strerror}") from error


def _mux(
    container: OutputContainer,
    items: Iterable[Delivery | SidePacket],
    track: Track,
    sides: Sequence[SideStream],
) -> list[SideStream]:
    # Only a stream with an encoder's context can be given a rotation.
    origin = track.origin
    video: Any
    if origin is None or origin.display_matrix is None or not origin.parameter_sets:
        video = container.add_mux_stream(
            track.codec, rate=track.frame_rate, width=track.width, height=track.height
        )
    else:
        video = declare(container, track.codec)
        context = video.codec_context
        context.width, context.height = track.width, track.height
        context.framerate, context.pix_fmt = track.frame_rate, "yuv420p"
        context.extradata = join_annex_b(origin.parameter_sets)
        video.set_display_matrix(origin.display_matrix)
    video.time_base = track.time_base
    copies = {
        side.index: declare_copy(container, side)
        for side in sides
        if can_hold(container.format.name, side)
    }
    if origin is not None:
        container.metadata.update(lasting(origin.tags))
        video.metadata.update(lasting(origin.video_tags))
        video.disposition = Disposition(origin.video_disposition)
    for side in sides:
        if side.index in copies and side.template is not None:
            copies[side.index].metadata.update(lasting(side.template.metadata))
            copies[side.index].disposition = side.template.disposition

    def units() -> Iterator[Unit]:
        for item in items:
            if isinstance(item, Delivery):
                yield item.unit
            elif item.stream.index in copies and item.packet.dts is not None:
                item.packet.stream = copies[item.stream.index]
                container.mux(item.packet)

    for unit in with_slices(units()):
        packet = av.Packet(join_annex_b(unit.nals))
        packet.stream, packet.time_base = video, track.time_base
        packet.pts, packet.dts, packet.duration = unit.pts, unit.dts, unit.duration
        packet.is_keyframe = unit.is_key
        container.mux(packet)
    return [side for side in sides if side.index not in copies]
