"""Writing samples and side packets to one container, in time with each other."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise
from typing import Any

import av
from av.packet import PacketSideData, packet_sidedata_type_from_literal

from pyconceal.codecs.h26x.annexb import join_annex_b
from pyconceal.ffmpeg.packets import packet_of
from pyconceal.model.stream import SidePacket
from pyconceal.sinks.container.carriers import WITH_HEADER, Carrier
from pyconceal.sinks.container.metadata import lasting, set_chapters
from pyconceal.sinks.container.parameter_feed import ParameterFeed, Placement
from pyconceal.sinks.container.programme import Programme, Sample
from pyconceal.sinks.container.streams import declare, describe_video
from pyconceal.sinks.container.tracks import Track, needs_first_packet
from pyconceal.sinks.omissions import name_of

SETTLING_PICTURES = 30
"""A container's start waits this long for sound that begins earlier, or that describes itself."""
LONGEST_STEP = 1
"""Seconds. A packet that no other follows within this time may have a wild timestamp."""


class Muxer:
    """An `Outlet` into one container."""

    def __init__(self, carrier: Carrier, programme: Programme, *, joins_late: bool) -> None:
        """With `joins_late`, it takes a part of a longer stream, from its first sample on."""
        self._carrier, self._programme, self._joins_late = carrier, programme, joins_late
        self._early: list[Sample | SidePacket] = []
        self._early_samples = 0
        self._awaited = {
            side.index
            for side in programme.info.side_streams
            if not joins_late or needs_first_packet(carrier.kind, side)
        }
        self._tracks: dict[int, Track] = {}
        self._video: Any = None
        self._last_dts: int | None = None

    @property
    def started(self) -> bool:
        return self._video is not None

    def write(self, item: Sample | SidePacket) -> None:
        if self._video is None:
            self._hold(item)
            return
        if isinstance(item, Sample):
            self._mux(item)
        elif track := self._tracks.get(item.stream.index):
            track.write(item)
        else:
            line = f"{name_of(item.stream)} began after the output did: left out"
            self._programme.omissions.leave_out(item, line)
        self._carrier.flush()

    def cut(self) -> None:
        """One container has no segments."""

    def finish(self) -> None:
        if self._video is None and self._early_samples:
            self._start()
        for track in self._tracks.values():
            track.finish()
        self._carrier.finish()

    def close(self) -> None:
        self._carrier.close()

    def _hold(self, item: Sample | SidePacket) -> None:
        self._early.append(item)
        if isinstance(item, Sample):
            self._early_samples += 1
        elif self._joins_late:
            self._awaited.discard(item.stream.index)
        if self._early_samples >= (SETTLING_PICTURES if self._awaited else 1):
            self._start()

    def _start(self) -> None:
        programme, carrier, info = self._programme, self._carrier, self._programme.info
        early, self._early = self._early, []
        first = next(item for item in early if isinstance(item, Sample))
        packets: dict[int, list[SidePacket]] = {side.index: [] for side in info.side_streams}
        for item in early:
            if isinstance(item, SidePacket):
                packets.get(item.stream.index, []).append(item)
        origin = Fraction(first.pts, programme.ticks)
        if not self._joins_late:
            origin = min(
                [origin, *(t for items in packets.values() for t in self._start_of(items))]
            )
        self._origin = round(origin * programme.ticks)
        container = carrier.container()
        video = self._declare(container, first)
        container.metadata.update(lasting(info.tags))
        if carrier.kind in WITH_HEADER and not self._joins_late:
            set_chapters(container, info, origin)
        elif info.chapters:
            programme.omissions.note(f"chapters left out: {len(info.chapters):,}")
        for side in info.side_streams:
            self._tracks[side.index] = Track(
                carrier, side, packets[side.index], origin, programme.omissions, self._joins_late
            )
        carrier.start(first.parameter_sets)
        self._video, self._tick = video, video.time_base
        self._scale = float(1 / (self._tick * programme.ticks))
        for item in early:
            self.write(item)

    def _start_of(self, items: list[SidePacket]) -> list[Fraction]:
        """When a track starts, if that is known."""
        times = [time for time in map(self._programme.time_of, items) if time is not None]
        if items and items[0].stream.kind == "audio":
            times = [time for time, then in pairwise(times) if 0 <= then - time < LONGEST_STEP]
        # Sound before zero is an encoder's run-up, which containers have their own way to skip.
        return [max(time, Fraction(0)) for time in times[:1]]

    def _declare(self, container: av.container.OutputContainer, first: Sample) -> Any:
        programme, carrier = self._programme, self._carrier
        info, output = programme.info, programme.codec.output
        template = info.video_template if info.codec == programme.codec.name else None
        if template is not None and carrier.kind in WITH_HEADER:
            stream: Any = container.add_stream_from_template(template, opaque=True)
        else:
            stream = declare(container, output.encoder)
        describe_video(stream, first.format, programme.ticks)
        stream.set_display_matrix(info.display_matrix)
        stream.metadata.update(lasting(info.video_tags))
        stream.disposition = info.video_disposition
        if info.display_matrix is not None and carrier.kind not in WITH_HEADER:
            programme.omissions.note(f"{carrier.title} cannot hold the rotation tag")
        header = first.parameter_sets
        if (carrier.kind in WITH_HEADER or carrier.fragments) and set(header) <= set(
            programme.header
        ):
            header = programme.header
        if carrier.kind in (*WITH_HEADER, "flv", "hls"):
            stream.codec_context.extradata = join_annex_b(header)
        placement = Placement.EVERY_KEY
        if output.sample_entry and (carrier.sample_entries or carrier.fragments):
            stream.codec_context.codec_tag = output.sample_entry
            placement = Placement.HEADER if carrier.sample_entries else placement
        self._feed = ParameterFeed(programme.codec, header, placement)
        return stream

    def _mux(self, sample: Sample) -> None:
        dts = round((sample.dts - self._origin) * self._scale)
        if self._last_dts is not None:
            dts = max(dts, self._last_dts + (self._carrier.kind != "matroska"))
        nals, entry = self._feed.place(sample)
        packet = packet_of(nals)
        if entry:
            _announce(packet, join_annex_b(entry))
        packet.time_base = self._tick
        packet.pts = max(round((sample.pts - self._origin) * self._scale), dts)
        packet.dts = self._last_dts = dts
        packet.duration = round(sample.duration * self._scale)
        packet.is_keyframe = sample.key
        self._carrier.mux(packet, self._video)


def _announce(packet: av.Packet[Any], extradata: bytes) -> None:
    """Makes the packet start a new sample entry."""
    kind = packet_sidedata_type_from_literal("new_extradata")
    side_data = PacketSideData(kind, len(extradata))  # type: ignore[call-arg]
    side_data.update(extradata)
    packet.set_sidedata(side_data)
