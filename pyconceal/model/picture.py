"""The finished picture, as users and sinks see it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal

import av
import numpy as np
from numpy.typing import NDArray

from pyconceal.model.coded import CodedPicture
from pyconceal.model.frame import Field, Mask, Plane


@dataclass(frozen=True)
class VideoFormat:
    """How a picture is to be shown. It can change in mid-stream."""

    width: int
    height: int
    pixel_format: str
    """FFmpeg's name, such as "yuv420p" or "gray10le". Range is in `colour`, not in the name."""
    frame_rate: Fraction
    """The stream's usual rate; `Picture.time` has the truth for each picture."""
    sample_aspect_ratio: Fraction | None = None
    colour: tuple[int, int, int, int] = (0, 2, 2, 2)
    """FFmpeg's codes for range, primaries, transfer and matrix."""
    field_order: Literal["progressive", "top", "bottom"] = "progressive"
    chroma_location: int = 0
    """The VUI's chroma_sample_loc_type."""
    crop_origin: tuple[int, int] = (0, 0)
    """Where the shown picture starts in the coded one, which the maps cover: x, then y."""


@dataclass(eq=False)
class Picture:
    """One picture in display order, and what was done to it."""

    index: int
    pts: int
    """In `time_base`, rising, on the input's clock: it need not start at zero."""
    duration: int
    time_base: Fraction
    format: VideoFormat
    planes: tuple[Plane, ...]
    """Y, Cb and Cr, or Y alone, cropped. Read-only: the decoder may still predict from them."""
    kind: Literal["I", "P", "B"]
    lost: Mask
    """One flag for each 16x16 macroblock that had to be concealed."""
    missing: bool = False
    """Nothing of the picture arrived."""
    exact: bool = True
    """No loss can have reached it, so it is what an undamaged stream would give."""
    _coding: CodedPicture | None = field(default=None, repr=False)
    _vectors: Callable[[], Field] | None = field(default=None, repr=False)
    _names: tuple[str, ...] = field(default=(), repr=False)
    _choice: NDArray[np.uint8] | None = field(default=None, repr=False)

    @property
    def time(self) -> Fraction:
        """In seconds."""
        return self.pts * self.time_base

    @cached_property
    def frame(self) -> av.VideoFrame:
        """A copy of the picture that is the caller's to keep or change."""
        frame = av.VideoFrame(self.format.width, self.format.height, self.format.pixel_format)
        for target, samples in zip(frame.planes, self.planes, strict=True):
            rows = np.frombuffer(memoryview(target), samples.dtype).reshape(target.height, -1)
            rows[:, : target.width] = samples
        frame.pts, frame.duration, frame.time_base = self.pts, self.duration, self.time_base
        frame.color_range, frame.color_primaries, frame.color_trc, frame.colorspace = (
            self.format.colour
        )
        return frame

    @cached_property
    def vectors(self) -> Field:
        """For each 8x8 block, (dx, dy) in pixels to where it was one frame period earlier.

        Lost blocks have the vector that concealed them. NaN where a block has none.
        """
        if self._vectors is not None:
            return self._vectors()
        rows, columns = self.lost.shape
        return np.full((2 * rows, 2 * columns, 2), np.nan, np.float32)

    @cached_property
    def methods(self) -> NDArray[np.str_]:
        """For each macroblock, the name of the method that filled it; "" if it was received."""
        choice = np.zeros(self.lost.shape, np.uint8) if self._choice is None else self._choice
        return np.array(["", *self._names])[np.where(self.lost, choice + 1, 0)]
