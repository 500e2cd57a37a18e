"""The length that a file's container states, without reading the file through."""

from __future__ import annotations

import os
from contextlib import suppress
from fractions import Fraction
from typing import cast

import av
from av.error import FFmpegError

from pyconceal.jobs.options import PathLike, Target
from pyconceal.sources.demuxers import open_container


def is_file(source: Target) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isfile(source)


def stated_count(source: Target, rate: Fraction) -> int:
    """The number of frames by the container's header, or by its length. 0 if it has neither."""
    if not is_file(source):
        return 0
    with (
        suppress(FFmpegError, OSError, IndexError),
        open(cast(PathLike, source), "rb") as file,
        open_container(file, None) as container,
    ):
        video = container.streams.video[0]
        if video.duration and video.time_base:
            return video.frames or round(video.duration * video.time_base * rate)
        return video.frames or round(Fraction(container.duration or 0, av.time_base) * rate)
    return 0
