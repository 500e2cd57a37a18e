"""A transport stream from a file, a capture or a socket."""

from __future__ import annotations

import io
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import av
import numpy as np

from pyconceal.codecs import CODEC_NAMES, find_codec
from pyconceal.errors import InputError
from pyconceal.model.stream import (
    AccessUnit,
    FoundStream,
    SidePacket,
    SideStream,
    StreamInfo,
    Survey,
)
from pyconceal.sources.base import BaseSource, choose_stream, wrong_codec
from pyconceal.sources.demuxers import open_container, side_stream
from pyconceal.sources.limits import MAX_PROBE, MIB
from pyconceal.sources.recognise import codec_title
from pyconceal.sources.ts.demuxer import Demuxer
from pyconceal.sources.ts.framing import PACKET, Framer, Packets
from pyconceal.sources.ts.pes import PesReader
from pyconceal.sources.ts.programs import AUDIO_TYPES, SAMPLE_AES, Programs, pids_of
from pyconceal.sources.ts.side import SideTrack
from pyconceal.sources.ts.timeline import CLOCK, Timeline
from pyconceal.sources.ts.video import VideoTrack

_FILE_PROBE = 2 * MIB  # enough to compare the programs of a broadcast
_PATIENCE = 50  # pictures for which the tables and the audio are awaited
_NULL_PID = 0x1FFF


