"""Outputs on disk, and choosing a target. Each imports its sink only when it is opened."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from io import FileIO
from pathlib import Path
from typing import TYPE_CHECKING

from pyconceal.errors import OutputError
from pyconceal.model.stream import StreamInfo
from pyconceal.sinks.coded.encoding import Encoding
from pyconceal.sinks.destination import check_destination, explained, is_stream, open_destination
from pyconceal.sinks.formats import CONTAINERS, PLAYLIST, Y4M, container_named
from pyconceal.sinks.protocol import VideoSink
from pyconceal.sinks.target import Target, Wishes
from pyconceal.sources.address import scheme_of

if TYPE_CHECKING:
    from pyconceal.sinks.container.programme import Programme

TIME_PATTERN = "%Y-%m-%d_%H-%M-%S"


class FileTarget(Target):
    """One file, a pipe, or standard output."""

    def __init__(self, path: Path, wishes: Wishes) -> None:
        super().__init__(str(path), wishes, endless=False)
        self.path, self.container = path, _container_for(path, wishes)
        self.watched = is_stream(path) and self.container != Y4M

    def check(self, inputs: Iterable[object]) -> None:
        check_destination(self.path, inputs, overwrite=self.wishes.overwrite)

    @contextmanager
    def open(self, info: StreamInfo) -> Iterator[VideoSink]:
        encoding = self._encoding(relayed=self.watched and info.live)
        overwrite = self.wishes.overwrite
        with (
            open_destination(self.path, overwrite=overwrite, recording=info.live) as file,
            closing(self._sink(file, info, encoding)) as sink,
        ):
            yield sink

    def _sink(self, file: FileIO, info: StreamInfo, encoding: Encoding) -> VideoSink:
        if self.container == Y4M:
            from pyconceal.sinks.y4m import Y4mSink

            return Y4mSink(file, info, self.wishes.frame_rate)
        from pyconceal.sinks.coded.sink import CodedSink
        from pyconceal.sinks.container.carriers import FileCarrier
        from pyconceal.sinks.container.muxer import Muxer

        def mux(programme: Programme) -> Muxer:
            return Muxer(FileCarrier(file, self.container, info), programme, joins_late=info.live)

        return CodedSink(mux, info, encoding)


class PlaylistTarget(Target):
    """An HLS playlist, with its segments beside it."""

    def __init__(self, path: Path, wishes: Wishes) -> None:
        super().__init__(str(path), wishes, endless=True)
        self._path = path
        if wishes.format is not None:
            raise OutputError("--format is not for an HLS playlist")

    def check(self, inputs: Iterable[object]) -> None:
        check_destination(self._path, inputs, overwrite=self.wishes.overwrite)

    @contextmanager
    def open(self, info: StreamInfo) -> Iterator[VideoSink]:
        from pyconceal.sinks.coded.sink import CodedSink
        from pyconceal.sinks.container.muxer import Muxer
        from pyconceal.sinks.hls import HlsCarrier

        def mux(programme: Programme) -> Muxer:
            carrier = HlsCarrier(self._path, programme, self.wishes.encoding.segment)
            return Muxer(carrier, programme, joins_late=info.live)

        encoding = replace(self._encoding(relayed=info.live), segment=None)
        with explained(self._path), closing(CodedSink(mux, info, encoding)) as sink:
            yield sink


class SegmentTarget(Target):
    """A series of files, named by their time."""

    def __init__(self, text: str, wishes: Wishes) -> None:
        path = Path(text)
        if path.is_dir() or not path.suffix:
            muxer = container_named(wishes.format or "mp4")
            suffix = next(suffix for suffix, name in CONTAINERS.items() if name == muxer)
            path = path / f"{TIME_PATTERN}{suffix}"
        elif "%" not in path.name:
            path = path.with_stem(f"{path.stem}-{TIME_PATTERN}")
        super().__init__(str(path), wishes, endless=True)
        self.container = _container_for(path, wishes)
        if is_stream(Path(text)) or self.container == Y4M:
            raise OutputError("--segment needs the name of a folder, or of a compressed file")

    def check(self, inputs: Iterable[object]) -> None:
        """No segment ever replaces a file."""

    @contextmanager
    def open(self, info: StreamInfo) -> Iterator[VideoSink]:
        from pyconceal.sinks.coded.sink import CodedSink
        from pyconceal.sinks.segments import Segments

        record = partial(Segments, self.name, self.container)
        encoding = self._encoding(relayed=info.live)
        with explained(Path(self.name)), closing(CodedSink(record, info, encoding)) as sink:
            yield sink


def choose_target(output: str | os.PathLike[str], wishes: Wishes) -> Target:
    text = os.fspath(output)
    if scheme := scheme_of(text):
        from pyconceal.sinks.network.target import NetworkTarget

        return NetworkTarget(text, scheme, wishes)
    if wishes.write_sdp is not None:
        raise OutputError("--write-sdp is for an rtp:// output")
    if Path(text).suffix.lower() == PLAYLIST:
        return PlaylistTarget(Path(text), wishes)
    if wishes.encoding.segment is not None:
        return SegmentTarget(text, wishes)
    return FileTarget(Path(text), wishes)


def _container_for(path: Path, wishes: Wishes) -> str:
    if wishes.format is not None:
        return container_named(wishes.format)
    if path.suffix.lower() in CONTAINERS:
        return CONTAINERS[path.suffix.lower()]
    if is_stream(path):
        return Y4M
    known = ", ".join([*CONTAINERS, PLAYLIST])
    raise OutputError(f"cannot tell the format of {path}: end it in {known}")
