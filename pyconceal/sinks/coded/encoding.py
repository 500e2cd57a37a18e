"""What is asked of compressed output, by the user and by the place that it goes to."""

from __future__ import annotations

from dataclasses import dataclass

from pyconceal.codecs import CODEC_NAMES, all_codecs
from pyconceal.codecs.interface.output import Effort
from pyconceal.errors import ConcealError
from pyconceal.model.stream import StreamInfo

CRF_RANGE = (0, 51)
DEFAULT_CRF = 16
"""Visually lossless."""
PATCH_CRF = 14
"""The same quality from the quicker settings for patches."""


@dataclass(frozen=True)
class Encoding:
    """How compressed output is made."""

    crf: float | None = None
    lossless: bool = False
    reencode: bool = False
    """Encode clean pictures too, instead of copying them."""
    codec: str | None = None
    """One of `CODEC_NAMES`. By default, the input's."""
    thrifty: bool = False
    """The job has a memory budget, which an encoder at full effort would use up."""
    segment: float | None = None
    """Seconds after which a new segment starts."""
    bare: bool = False
    """There is no container, so the frame rate must be in the stream."""
    relayed: bool = False
    """Someone is watching, or it runs for ever: encoding is in real time, at the input's rate."""

    def __post_init__(self) -> None:
        if self.crf is None:
            return
        if self.lossless:
            raise ConcealError("choose either --crf or --lossless")
        if not isinstance(self.crf, int | float) or not CRF_RANGE[0] <= self.crf <= CRF_RANGE[1]:
            raise ConcealError(
                f"--crf must be from {CRF_RANGE[0]} to {CRF_RANGE[1]}, not {self.crf!r}"
            )

    @property
    def follows_rate(self) -> bool:
        """Encoded pictures aim for the input's bit rate, and not for a quality."""
        return self.relayed and self.crf is None and not self.lossless

    def copies(self, codec: str) -> bool:
        """Whether clean pictures in `codec` may be copied."""
        return not self.reencode and self.codec in (None, codec)

    def effort(self, info: StreamInfo) -> Effort:
        if info.live or self.relayed:
            return Effort.REAL_TIME
        whole = self.lossless or not self.copies(info.codec)
        return Effort.FULL if whole and not self.thrifty else Effort.PATCH

    def rate_factor(self, effort: Effort) -> float | None:
        """None is lossless, which is also how x264 takes any factor under 1."""
        default = PATCH_CRF if effort is Effort.PATCH else DEFAULT_CRF
        crf = default if self.crf is None else self.crf
        return None if self.lossless or crf < 1 else crf


def codec_named(name: object) -> str | None:
    """FFmpeg's name for the codec that a user calls `name`."""
    if name is None or name in CODEC_NAMES:
        return name
    by_title = {codec.title.lower().replace(".", ""): codec.name for codec in all_codecs()}
    found = by_title.get(str(name).lower().replace(".", ""))
    if found is None:
        raise ConcealError(f"the codec must be {' or '.join(by_title)}, not {name!r}")
    return found
