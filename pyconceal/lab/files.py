"""Write what a channel delivered as a video file or a capture."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import av
from av.container import OutputContainer

from pyconceal.codecs.h26x.annexb import join_annex_b
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.errors import OutputError
from pyconceal.lab.channel import Delivery
from pyconceal.lab.pcap import capture
from pyconceal.lab.stream import Track, Unit, with_slices
from pyconceal.model.stream import SidePacket, SideStream
from pyconceal.sinks.container.streams import can_hold, declare_copy

FORMS = {
    ".264": "h264",
    ".h264": "h264",
    ".mp4": "mp4",
    ".mov": "mov",
    ".mkv": "matroska",
    ".ts": "mpegts",
    ".flv": "flv",
    ".avi": "avi",
    ".pcap": "pcap",
}


def form_of(path: Path) -> str:
    if path.suffix.lower() not in FORMS:
        raise OutputError(f"cannot tell the format of {path}: end it in {', '.join(FORMS)}")
    return FORMS[path.suffix.lower()]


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
    if form in ("pcap", "h264"):
        deliveries = (item for item in items if isinstance(item, Delivery))
        if form == "pcap":
            file.writelines(capture(deliveries, track))
        else:
            file.writelines(join_annex_b(delivery.unit.nals) for delivery in deliveries)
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
    video = container.add_mux_stream(
        "h264", rate=track.frame_rate, width=track.width, height=track.height
    )
    video.time_base = track.time_base
    copies = {
        side.index: declare_copy(container, side)
        for side in sides
        if can_hold(container.format.name, side)
    }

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
        packet.is_keyframe = any(nal_type(nal) == NalType.IDR for nal in unit.nals)
        container.mux(packet)
    return [side for side in sides if side.index not in copies]
