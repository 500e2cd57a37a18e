"""The kinds of file that can be written, by their suffixes."""

from __future__ import annotations

from pyconceal.codecs import CODEC_NAMES, all_codecs
from pyconceal.errors import OutputError
from pyconceal.pipeline.report import Report

Y4M = "y4m"
CONTAINERS = {
    ".mp4": "mp4",
    ".mkv": "matroska",
    ".mov": "mov",
    ".ts": "mpegts",
    **{suffix: codec.name for codec in all_codecs() for suffix in codec.suffixes},
    ".y4m": Y4M,
}
"""FFmpeg's muxer for each suffix, but for Y4M, which is written here."""
PLAYLIST = ".m3u8"
MOST_DRIFT = 0.1
"""Seconds. About where sound added later would be seen to be out of sync."""


def container_named(name: object) -> str:
    """The muxer for a format that is given by its suffix, or by FFmpeg's name."""
    word = str(name).lower().removeprefix(".")
    if word in CONTAINERS.values():
        return word
    if f".{word}" not in CONTAINERS:
        known = ", ".join(suffix[1:] for suffix in CONTAINERS)
        raise OutputError(f"the format must be one of {known}, not {name!r}")
    return CONTAINERS[f".{word}"]


def timing_notes(container: str, report: Report) -> list[str]:
    """A warning, if a format without timestamps changes the video's length."""
    length = report.pictures / report.frame_rate
    if container not in (Y4M, *CODEC_NAMES) or abs(length - report.duration) < MOST_DRIFT:
        return []
    return [f"the output has one frame rate, so it lasts {length:.2f} s, not {report.duration:.2f}"]
