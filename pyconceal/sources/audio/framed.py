"""Audio whose frames start with a sync word, so that it describes itself."""

from __future__ import annotations

import io
import re
from dataclasses import replace
from fractions import Fraction

import av

from pyconceal.model.stream import SideStream
from pyconceal.sources.demuxers import open_container, side_stream

# Each family of codecs by FFmpeg's name for its raw format, with the start of a frame.
_FORMS = {
    "aac": re.compile(rb"\xff[\xf0\xf1\xf8\xf9]"),
    "loas": re.compile(rb"\x56[\xe0-\xff]"),
    "mp3": re.compile(rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff]"),
    "ac3": re.compile(rb"\x0b\x77...[\x00-\x57]", re.DOTALL),
    "eac3": re.compile(rb"\x0b\x77"),
    "dts": re.compile(rb"\x7f\xfe\x80\x01"),
}
FRAME_STARTS = {
    "aac": _FORMS["aac"],
    "aac_latm": _FORMS["loas"],
    **dict.fromkeys(("mp1", "mp2", "mp3"), _FORMS["mp3"]),
    **dict.fromkeys(("ac3", "eac3"), _FORMS["eac3"]),
    "dts": _FORMS["dts"],
    "opus": re.compile(rb"\x7f[\xe0-\xff]"),
}
"""By FFmpeg's name for the codec."""


def frame_form(payload: bytes) -> str | None:
    """The raw format that `payload` starts a frame of, if any."""
    return next((form for form, start in _FORMS.items() if start.match(payload)), None)


def describe_frames(data: bytes, index: int, time_base: Fraction) -> SideStream | None:
    """The stream that starts with the first byte of `data`, if it decodes."""
    if (form := frame_form(data)) is None:
        return None
    try:
        container = open_container(io.BytesIO(data), form)
        if not container.streams.audio or next(container.decode(audio=0), None) is None:
            return None
    except (av.FFmpegError, EOFError):
        return None
    side = side_stream(container.streams.audio[0])  # it keeps the container, which holds no file
    return side and replace(side, index=index, time_base=time_base)
