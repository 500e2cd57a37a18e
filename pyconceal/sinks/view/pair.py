"""Our picture beside FFmpeg's."""

from __future__ import annotations

from dataclasses import dataclass

from pyconceal.model.picture import Picture


@dataclass(frozen=True, slots=True)
class Pair:
    """Two decodings of one moment."""

    ours: Picture
    ffmpeg: Picture | None
    """What a player on stock FFmpeg has on screen at that time; None before its first picture."""

    @property
    def frozen(self) -> bool:
        """FFmpeg has no picture for this time, and still shows an earlier one."""
        return self.ffmpeg is None or self.ffmpeg.missing
