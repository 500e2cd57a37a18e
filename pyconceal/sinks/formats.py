"""Which sink writes which kind of file."""

from __future__ import annotations

from fractions import Fraction
from io import FileIO
from pathlib import Path

from pyconceal.errors import OutputError
from pyconceal.model.stream import StreamInfo
from pyconceal.pipeline.report import Report
from pyconceal.sinks.coded.encoding import Encoding
from pyconceal.sinks.destination import is_stream
from pyconceal.sinks.protocol import VideoSink
from pyconceal.sinks.y4m import Y4mSink

Y4M = "y4m"
CONTAINERS = {
    ".mp4": "mp4",
    ".mkv": "matroska",
    ".mov": "mov",
    ".ts": "mpegts",
    ".264": "h264",
    ".h264": "h264",
    ".y4m": Y4M,
}
"""FFmpeg's muxer for each suffix, but for Y4M, which is written here."""
MOST_DRIFT = 0.1
"""Seconds. About where sound added later would be seen to be out of sync."""


def container_for(path: Path) -> str:
    if path.suffix.lower() in CONTAINERS:
        return CONTAINERS[path.suffix.lower()]
    if is_stream(path):
        return Y4M
    raise OutputError(f"cannot tell the format of {path}: end it in {', '.join(CONTAINERS)}")


def timing_notes(container: str, report: Report) -> list[str]:
    """A warning, if a format without timestamps changes the video's length."""
    length = report.pictures / report.frame_rate
    if container not in (Y4M, "h264") or abs(length - report.duration) < MOST_DRIFT:
        return []
    return [f"the output has one frame rate, so it lasts {length:.2f} s, not {report.duration:.2f}"]


def open_sink(
    file: FileIO, container: str, info: StreamInfo, encoding: Encoding, frame_rate: Fraction | None
) -> VideoSink:
    if container == Y4M:
        return Y4mSink(file, info, frame_rate)
    from pyconceal.sinks.coded.sink import CodedSink  # raw output should not wait for this import

    return CodedSink(file, container, info, encoding)
