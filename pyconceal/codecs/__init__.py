"""The codecs, which hold all that knows a bitstream's syntax, and the table to find them by.

A new codec is one folder here, with a subclass of `interface.Codec`, and one line in `_CODECS`.
"""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyconceal.codecs.interface import Codec

_CODECS = {
    "h264": "h264.codec:H264",
    "hevc": "h265.codec:H265",
}
"""By FFmpeg's name for the codec: its class, as "module:Name" in this package."""
CODEC_NAMES = tuple(_CODECS)


@cache
def find_codec(name: str) -> Codec:
    """The codec that FFmpeg calls `name`, which must be one of `CODEC_NAMES`."""
    module, class_name = _CODECS[name].split(":")
    codec: Codec = getattr(import_module(f"{__name__}.{module}"), class_name)()
    return codec


def all_codecs() -> tuple[Codec, ...]:
    return tuple(map(find_codec, CODEC_NAMES))
