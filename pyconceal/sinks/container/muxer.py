"""Writing coded pictures and side packets to one file, in time with each other."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from fractions import Fraction
from io import FileIO
from typing import Any

import av
from av.error import FFmpegError

from pyconceal.codecs.h26x.annexb import join_annex_b
from pyconceal.codecs.interface import Codec
from pyconceal.model.picture import Picture
from pyconceal.model.stream import SidePacket, StreamInfo
from pyconceal.sinks.container.parameter_feed import ParameterFeed
from pyconceal.sinks.container.sample import Sample
from pyconceal.sinks.container.streams import declare_video
from pyconceal.sinks.container.tracks import NAMES, QUICKTIME, Track

DEEPEST_REORDER = 32
"""Pictures. Twice what H.264's buffer can hold."""
SETTLING_PICTURES = 30
"""A file's start waits this long for sound that begins before the first picture."""
MOST_EARLY_PACKETS = 100_000
"""Side packets held before the start: half an hour of sound."""
LIVE_MICROSECONDS = "1000000"
"""The most of a live recording that is not yet on disk."""
PRELOAD_MICROSECONDS = "700000"
"""How long before it is decoded a transport stream sends a picture; FFmpeg's usual figure."""


class DecodeClock:
    """Gives decoding times: the display times in order, set back by the reorder depth."""

    def __init__(self, first: Picture) -> None:
        period = 1 / first.format.frame_rate
        before = (first.time - count * period for count in range(DEEPEST_REORDER, 0, -1))
        self._used = deque(before, DEEPEST_REORDER + 1)
        self._coming: deque[Fraction] = deque()
        self._depth = 0

    def expect(self, time: Fraction) -> None:
        self._coming.append(time)

    def take(self, reorder_depth: int) -> Fraction:
        """It steps back when the depth grows, and the muxer then packs those times closely."""
        self._depth = min(max(self._depth, reorder_depth), DEEPEST_REORDER)
        self._used.append(self._coming.popleft())
        return self._used[-1 - self._depth]


class Muxer:
    """Writes one container.

    Call `begin` with the first picture, and `expect` with each one before its sample.
    """

    def __init__(self, file: FileIO, name: str, info: StreamInfo, codec: Codec) -> None:
        self._file, self._name, self._info, self._codec = file, name, info, codec
        options = _options(name, live=info.live, seekable=file.seekable())
        self._container = av.open(file, "w", format=name, container_options=options)
        self._early_pictures: list[Sample] = []
        self._early_packets: list[SidePacket] = []
        self._overflow = 0
        self._tracks: dict[int, Track] | None = None
        self._video: Any = None
        self._last_dts: int | None = None

    @property
    def notes(self) -> list[str]:
        notes = [note for track in (self._tracks or {}).values() for note in track.notes]
        if self._info.display_matrix is not None and not self._has_header:
            notes.append(f"{NAMES[self._name]} cannot hold the rotation tag")
        if self._overflow:
            notes.append(f"side packets left out, long before any picture: {self._overflow:,}")
        return notes

    @property
    def _has_header(self) -> bool:
        return self._name in (*QUICKTIME, "matroska")

    def begin(self, first: Picture, parameter_sets: tuple[bytes, ...]) -> None:
        self._video = declare_video(
            self._container, self._codec.output.encoder, first.format, first.time_base
        )
        self._video.set_display_matrix(self._info.display_matrix)
        if self._has_header:
            self._video.codec_context.extradata = join_annex_b(parameter_sets)
        self._feed = ParameterFeed(self._codec, parameter_sets if self._has_header else ())
        self._clock = DecodeClock(first)
        self._origin = first.time

    def expect(self, picture: Picture) -> None:
        self._clock.expect(picture.time)

    def write_picture(self, picture: Sample) -> None:
        if self._tracks is not None:
            self._mux_picture(picture)
            return
        self._early_pictures.append(picture)
        settled = self._info.live or not self._info.side_streams
        if settled or len(self._early_pictures) >= SETTLING_PICTURES:
            self._start()

    def write_side(self, item: SidePacket) -> None:
        if self._tracks is not None:
            self._tracks[item.stream.index].write(item.packet)
        elif len(self._early_packets) < MOST_EARLY_PACKETS:
            self._early_packets.append(item)
        else:
            self._overflow += 1

    def finish(self) -> None:
        if self._video is None:
            return
        for track in (self._start() if self._tracks is None else self._tracks).values():
            track.finish()
        self._container.close()
        self._video = None

    def close(self) -> None:
        if self._video is not None:
            self._file.close()  # PyAV then attempts no trailer, on what may be a full disk
        with suppress(FFmpegError, OSError, ValueError):
            self._container.close()

    def _start(self) -> dict[int, Track]:
        # Sound before zero is an encoder's run-up, which containers have their own way to skip.
        starts = [
            max(item.packet.pts * item.stream.time_base, Fraction(0))
            for item in self._early_packets
            if item.packet.pts is not None
        ]
        self._origin = min([self._origin, *starts])
        self._tracks = {
            side.index: Track(self._container, side, self._origin)
            for side in self._info.side_streams
        }
        self._container.start_encoding()
        for picture in self._early_pictures:
            self._mux_picture(picture)
        for item in self._early_packets:
            self.write_side(item)
        self._early_pictures, self._early_packets = [], []
        return self._tracks

    def _mux_picture(self, picture: Sample) -> None:
        tick = self._video.time_base
        dts = round((self._clock.take(picture.reorder_depth) - self._origin) / tick)
        if self._last_dts is not None:
            dts = max(dts, self._last_dts + (self._name != "matroska"))
        packet = av.Packet(join_annex_b(self._feed.nals_of(picture)))
        packet.stream, packet.time_base = self._video, tick
        packet.pts = max(round((picture.time - self._origin) / tick), dts)
        packet.dts = self._last_dts = dts
        packet.duration = round(picture.duration / tick)
        packet.is_keyframe = picture.key
        self._container.mux(packet)


def _options(name: str, *, live: bool, seekable: bool) -> dict[str, str]:
    options = {"flush_packets": "1", "max_interleave_delta": LIVE_MICROSECONDS} if live else {}
    if name in QUICKTIME and (live or not seekable):
        # Fragments can be played if the index is never written; "hybrid" ends as a plain file.
        form = "hybrid_fragmented" if seekable else "empty_moov"
        options |= {"movflags": f"{form}+delay_moov", "frag_duration": LIVE_MICROSECONDS}
    if name == "mpegts" and not live:
        options["max_delay"] = PRELOAD_MICROSECONDS
    if name == "matroska" and live:
        options["cluster_time_limit"] = str(int(LIVE_MICROSECONDS) // 1000)
    return options
