"""MP4, MOV, Matroska, FLV, AVI and whatever else FFmpeg can take apart."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import av
import av.container
import av.stream

from pyconceal.codecs import CODEC_NAMES, find_codec
from pyconceal.errors import InputError
from pyconceal.model.stream import (
    AccessUnit,
    FoundStream,
    Nal,
    SidePacket,
    StreamInfo,
)
from pyconceal.sources.base import BaseSource, choose_stream, wrong_codec
from pyconceal.sources.broken.salvage import Break, Salvaged, Salvager, Sample, SkippedStretches
from pyconceal.sources.broken.scan import Scanner
from pyconceal.sources.demuxers import (
    chapters_of,
    codec_of,
    description_of,
    display_matrix_of,
    is_zeroed,
    seconds_of,
    side_stream,
)
from pyconceal.sources.lengths import split_sample
from pyconceal.sources.options import SourceOptions
from pyconceal.sources.reader import Reader
from pyconceal.sources.recognise import codec_title

if TYPE_CHECKING:
    from pyconceal.sources.broken.fragments import Faults

_KINDS = {"mov": "MP4", "matroska": "Matroska", "flv": "FLV", "avi": "AVI", "mpeg": "MPEG-PS"}
_MAX_FAILURES = 1000  # failed reads in a row before the rest of a file is given up
_INDEX_STEP = 16  # one entry in so many is checked
_AVI_SAMPLE = 32  # packets looked at for the step between pictures
_UNSPECIFIED_COLOUR = (0, 2, 2, 2)


class ContainerSource(BaseSource):
    """A file that one of FFmpeg's demuxers reads."""

    def __init__(
        self, container: av.container.InputContainer, reader: Reader, options: SourceOptions
    ) -> None:
        super().__init__()
        self._container, self._reader = container, reader
        self._form = container.format.name.split(",")[0]
        self._streams = list(container.streams)
        if self._form == "matroska" and reader.seekable() and len(container.streams.video) > 1:
            from pyconceal.sources.broken.matroska import true_streams

            del self._streams[true_streams(container, reader) :]
        self._video = video = self._choose(options.stream)
        self._codec = find_codec(codec_of(video))
        self._transport = self._codec.transport
        sides = filter(None, map(side_stream, self._streams))
        self._sides = {side.index: side for side in sides}
        for stream in self.survey.streams:
            stream.used |= stream.number in self._sides
        self._packets, self._lost = self._demux(), False
        context = video.codec_context
        self._configuration = self._transport.read_record(context.extradata or b"")
        self._sei = self._configuration.sei  # goes ahead of the first picture
        self._salvager = self._sequential_salvager()
        colour = context.color_range, context.color_primaries, context.color_trc, context.colorspace
        self.info = StreamInfo(
            name=reader.title,
            kind=_KINDS.get(self._form, container.format.long_name),
            time_base=video.time_base or Fraction(1, 90000),
            frame_rate=self._frame_rate(),
            tells_lengths=bool(self._configuration.length_size),
            parameter_sets=self._configuration.parameter_sets,
            sample_aspect_ratio=video.sample_aspect_ratio or None,
            colour=None if colour == _UNSPECIFIED_COLOUR else colour,
            display_matrix=display_matrix_of(context, self._transport.smallest_picture),
            codec=self._codec.name,
            side_streams=tuple(self._sides.values()),
            tags=dict(container.metadata),
            video_tags=dict(video.metadata),
            video_disposition=int(video.disposition),
            video_template=video,
            chapters=tuple(chapters_of(container)),
        )

    def _choose(self, wanted: int | None) -> av.VideoStream:
        name, streams = self._reader.title, self._streams
        pictures = [stream for stream in streams if isinstance(stream, av.VideoStream)]
        self.survey.streams = found = [
            FoundStream(stream.index, codec_title(codec_of(stream)), description_of(stream))
            for stream in streams
        ]
        videos = [s for s in pictures if codec_of(s) in CODEC_NAMES]
        if not videos:
            others = [s for s in pictures if not s.disposition & s.disposition.attached_pic]
            if others:
                raise wrong_codec(name, found[others[0].index].codec)
            holds = ", ".join(dict.fromkeys(f"{s.codec} {s.description}" for s in found))
            raise InputError(f"{name}: no video in this file" + (holds and f", only {holds}"))
        videos.sort(key=lambda stream: -stream.width * stream.height)
        chosen = choose_stream(name, self.survey, [found[s.index] for s in videos], wanted)
        video = next(stream for stream in videos if stream.index == chosen.number)
        if "enc_key_id" in video.metadata:  # Matroska's ContentEncryption
            raise InputError(f"{name}: the video is encrypted (DRM); it must be decrypted first")
        return video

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
                failures, self._lost = failures + 1, True
            except IndexError:  # PyAV's flush at the end trips over streams that appeared late
                return

    def salvage_fragments(self, faults: Faults) -> None:
        """Scan the stretches of a fragmented MP4 that FFmpeg was not shown."""
        from pyconceal.sources.broken.fragments import BrokenFragments

        video = self._video.index
        self._salvager = BrokenFragments(self._reader, faults, video, self._sides, self.survey)

    def leave_out_encrypted_audio(self) -> None:
        for stream in self._container.streams.audio:
            self._sides.pop(stream.index, None)
            self.survey.streams[stream.index].used = False
            self.survey.streams[stream.index].description += ", encrypted"
            self.survey.note("the audio is encrypted (DRM)")
        self.info = replace(self.info, side_streams=tuple(self._sides.values()))

    def _sequential_salvager(self) -> Salvager | None:
        """After a fault FFmpeg skips ahead in these containers, past packets that are intact."""
        if self._form not in ("matroska", "flv") or not self._reader.seekable():
            return None
        from pyconceal.sources.broken.flv import FlvTags
        from pyconceal.sources.broken.matroska import MatroskaBlocks

        container, video = self._container, self._video.index
        if self._form == "flv":
            return SkippedStretches(self._reader, FlvTags(container, video), self.survey)
        finder = MatroskaBlocks(container, video, self._reader)
        return SkippedStretches(self._reader, finder, self.survey)

    def _scanner(self) -> Scanner | None:
        alone = sum(codec_of(video) in CODEC_NAMES for video in self._streams) == 1
        return Scanner(self._codec, self._configuration.parameter_sets) if alone else None

    def _items(self) -> Iterator[AccessUnit | SidePacket]:
        unused: dict[int, av.stream.Stream] = {}
        for packet in self._packets:
            if self._salvager:
                yield from self._salvaged(self._salvager.before(packet, self._scanner))
            if item := self._item(packet, packet.stream_index):
                yield item
            elif packet.stream_index not in self._sides and packet.stream is not self._video:
                unused[packet.stream_index] = packet.stream
        if self._salvager:
            yield from self._salvaged(self._salvager.before(None, self._scanner))
        for index, stream in unused.items():
            handler = "".join(filter(str.isprintable, stream.metadata.get("handler_name", "")))
            title = handler.strip()[:40] if stream.type == "data" else codec_title(codec_of(stream))
            what = f"stream {index} ({', '.join(filter(None, (title, description_of(stream))))})"
            self.survey.leave_out(what, seconds_of(stream, self._container))

    def _salvaged(self, items: Iterable[Salvaged]) -> Iterator[AccessUnit | SidePacket]:
        for item in items:
            if isinstance(item, Break):
                self._lost = True
                continue
            if not isinstance(item, Sample):
                self._lost |= isinstance(item, AccessUnit) and item.nals[-1].cut
                yield item
                continue
            packet, tick = av.Packet(item.data), self._container.streams[item.stream].time_base
            packet.pts, packet.dts = item.pts, item.pts if item.dts is None else item.dts
            packet.time_base, packet.is_keyframe = tick or self.info.time_base, True
            if found := self._item(packet, item.stream):
                yield found

    def _item(self, packet: av.Packet[Any], index: int) -> AccessUnit | SidePacket | None:
        if index == self._video.index:
            return self._access_unit(packet)
        side = self._sides.get(index)
        return SidePacket(side, packet) if side and not is_zeroed(side, packet) else None

    def _access_unit(self, packet: av.Packet[Any]) -> AccessUnit | None:
        ahead, self._sei = self._sei, ()
        if packet.has_sidedata("new_extradata"):
            record = bytes(packet.get_sidedata("new_extradata"))
            self._configuration = self._transport.read_record(record)
            ahead = self._configuration.parameter_sets + self._configuration.sei
        nals = split_sample(bytes(packet), self._configuration.length_size, self._transport)
        nals = (*map(Nal, ahead), *nals) if ahead else nals
        if not nals:
            self.survey.note("some samples hold no NAL unit and were skipped", f"byte {packet.pos}")
        elif self._lost:
            nals = (replace(nals[0], after_loss=True), *nals[1:])
        self._lost = not nals or nals[-1].cut
        if not nals:
            return None
        # Of the two times, AVI stores only the one and Matroska the other. FFmpeg guesses the rest.
        pts, duration = (None, None) if self._form == "avi" else (packet.pts, packet.duration)
        dts = None if self._form == "matroska" else packet.dts
        return AccessUnit(nals, pts, dts, duration or None, discard=packet.is_discard)

    def progress(self) -> float | None:
        return self._reader.progress()
