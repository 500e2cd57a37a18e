"""Find Matroska's blocks (RFC 9559, 10) in any bytes, and their times."""

from __future__ import annotations

import re
from collections import defaultdict, deque
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import av
import av.container

from pyconceal.sources.broken.salvage import Sample
from pyconceal.sources.reader import Reader

_CLUSTER, _CUES = b"\x1f\x43\xb6\x75", b"\x1c\x53\xbb\x6b"
_SIMPLE_BLOCK, _GROUP, _BLOCK, _TIMESTAMP = 0xA3, 0xA0, 0xA1, 0xE7
_SMALL_ELEMENTS = frozenset(
    {0x9B, 0xFB, 0xBF, 0xA7, 0xAB, 0xEC, 0x75}
)  # durations, checksums and such
_START = re.compile(rb"[\xa3\xa1]|" + _CLUSTER)
_HEADER_SIZE = 1 << 16  # bytes that the description of the tracks is in
_PROOF = 3  # blocks in a row that chance does not explain
_NEAR_END = 64  # bytes of headers before the packet at which the demuxer went on
_REORDER = 16  # pictures by which the order of display can differ from that of the file
_XIPH, _FIXED = 1, 2  # kinds of lacing


class _Block(NamedTuple):
    """A block at `start:end`. Its `offset` in time is from its cluster's."""

    start: int
    end: int
    stream: int
    offset: int
    frames: list[bytes]


@dataclass(slots=True)
class _Run:
    """Blocks that follow one another in one cluster, and the cluster's time if that was read."""

    time: int | None = None
    blocks: list[_Block] = field(default_factory=list)


class MatroskaBlocks:
    """Finds the blocks of a Matroska file, as a `SampleFinder`."""

    def __init__(self, container: av.container.InputContainer, video: int, reader: Reader) -> None:
        self._video, self._reader = video, reader
        tracks = [stream for stream in container.streams if stream.type != "attachment"]
        self._streams = {stream.index + 1: stream.index for stream in tracks}
        self._delays = {stream.index: _delay(stream) for stream in tracks}
        rate, tick = container.streams[video].average_rate, container.streams[video].time_base
        self._step = float(1 / (rate * tick)) if rate and tick else 1.0
        stated = re.fullmatch(
            r"(\d+):(\d+):(\d+\.?\d*)", container.streams[video].metadata.get("DURATION", "")
        )
        self._file_end: tuple[int, int] | None = None
        if stated and tick:
            seconds = (int(stated[1]) * 60 + int(stated[2])) * 60 + float(stated[3])
            self._file_end = video, round(seconds / tick)
        self._durations: dict[int, int] = {}
        self._last: tuple[int, int] | None = None  # the place and time of the last picture read
        self._recent: defaultdict[int, deque[int]] = defaultdict(lambda: deque(maxlen=2 * _REORDER))
        """The times of each track's latest blocks."""

    def note(self, packet: av.Packet[Any]) -> None:
        self._durations[packet.stream_index] = packet.duration or 0
        if packet.pts is not None:
            self._recent[packet.stream_index].append(packet.pts)
            if packet.stream_index == self._video:
                self._last = packet.pos or 0, packet.pts

    def find(self, data: bytes, following: av.Packet[Any] | None) -> list[Sample]:
        runs, at, ends_well = list[_Run](), 0, False
        while match := _START.search(data, at):
            found, end = self._follow(data, match.start())
            count = sum(len(run.blocks) for run in found)
            if count >= _PROOF or (
                count and (end > len(data) - _NEAR_END or data.startswith(_CUES, end))
            ):
                runs, at = runs + [run for run in found if run.blocks], end
                ends_well = end > len(data) - _NEAR_END or data.startswith(_CUES, end)
            else:
                at = match.start() + 1
        samples, cluster = list[Sample](), self._cluster_time() if runs else 0
        for run in runs:
            after = self._end(following) if run is runs[-1] and ends_well else None
            cluster = self._place(run, cluster, after) if run.time is None else run.time
            for start, end, stream, offset, frames in run.blocks:
                time, step = cluster + offset + self._delays[stream], self._durations.get(stream, 0)
                samples += [
                    Sample(start, end, stream, f, time + n * step) for n, f in enumerate(frames)
                ]
                self._recent[stream].append(time)
        return samples

    def _cluster_time(self) -> int:
        """That of the last picture read. FFmpeg's place for a block is its track number's."""
        if self._last is None:
            return 0
        head = self._reader.read_at(self._last[0], 4)
        at = _number(head, 0)[1]
        return self._last[1] - int.from_bytes(head[at : at + 2], signed=True)

    def _place(self, run: _Run, cluster: int, end: tuple[int, int] | None) -> int:
        """The time of a run's cluster: still `cluster`, or else what joins it to its neighbours.

        `end` is a track, and the time at which its blocks in the run must end.
        """
        from_behind = None
        if end and (own := [block for block in run.blocks if block.stream == end[0]]):
            last = max(own, key=lambda block: block.offset)
            step = self._step if end[0] == self._video else self._durations.get(end[0], 0)
            from_behind = (
                round(end[1] - step * len(last.frames)) - last.offset - self._delays[end[0]]
            )
        if self._fits(run, cluster) and cluster >= (from_behind or 0) - self._step / 2:
            return cluster
        if from_behind is not None and self._fits(run, from_behind):
            return from_behind
        latest = max((max(times) for times in self._recent.values() if times), default=0)
        shown = self._recent[self._video]
        offsets = [block.offset for block in run.blocks if block.stream == self._video]
        if not (offsets and shown):
            return latest + round(self._step)
        steps = range(-_REORDER, _REORDER)
        places = (round(max(shown) + n * self._step) - min(offsets) for n in steps)
        return next((time for time in places if self._fits(run, time)), cluster)

    def _end(self, following: av.Packet[Any] | None) -> tuple[int, int] | None:
        """Pictures are shown out of order, so only a key picture tells where those before end."""
        if following is None:
            return self._file_end
        self._durations.setdefault(following.stream_index, following.duration or 0)
        known = following.stream_index != self._video or following.is_keyframe
        return (following.stream_index, following.pts) if known and following.pts else None

    def _fits(self, run: _Run, cluster: int) -> bool:
        """Whether the run's blocks would take no earlier block's time, nor the audio go back."""
        for block in run.blocks:
            time, recent = (
                cluster + block.offset + self._delays[block.stream],
                self._recent[block.stream],
            )
            if not recent:
                continue
            if block.stream != self._video:
                if time <= recent[-1]:
                    return False
            elif time < min(recent) or any(abs(time - t) <= self._step / 2 + 1 for t in recent):
                return False
        return True

    def _follow(self, data: bytes, at: int) -> tuple[list[_Run], int]:
        runs = [_Run()]
        while at < len(data):
            cluster = data.startswith(_CLUSTER, at)
            kind, (size, body) = data[at], _number(data, _number(data, at)[1])
            if cluster or kind == _GROUP:
                runs, at = runs + [_Run()] * cluster, body
                continue
            if size < 0 or body + size > len(data):
                break
            if kind in (_SIMPLE_BLOCK, _BLOCK):
                if (block := self._block(data, at, body, body + size)) is None:
                    break
                runs[-1].blocks.append(block)
            elif kind == _TIMESTAMP and size <= 6 and not runs[-1].blocks:
                runs[-1].time = int.from_bytes(data[body : body + size])
            elif kind not in _SMALL_ELEMENTS or size > 8:
                break
            at = body + size
        return runs, at

    def _block(self, data: bytes, start: int, body: int, end: int) -> _Block | None:
        track, at = _number(data, body)
        if track not in self._streams or at + 3 >= end or data[at + 2] & 0x70:
            return None
        offset, lacing = int.from_bytes(data[at : at + 2], signed=True), data[at + 2] >> 1 & 3
        frames = _unlace(data[at + 3 : end], lacing) if lacing else [data[at + 3 : end]]
        return _Block(start, end, self._streams[track], offset, frames) if all(frames) else None


