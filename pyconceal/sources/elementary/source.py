"""A program stream or a recorder's file, from a file, a capture or a socket."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from pyconceal.codecs import CODEC_NAMES, find_codec
from pyconceal.errors import InputError
from pyconceal.model.stream import AccessUnit, FoundStream, SidePacket, StreamInfo, Survey
from pyconceal.sources.annexb import PREFIX
from pyconceal.sources.audio.pcm import PcmFormat
from pyconceal.sources.base import BaseSource, choose_stream, wrong_codec
from pyconceal.sources.elementary.pieces import (
    AUDIO_TRACKS,
    PRIVATE_TRACK,
    VIDEO_TRACKS,
    Event,
    Hole,
    Orphan,
    Piece,
    Wholeness,
)
from pyconceal.sources.elementary.probe import TrackSample
from pyconceal.sources.limits import MAX_PROBE, MIB
from pyconceal.sources.recognise import codec_title
from pyconceal.sources.ts.pes import PesHeader
from pyconceal.sources.ts.side import SideTrack
from pyconceal.sources.ts.timeline import CLOCK, Timeline
from pyconceal.sources.ts.video import VideoTrack

_FILE_PROBE = 2 * MIB
_PATIENCE = 50  # pieces of video for which the audio is awaited
_HEARD = 8  # pieces of audio that are enough to describe it
_FULL_PES = 60_000  # bytes from which a piece may have been ended only because it was full
_OVERHEAD = 200  # bytes that holding an event costs


class ElementarySource(BaseSource):
    """Makes access units and audio packets of the pieces that a reader gives."""

    def __init__(
        self,
        events: Iterable[Event],
        info: StreamInfo,
        wanted: int | None,
        progress: Callable[[], float | None],
        survey: Survey | None = None,
    ) -> None:
        super().__init__()
        self.survey = survey or self.survey  # that of the capture, where it came out of one
        self._events, self._progress = iter(events), progress
        self._tracks: defaultdict[int, TrackSample] = defaultdict(TrackSample)
        self._head = self._probe(info.live)
        self._found: dict[int, FoundStream] = {}
        self._out: deque[AccessUnit | SidePacket] = deque()
        self._sides: dict[int, SideTrack] = {}
        self._stamps: dict[int, int] = {}
        self._splits_units = False
        """The muxer has been seen to go on with a NAL unit in the next piece."""
        self._track = self._choose(info.name, wanted)
        video = self._tracks[self._track]
        codec = find_codec(video.video_codec or "")
        timeline = Timeline(next((p.dts for p in video.pieces if p.dts is not None), 0))
        # A picture may be in several pieces, so the end of one does not show that it is over.
        self._video = VideoTrack(self._out, codec.transport, timeline, live=False)
        for number in sorted(self._tracks.keys() - VIDEO_TRACKS):
            self._add_audio(number, timeline)
        sides = tuple(track.stream for track in self._sides.values())
        rate = video.declared.frame_rate if video.span == 0 else None
        self.info = replace(
            info,
            codec=codec.name,
            tells_lengths=video.span > 0,
            frame_rate=rate,
            side_streams=sides,
        )

    def _probe(self, live: bool) -> deque[Event]:
        head, size = deque[Event](), 0
        for event in self._events:
            head.append(event)
            size += _OVERHEAD + (0 if isinstance(event, Hole) else len(event.payload))
            if isinstance(event, Piece):
                self._tracks[event.track].add(event)
            if size > MAX_PROBE or ((live or size > _FILE_PROBE) and self._knows_enough()):
                break
        return head

    def _knows_enough(self) -> bool:
        tracks = self._tracks.items()
        heard = any(track.count >= _HEARD for number, track in tracks if number in AUDIO_TRACKS)
        least = 2 if heard else _PATIENCE
        return any(t.count > least and t.video_codec for n, t in tracks if n in VIDEO_TRACKS)

    def _next_number(self) -> int:
        return max((stream.number for stream in self.survey.streams), default=-1) + 1

    def _list(self, track: int, codec: str) -> FoundStream:
        self._found[track] = FoundStream(self._next_number(), codec, f"track 0x{track:02X}")
        self.survey.streams.append(self._found[track])
        return self._found[track]

    def _choose(self, name: str, wanted: int | None) -> int:
        codecs = {n: self._tracks[n].video_codec for n in sorted(self._tracks) if n in VIDEO_TRACKS}
        for number, codec in codecs.items():
            self._list(number, codec_title(codec) if codec else "an unknown codec")
        usable = [number for number, codec in codecs.items() if codec in CODEC_NAMES]
        if codecs and not usable:
            raise wrong_codec(name, next(iter(self._found.values())).codec)
        if not usable:
            raise InputError(f"{name}: no video in the first {len(self._head)} packets")
        usable.sort(key=lambda number: -self._tracks[number].size)
        chosen = choose_stream(name, self.survey, [self._found[n] for n in usable], wanted)
        return next(number for number in usable if self._found[number] is chosen)

    def _add_audio(self, number: int, timeline: Timeline) -> None:
        track = self._tracks[number]
        index = self._next_number()
        form = track.audio(index)
        if form is None or (number == PRIVATE_TRACK and isinstance(form, PcmFormat)):
            return
        pcm = form if isinstance(form, PcmFormat) else None
        stream = form.stream(index, Fraction(1, CLOCK)) if isinstance(form, PcmFormat) else form
        self._sides[number] = SideTrack(self._out, timeline, stream, pcm)
        self._list(number, codec_title(form.codec)).used = True
        if pcm and not track.declared.codec:
            self.survey.note(
                f"nothing names the audio's codec; took it for {codec_title(pcm.codec)}"
            )

    def _items(self) -> Iterator[AccessUnit | SidePacket]:
        while self._head:
            yield from self._take(self._head.popleft())
        for event in self._events:
            if isinstance(event, Piece):
                self._tracks[event.track].add(event)
            yield from self._take(event)
        self._video.finish(cut=False)
        for track in self._sides.values():
            track.finish()
        self._name_what_is_left_out()
        yield from self._out

    def _take(self, event: Event) -> Iterator[AccessUnit | SidePacket]:
        if isinstance(event, Hole):
            if event.offset is not None:
                self.survey.note(
                    "parts of the stream are missing or broken", f"byte {event.offset}"
                )
            self._video.hole()
            for track in self._sides.values():
                track.hole()
        elif isinstance(event, Orphan):
            if len(self._tracks.keys() & VIDEO_TRACKS) == 1:
                self._video.data(event.payload, False)
        elif event.track == self._track:
            self._feed_video(event)
        elif event.track in self._sides and event.wholeness is not Wholeness.SPLICED:
            self._feed(self._sides[event.track], event, len(event.payload))
        while self._out:
            yield self._out.popleft()

    def _feed(self, track: VideoTrack | SideTrack, piece: Piece, length: int | None) -> None:
        pts = None if piece.pts == self._stamps.get(piece.track) else piece.pts  # a continuation
        if pts is not None:
            self._stamps[piece.track] = pts
        track.start(PesHeader(piece.track, 0, length, pts, piece.dts), False)
        track.data(piece.payload, piece.wholeness is Wholeness.SPLICED)
        if piece.wholeness is Wholeness.CUT:
            track.hole()

    def _feed_video(self, piece: Piece) -> None:
        whole = piece.wholeness is Wholeness.WHOLE
        if not piece.payload.startswith((PREFIX, b"\0" + PREFIX)):
            self._splits_units |= piece.wholeness is not Wholeness.SPLICED
            if not self._splits_units:  # it is not the rest of the last unit, but rubbish
                self._video.hole()
        self._feed(self._video, piece, None)
        if whole and not self._splits_units and len(piece.payload) < _FULL_PES:
            self._video.may_end()

    def _name_what_is_left_out(self) -> None:
        for number, track in self._tracks.items():
            if number != self._track and number not in self._sides and track.count > 1:
                kind = "private data" if number == PRIVATE_TRACK else "audio"
                what = self._found[number].codec if number in self._found else track.declared.codec
                title = f"track 0x{number:02X} ({codec_title(what) if what else kind})"
                self.survey.leave_out(title, track.span / CLOCK or None)

    def progress(self) -> float | None:
        return self._progress()
