"""FFmpeg's muxers, each opened on the place that its bytes go to."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from contextlib import suppress
from io import FileIO
from typing import Any

import av
from av.container import OutputContainer
from av.error import FFmpegError

from pyconceal.model.stream import StreamInfo
from pyconceal.sinks.container.metadata import needs_free_keys

QUICKTIME = ("mp4", "mov")
WITH_HEADER = (*QUICKTIME, "matroska")
TITLES = {
    "mp4": "MP4",
    "mov": "MOV",
    "matroska": "Matroska",
    "mpegts": "MPEG-TS",
    "flv": "RTMP",
    "rtp": "RTP",
    "hls": "HLS",
}
"""By FFmpeg's name for the muxer. Any other writes a codec's bare byte stream."""
LIVE_MICROSECONDS = "1000000"
"""The most of a live recording that is not yet on disk."""
AT_ONCE = "1"
"""The least that FFmpeg lets one stream wait for another, in microseconds."""
PRELOAD_MICROSECONDS = "700000"
"""How long before it is decoded a transport stream sends a picture; FFmpeg's usual figure."""
BUFFER_BYTES = 1 << 20
"""Each time that this fills, FFmpeg needs the interpreter."""


class Carrier(ABC):
    """The containers that one muxer fills: one for all streams, or one for each."""

    kind: str
    """FFmpeg's name for the format, which decides what it can hold."""
    sample_entries = False
    """It is an MP4 or MOV, whose header can describe the video more than once."""
    fills_gaps = True
    """Sound that was lost becomes silence. Over a network, that would come too late."""
    fragments = False
    """It is a series of MP4 fragments, with one header that cannot change."""
    unconfirmed = 0
    """Pictures that it may take before it tells of a connection that was never made."""

    @property
    def title(self) -> str:
        return TITLES.get(self.kind, "Annex B")

    @abstractmethod
    def container(self) -> OutputContainer:
        """The container in which to declare the next stream. The video comes first."""

    @abstractmethod
    def start(self, parameter_sets: tuple[bytes, ...]) -> None:
        """Writes the headers, once all streams are declared."""

    def mux(self, packet: av.Packet[Any], stream: Any) -> None:
        """`packet` has the time base of `stream`, which is in one of the containers."""
        packet.stream = stream
        stream.container.mux_one(packet)

    def flush(self) -> None:  # noqa: B027
        """Passes on what has been muxed. Called after each packet."""

    @abstractmethod
    def finish(self) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Lets go, finished or not. Never raises."""


class WholeCarrier(Carrier):
    """A carrier with one container for all streams."""

    def __init__(self, kind: str, container: OutputContainer) -> None:
        self.kind, self._container = kind, container

    def container(self) -> OutputContainer:
        return self._container

    def start(self, parameter_sets: tuple[bytes, ...]) -> None:
        self._container.start_encoding()

    def finish(self) -> None:
        self._container.close()

    def close(self) -> None:
        with suppress(FFmpegError, OSError, ValueError):
            self._container.close()


class FileCarrier(WholeCarrier):
    """Writes a file or a pipe, which belongs to the caller."""

    def __init__(self, file: FileIO, kind: str, info: StreamInfo) -> None:
        self._unfinished: FileIO | None = file
        # Standard output may be a file, but one that cannot be opened again by its name.
        seekable = not isinstance(file.name, int) and os.path.isfile(file.name)
        self.sample_entries = kind in QUICKTIME and seekable
        options = _options(kind, info, seekable)
        container = av.open(file, "w", kind, container_options=options, buffer_size=BUFFER_BYTES)
        super().__init__(kind, container)

    def finish(self) -> None:
        super().finish()
        self._unfinished = None

    def close(self) -> None:
        if self._unfinished is not None:
            self._unfinished.close()  # PyAV then attempts no trailer, on what may be a full disk
        super().close()


def _options(kind: str, info: StreamInfo, seekable: bool) -> dict[str, str]:
    options = {}
    if info.live:
        patience = LIVE_MICROSECONDS if seekable else AT_ONCE
        options = {"flush_packets": "1", "max_interleave_delta": patience}
    if kind in QUICKTIME:
        flags = "faststart"
        if info.live or not seekable:
            # Fragments can be played if the index is never written; "hybrid" ends as a plain file.
            flags = "hybrid_fragmented+delay_moov" if seekable else "empty_moov+delay_moov"
            options["frag_duration"] = LIVE_MICROSECONDS
        options["strict"] = "unofficial"  # for the boxes of Dolby Vision and of spherical video
        options["movflags"] = flags + "+use_metadata_tags" * needs_free_keys(kind, info)
    if kind == "mpegts" and not info.live:
        options["max_delay"] = PRELOAD_MICROSECONDS
    if kind == "matroska" and info.live:
        options["cluster_time_limit"] = str(int(LIVE_MICROSECONDS) // 1000)
    return options