def true_streams(container: av.container.InputContainer, reader: Reader) -> int:
    """How many there are. Where the first cluster is broken, FFmpeg reads the tracks twice."""
    count, videos = len(container.streams), len(container.streams.video)
    position = reader.tell()
    described = reader.read_at(0, _HEADER_SIZE).count(b"V_MPEG")
    reader.seek(position)
    kinds = [stream.type for stream in container.streams]
    doubled = videos == 2 * described and kinds[: count // 2] == kinds[count // 2 :]
    return count // 2 if doubled else count


def _delay(stream: av.stream.Stream) -> int:
    """What FFmpeg adds to a track's times: less than zero, by the priming of its encoder."""
    context = stream.codec_context
    if not (isinstance(context, av.AudioCodecContext) and context.sample_rate and stream.time_base):
        return 0
    return -round(context.delay / context.sample_rate / stream.time_base)


def _number(data: bytes, at: int) -> tuple[int, int]:
    """A variable-size integer and its end. It is -1 if there is none."""
    if at >= len(data) or not data[at]:
        return -1, at + 1
    size = 9 - data[at].bit_length()
    return int.from_bytes(data[at : at + size]) & (1 << 7 * size) - 1, at + size


def _unlace(data: bytes, lacing: int) -> list[bytes]:
    count, at, sizes = data[0] + 1, 1, list[int]()
    for _ in range(count - 1):
        if lacing == _FIXED:
            size = (len(data) - 1) // count
        elif lacing == _XIPH:
            full = len(data) - at - len(data[at:].lstrip(b"\xff"))
            size, at = sum(data[at : at + full + 1]), at + full + 1
        else:  # each size but the first is a signed difference from the one before
            (size, end), start = _number(data, at), at
            size, at = size + (sizes[-1] + 1 - (1 << 7 * (end - start) - 1) if sizes else 0), end
        sizes.append(max(size, 0))
    return [data[a:b] for a, b in pairwise([*accumulate(sizes, initial=at), len(data)])]
