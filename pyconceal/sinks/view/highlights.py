"""What the report page keeps of a video: a timeline of fixed length, and some moments."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import cv2
import numpy as np

from pyconceal.sinks.view.canvas import Canvas, Colour, Image
from pyconceal.sinks.view.difference import WINDOW, Difference
from pyconceal.sinks.view.pair import Pair

BINS = 1024
FIRST_BIN_SECONDS = 1 / 256
MOMENTS = 8
MOMENT_SPACING = 0.5
"""Seconds. Losses that are closer are one accident, which gets one moment."""
MOMENT_BOX = (960, 640)
JPEG_QUALITY = 82
MARGIN = 1.1
"""The factor by which a picture must beat a moment to replace it, since drawing is slow."""


class Timeline:
    """Bins that double in length whenever the video outgrows them."""

    def __init__(self) -> None:
        self.bin_seconds = FIRST_BIN_SECONDS
        self.lost = np.zeros(BINS)
        """The greatest share of a picture that was lost."""
        self.reached = np.zeros(BINS, bool)

    def mark(self, start: float, end: float, lost: float) -> None:
        while end >= BINS * self.bin_seconds:
            self.bin_seconds *= 2
            self.lost = np.pad(self.lost.reshape(-1, 2).max(axis=1), (0, BINS // 2))
            self.reached = np.pad(self.reached.reshape(-1, 2).any(axis=1), (0, BINS // 2))
        first = int(start / self.bin_seconds)
        span = slice(first, max(first + 1, round(end / self.bin_seconds)))
        self.reached[span] = True
        self.lost[span] = np.maximum(self.lost[span], lost)


@dataclass(frozen=True)
class Moment:
    """One picture as the page shows it, beside FFmpeg's."""

    index: int
    time: float
    kind: str
    lost: float
    difference: float
    """From FFmpeg's picture, in the outlined area."""
    missing: bool
    ffmpeg_has_none: bool
    size: tuple[int, int]
    pictures: dict[str, bytes]
    """JPEG files."""
    details: dict[str, bytes]
    """The same, of the outlined area."""
    overlays: dict[str, bytes]
    """PNG files."""
    legend: dict[str, Colour]


class Highlights:
    """Keeps the timeline, and the moments at which we differ most from FFmpeg."""

    def __init__(self, display_matrix: tuple[int, ...] | None) -> None:
        self.timeline = Timeline()
        self.moments: list[Moment] = []
        """In order of time."""
        self._canvas = Canvas(display_matrix)
        self._origin: Fraction | None = None
        self._last_loss = 0.0

    def add(self, pair: Pair) -> None:
        picture = pair.ours
        if self._origin is None:
            self._origin = picture.time
        if picture.exact:
            return
        time, lost = float(picture.time - self._origin), float(picture.lost.mean())
        self.timeline.mark(time, time + float(picture.duration * picture.time_base), lost)
        self._last_loss = time if lost else self._last_loss
        if self.moments and self._last_loss - self.moments[-1].time < MOMENT_SPACING:
            rival: Moment | None = self.moments[-1]
        elif len(self.moments) == MOMENTS:
            rival = min(reversed(self.moments), key=lambda moment: moment.difference)
        else:
            rival = None
        difference = Difference.of(pair)
        # Before FFmpeg has any picture, any of ours differs wholly, and shows no repair.
        difference = difference if pair.ffmpeg else replace(difference, amount=1)
        if difference.amount > MARGIN * rival.difference if rival else difference.amount or lost:
            self.moments = [moment for moment in self.moments if moment is not rival]
            self.moments.append(self._draw(pair, time, lost, difference))

    def _draw(self, pair: Pair, time: float, lost: float, difference: Difference) -> Moment:
        canvas, picture = self._canvas, pair.ours
        size = canvas.fit(picture.format, MOMENT_BOX)
        area, half = (difference.left, difference.top, WINDOW), (size[0] // 2, size[1] // 2)
        return Moment(
            picture.index,
            time,
            picture.kind,
            lost,
            difference.amount,
            picture.missing,
            pair.frozen,
            size,
            {
                "ours": _jpeg(canvas.picture(picture, size)),
                "ffmpeg": _jpeg(canvas.picture(pair.ffmpeg, size)),
            },
            {
                "ffmpeg": _jpeg(canvas.detail(pair.ffmpeg, area, half)),
                "ours": _jpeg(canvas.detail(picture, area, half)),
            },
            {
                "outline": _png(canvas.outline(area, size)),
                "methods": _png(canvas.methods(picture, size)),
                "loss": _png(canvas.loss(picture, size)),
                "vectors": _png(canvas.vectors(picture, size)),
            },
            canvas.legend(picture),
        )


def _jpeg(image: Image) -> bytes:
    settings = [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY]
    return cv2.imencode(".jpg", cv2.cvtColor(image, cv2.COLOR_RGB2BGR), settings)[1].tobytes()


def _png(image: Image) -> bytes:
    settings = [cv2.IMWRITE_PNG_COMPRESSION, 6]
    return cv2.imencode(".png", cv2.cvtColor(image, cv2.COLOR_RGBA2BGRA), settings)[1].tobytes()
