"""MP4, MOV, Matroska, FLV, AVI and whatever else FFmpeg can take apart."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from typing import IO, Any, cast

import av
import av.container
import av.stream

from pyconceal.codecs import CODEC_NAMES, find_codec
from pyconceal.errors import InputError
from pyconceal.model.stream import (
    AccessUnit,
    Chapter,
    FoundStream,
    Nal,
    SidePacket,
    SideStream,
    StreamInfo,
)
from pyconceal.sources.base import BaseSource, choose_stream, wrong_codec
from pyconceal.sources.lengths import split_sample
from pyconceal.sources.options import SourceOptions
from pyconceal.sources.reader import CHUNK, Reader
from pyconceal.sources.recognise import codec_title

_KINDS = {"mov": "MP4", "matroska": "Matroska", "flv": "FLV", "avi": "AVI", "mpeg": "MPEG-PS"}
# Probing may run these decoders, to learn sample rates and frame sizes, but none for video.
_PROBING_DECODERS = "aac,aac_latm,ac3,eac3,dca,mp2,mp3,mp3float,opus,vorbis,flac,alac,truehd"
_OPTIONS = {
    "fflags": "-genpts",
    "fpsprobesize": "0",
    "codec_whitelist": _PROBING_DECODERS,
    "protocol_whitelist": "none",  # a playlist must not make us open other files or addresses
}
_LIVE_PROBING = "500000"  # microseconds of a live stream in which its tracks must show
_MAX_FAILURES = 1000  # failed reads in a row before the rest of a file is given up
_MAX_OVERHEAD = 96  # bytes of headers between one packet and the next
_INDEX_STEP = 16  # one entry in so many is checked
_AVI_SAMPLE = 32  # packets looked at for the step between pictures
_UNSPECIFIED_COLOUR = (0, 2, 2, 2)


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


class ContainerSource(BaseSource):
    """A file that one of FFmpeg's demuxers reads."""

    def __init__(
        self, container: av.container.InputContainer, reader: Reader, options: SourceOptions
    ) -> None:
        super().__init__()
        self._container, self._reader = container, reader
        self._form = container.format.name.split(",")[0]
        self._video = video = self._choose(options.stream)
        self._codec = find_codec(codec_of(video))
        self._transport = self._codec.transport
        sides = filter(None, map(side_stream, container.streams))
        self._sides = {side.index: side for side in sides}
        for stream in self.survey.streams:
            stream.used |= stream.number in self._sides
        self._packets, self._lost = self._demux(), False
        context = video.codec_context
        self._configuration = self._transport.read_record(context.extradata or b"")
        self._sei = self._configuration.sei  # goes ahead of the first picture
        colour = context.color_range, context.color_primaries, context.color_trc, context.colorspace
        self.info = StreamInfo(
            name=reader.title,
            kind=_KINDS.get(self._form, container.format.long_name),
            time_base=video.time_base or Fraction(1, 90000),
            frame_rate=self._frame_rate(),
            parameter_sets=self._configuration.parameter_sets,
            sample_aspect_ratio=video.sample_aspect_ratio or None,
            colour=None if colour == _UNSPECIFIED_COLOUR else colour,
            display_matrix=_display_matrix(context, self._transport.smallest_picture),
            codec=self._codec.name,
            side_streams=tuple(self._sides.values()),
            tags=dict(container.metadata),
            video_tags=dict(video.metadata),
            video_disposition=int(video.disposition),
            chapters=tuple(_chapters(container)),
        )

    def _choose(self, wanted: int | None) -> av.VideoStream:
        name, streams = self._reader.title, self._container.streams
        self.survey.streams = found = [
            FoundStream(stream.index, codec_title(codec_of(stream)), _describe(stream))
            for stream in streams
        ]
        videos = [s for s in streams.video if codec_of(s) in CODEC_NAMES]
        if not videos:
            others = [s for s in streams.video if not s.disposition & s.disposition.attached_pic]
            if others:
                raise wrong_codec(name, found[others[0].index].codec)
            holds = ", ".join(dict.fromkeys(f"{s.codec} {s.description}" for s in found))
            raise InputError(f"{name}: no video in this file" + (holds and f", only {holds}"))
        videos.sort(key=lambda stream: -stream.width * stream.height)
        chosen = choose_stream(name, self.survey, [found[s.index] for s in videos], wanted)
        return next(stream for stream in videos if stream.index == chosen.number)

    def _frame_rate(self) -> Fraction | None:
        video = self._video
        if self._form == "avi" and video.time_base:
            # AVI counts time in empty chunks, and its header may count those as frames.
            head = list(islice(self._packets, _AVI_SAMPLE))
            self._packets = chain(head, self._packets)
            times = [p.dts for p in head if p.stream_index == video.index and p.dts is not None]
            step = math.gcd(*(time - times[0] for time in times)) or 1
            return 1 / (step * video.time_base)
        if self._form == "mov" and video.average_rate != video.base_rate:
            return None  # the average of a variable rate, or of one with pictures missing
        return video.average_rate or None

    @property
    def has_index(self) -> bool:
        """For MP4: whether its sample table is whole enough to go by."""
        entries = self._video.index_entries
        checked = [entries[number] for number in range(0, len(entries), _INDEX_STEP)]
        blank = sum(entry.pos == 0 or entry.size == 0 for entry in checked)
        return bool(checked) and blank <= len(checked) / 100

    def _demux(self) -> Iterator[av.Packet[Any]]:
        failures = 0
        while failures < _MAX_FAILURES:
            try:
                for packet in self._container.demux():
                    if packet.size:
                        failures = 0
                        yield packet
                return
            except av.FFmpegError:
                failures += 1
            except IndexError:  # PyAV's flush at the end trips over streams that appeared late
                return

    def _items(self) -> Iterator[AccessUnit | SidePacket]:
        # After a fault, FFmpeg skips to the next cluster of these, past pictures that are intact.
        watch = self._form in ("matroska", "flv") and self._reader.seekable()
        index, covered = self._video.index, None
        for packet in self._packets:
            if watch and (position := packet.pos) is not None:
                if covered is not None and position - covered > _MAX_OVERHEAD:
                    yield from self._salvage(covered, position)
                covered = max(position, covered or 0) + packet.size
            if packet.stream_index == index:
                if unit := self._access_unit(packet):
                    yield unit
            elif (side := self._sides.get(packet.stream_index)) and not _is_zeroed(side, packet):
                yield SidePacket(side, packet)
        if watch and covered is not None:
            yield from self._salvage(covered, self._reader.size or 0)

    def _access_unit(self, packet: av.Packet[Any]) -> AccessUnit | None:
        sets: tuple[Nal, ...] = ()
        if self._sei:
            sets, self._sei = tuple(map(Nal, self._sei)), ()
        if packet.has_sidedata("new_extradata"):
            record = bytes(packet.get_sidedata("new_extradata"))
            self._configuration = self._transport.read_record(record)
            sets = tuple(map(Nal, self._configuration.parameter_sets))
        nals = sets + split_sample(bytes(packet), self._configuration.length_size, self._transport)
        if not nals:
            self.survey.note("some samples hold no NAL unit and were skipped", f"byte {packet.pos}")
        elif self._lost:
            nals = (replace(nals[0], after_loss=True), *nals[1:])
        self._lost = not nals or nals[-1].cut
        # Of the two times, AVI stores only the one and Matroska the other. FFmpeg guesses the rest.
        pts, duration = (None, None) if self._form == "avi" else (packet.pts, packet.duration)
        dts = None if self._form == "matroska" else packet.dts
        return (
            AccessUnit(nals, pts, dts, duration or None, discard=packet.is_discard)
            if nals
            else None
        )

    def _salvage(self, start: int, end: int) -> Iterator[AccessUnit]:
        """The units in a stretch that the demuxer passed over."""
        from pyconceal.sources.broken.scan import Scanner

        if len(self._container.streams.video) > 1:  # nothing would say whose they are
            return
        position, first = self._reader.tell(), True
        scanner = Scanner(self._codec, self._configuration.parameter_sets)
        for unit in scanner.scan(self._reader, start, end):
            if first:
                note = "the container is broken; pictures were found by scanning"
                self.survey.note(note, f"byte {start}")
            nals = (replace(unit.nals[0], after_loss=True), *unit.nals[1:]) if first else unit.nals
            first = False
            yield replace(unit, nals=nals)
        self._reader.seek(position)

    def progress(self) -> float | None:
        return self._reader.progress()


def _chapters(container: av.container.InputContainer) -> Iterator[Chapter]:
    for chapter in container.chapters():
        if tick := chapter["time_base"]:
            yield Chapter(chapter["start"] * tick, chapter["end"] * tick, chapter["metadata"])


def _is_zeroed(side: SideStream, packet: av.Packet[Any]) -> bool:
    coded = side.kind == "audio" and "pcm" not in side.codec
    return coded and not any(memoryview(packet))


def _describe(stream: av.stream.Stream) -> str:
    if isinstance(stream, av.VideoStream) and stream.codec_context and stream.width:
        return f"video, {stream.width}x{stream.height}"
    return stream.type


def _display_matrix(context: av.VideoCodecContext, picture: bytes) -> tuple[int, ...] | None:
    """PyAV shows a stream's matrix only on a frame that the stream's own context has decoded."""
    context.extradata, context.thread_count = None, 1
    try:
        frames = context.decode(av.Packet(picture)) + context.decode(None)
    except av.FFmpegError:
        return None
    matrix = frames[0].side_data.get("DISPLAYMATRIX") if frames else None
    return struct.unpack("=9i", bytes(matrix)) if matrix else None