class TransportStreamSource(BaseSource):
    """An MPEG transport stream.

    `chunks` has the bytes, and wherever packets are known to be missing, how many.
    """

    def __init__(
        self,
        chunks: Iterable[bytes | int],
        info: StreamInfo,
        wanted: int | None,
        progress: Callable[[], float | None],
        stride: int = PACKET,
        survey: Survey | None = None,
    ) -> None:
        super().__init__()
        self.survey = survey or self.survey  # that of the capture, where it came out of one
        self._name, self._progress = info.name, progress
        self._ends_cut = False
        self._runs = self._frame(chunks, Framer(stride))
        self._programs = Programs()
        self._head = self._probe(info.live)
        self._found: dict[int, FoundStream] = {}
        sides = self._describe()
        self._pid = self._choose(wanted)
        video = self._programs.streams[self._pid]
        self._out: deque[AccessUnit | SidePacket] = deque()
        timeline = Timeline(video.first_dts or 0)
        codec = find_codec(video.video_codec or "")
        self._video = VideoTrack(self._out, codec.transport, timeline, info.live)
        self._sides = {
            pid: SideTrack(self._out, timeline, side)
            for pid, side in sides.items()
            if video.program in (None, self._programs.streams[pid].program)
        }
        readers = {self._pid: PesReader(self._video)}
        readers |= {pid: PesReader(track) for pid, track in self._sides.items()}
        self._demuxer = Demuxer(readers, self._programs, self.survey, follows=wanted is None)
        self._counts = [(self._found[pid], reader) for pid, reader in readers.items()]
        self.info = StreamInfo(
            info.name,
            info.kind,
            live=info.live,
            tells_loss=True,
            codec=codec.name,
            side_streams=tuple(track.stream for track in self._sides.values()),
        )
        self._tally()

    def _frame(self, chunks: Iterable[bytes | int], framer: Framer) -> Iterator[Packets | int]:
        for chunk in chunks:
            if isinstance(chunk, int):
                framer.flush()
                yield chunk
            else:
                yield from framer.feed(chunk)
        last, left_over = framer.flush()
        self._ends_cut = left_over > 4
        if last is not None:
            yield last

    def _probe(self, live: bool) -> deque[Packets | int]:
        head: deque[Packets | int] = deque()
        size = 0
        for run in self._runs:
            if not isinstance(run, int):
                self._programs.count(run)
                size += run.size
            elif head and isinstance(previous := head[-1], int):
                head[-1] = previous + run
                continue
            head.append(run)
            if size > MAX_PROBE or ((live or size > _FILE_PROBE) and self._knows_enough()):
                break
        return head

    def _knows_enough(self) -> bool:
        streams = self._programs.streams.values()
        pictures = max((s.starts + s.scrambled // 100 for s in streams if s.video_codec), default=0)
        mapped = any(s.stream_type is not None for s in streams)
        heard = all(s.starts > 2 for s in streams if s.stream_type in AUDIO_TYPES)
        return pictures > (2 if mapped and heard else _PATIENCE)

    def _describe(self) -> dict[int, SideStream]:
        """List the streams. FFmpeg is shown all but the video, to make templates for copying."""
        streams = self._programs.streams
        codecs = {pid: codec for pid, s in streams.items() if (codec := s.video_codec)}
        sides = {}
        if any((s.starts or s.stream_type) and pid not in codecs for pid, s in streams.items()):
            sides = self._side_streams([*codecs, _NULL_PID])
        listed = {pid: side.codec for pid, side in sides.items()} | codecs
        first = max((stream.number for stream in self.survey.streams), default=-1) + 1
        for number, pid in enumerate(sorted(listed), first):
            program = streams[pid].program
            description = f"PID {pid}" + ("" if program is None else f" of program {program}")
            self._found[pid] = FoundStream(number, codec_title(listed[pid]), description)
        self.survey.streams += self._found.values()
        return sides

    def _side_streams(self, ignored: list[int]) -> dict[int, SideStream]:
        runs = (run for run in self._head if not isinstance(run, int))
        data = b"".join(run[~np.isin(pids_of(run), ignored)].tobytes() for run in runs)
        try:
            container = self.resources.enter_context(open_container(io.BytesIO(data), "mpegts"))
        except (av.FFmpegError, EOFError):
            return {}
        sides = {}
        for stream in container.streams:
            side = side_stream(stream)
            if side is None or stream.id in ignored:
                continue
            if side.kind != "audio" or getattr(stream.codec_context, "sample_rate", None):
                sides[stream.id] = side
        return sides

    def _choose(self, wanted: int | None) -> int:
        streams = self._programs.streams
        present = [pid for pid in self._found if streams[pid].packets]
        usable = [pid for pid in present if streams[pid].video_codec in CODEC_NAMES]
        clear = [pid for pid in usable if streams[pid].scrambled <= streams[pid].packets / 2]
        if any(streams[pid].stream_type == SAMPLE_AES for pid in present):
            raise InputError(f"{self._name}: the transport stream is encrypted (SAMPLE-AES)")
        if not clear:
            if any(s.scrambled > max(s.packets / 2, 8) for s in streams.values()):
                raise InputError(f"{self._name}: the transport stream is encrypted (scrambled)")
            if videos := [self._found[pid].codec for pid in present if streams[pid].video_codec]:
                raise wrong_codec(self._name, videos[0])
            count = sum(stream.packets for stream in streams.values())
            raise InputError(
                f"{self._name}: no video in this transport stream, up to packet {count}"
            )
        clear.sort(key=lambda pid: -streams[pid].packets)
        chosen = choose_stream(self._name, self.survey, [self._found[p] for p in clear], wanted)
        return next(pid for pid in clear if self._found[pid] is chosen)

    def _items(self) -> Iterator[AccessUnit | SidePacket]:
        while (run := self._head.popleft() if self._head else next(self._runs, None)) is not None:
            self._feed(run)
            while self._out:
                yield self._out.popleft()
        self._video.finish(cut=self._ends_cut)
        for track in self._sides.values():
            track.finish()
        for pid, unused in self._demuxer.unused.items():
            title = self._found[pid].codec if pid in self._found else "not readable at the start"
            self.survey.leave_out(f"PID {pid} ({title})", unused.ticks / CLOCK)
        yield from self._out

    def _feed(self, run: Packets | int) -> None:
        if isinstance(run, int):
            self._demuxer.skipped(run)
        else:
            self._demuxer.feed(run)
            self._tally()

    def _tally(self) -> None:
        for found, reader in self._counts:
            found.used = True
            found.packets, found.lost, found.repeated = reader.packets, reader.lost, reader.repeated

    def progress(self) -> float | None:
        return self._progress()
