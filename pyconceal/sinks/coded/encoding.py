"""What a user can ask of compressed output."""

from __future__ import annotations

from dataclasses import dataclass

from pyconceal.errors import ConcealError

CRF_RANGE = (0, 51)
DEFAULT_CRF = 16
"""Visually lossless."""


@dataclass(frozen=True)
class Encoding:
    """How compressed output is made."""

    crf: float | None = None
    lossless: bool = False
    reencode: bool = False
    """Encode clean pictures too, instead of copying them."""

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
    def rate_factor(self) -> float | None:
        """None is lossless, which is also how x264 takes any factor under 1."""
        crf = DEFAULT_CRF if self.crf is None else self.crf
        return None if self.lossless or crf < 1 else crf
