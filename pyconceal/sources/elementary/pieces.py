"""What the readers of program streams and recorders' files give."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

VIDEO_TRACKS, AUDIO_TRACKS, PRIVATE_TRACK = range(0xE0, 0xF0), range(0xC0, 0xE0), 0xBD
"""Tracks are numbered as the stream_id of a program stream."""


@dataclass(frozen=True, slots=True)
class Declared:
    """What the file says of a track. Zero and None are for what it does not say."""

    codec: str
    """FFmpeg's name, or else what people call it."""
    sample_rate: int = 0
    channels: int = 0
    frame_rate: Fraction | None = None


class Wholeness(Enum):
    """What has become of a piece."""

    WHOLE = auto()
    CUT = auto()
    """Its tail is missing."""
    SPLICED = auto()
    """Bytes are missing at some place in it, and what follows that place is of something else."""


class Piece(NamedTuple):
    """Some bytes of a track. Times are at 90 kHz."""

    track: int
    payload: bytes
    pts: int | None = None
    dts: int | None = None
    declared: Declared | None = None
    wholeness: Wholeness = Wholeness.WHOLE


class Hole(NamedTuple):
    """Bytes are missing."""

    offset: int | None
    """In the file, where it was the file's structure that showed it."""


class Orphan(NamedTuple):
    """Bytes whose header is lost. Any start codes in them lead to the video's units."""

    payload: bytes


Event = Piece | Hole | Orphan
