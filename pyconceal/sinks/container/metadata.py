"""Keeping what the input said of itself: its tags and its chapters."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction

from av.container import OutputContainer

from pyconceal.model.stream import StreamInfo

_OF_THE_OLD_FILE = re.compile(
    r"major_brand|minor_version|compatible_brands|encoder|vendor_id|variant_bitrate"
    r"|(duration|bps|number_of_(frames|bytes)|_statistics_\w+)(-\w+)?",
    re.IGNORECASE,
)
_MOV_KEYS = frozenset(
    {"album", "artist", "comment", "copyright", "creation_time", "date", "genre", "keywords"}
    | {"location", "make", "model", "title"}
)
_MP4_KEYS = _MOV_KEYS - {"make", "model"} | (
    {"album_artist", "compilation", "composer", "description", "disc", "episode_id", "grouping"}
    | {"lyrics", "media_type", "network", "season_number", "show", "synopsis", "track"}
)
"""The tags for which FFmpeg's muxers have boxes that every player reads."""
_IN_A_LANGUAGE = re.compile(r"-[a-z]{3}$")
CHAPTER_TICK = Fraction(1, 1000)


def lasting(tags: Mapping[str, str]) -> dict[str, str]:
    """The tags that are still true of a new file, as text that FFmpeg can be given."""
    return {
        _text(key): _text(value)
        for key, value in tags.items()
        if not _OF_THE_OLD_FILE.fullmatch(key)
    }


def needs_free_keys(kind: str, info: StreamInfo) -> bool:
    """Whether an MP4 or MOV needs QuickTime's table of keys to hold all the tags."""
    keys = {_IN_A_LANGUAGE.sub("", key.lower()) for key in lasting(info.tags)} - {"timecode"}
    return not keys <= (_MP4_KEYS if kind == "mp4" else _MOV_KEYS)


def set_chapters(container: OutputContainer, info: StreamInfo, origin: Fraction) -> None:
    """`origin` is the time on the input's clock at which the container starts."""
    chapters = sorted((c for c in info.chapters if c.end > origin), key=lambda c: c.start)
    container.set_chapters(
        [
            {
                "id": number,
                "start": max(0, round((chapter.start - origin) / CHAPTER_TICK)),
                "end": round((max(chapter.start, chapter.end) - origin) / CHAPTER_TICK),
                "time_base": CHAPTER_TICK,
                "metadata": lasting(chapter.tags),
            }
            for number, chapter in enumerate(chapters, 1)
        ]
    )


def _text(text: str) -> str:
    return text.encode(errors="replace").decode()
