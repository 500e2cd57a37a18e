"""What the report page keeps of a video: a timeline of fixed length, and the worst moments."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import cv2
import numpy as np

from pyconceal.sinks.view.canvas import Canvas, Colour, Image
from pyconceal.sinks.view.pair import Pair

BINS = 1024
FIRST_BIN_SECONDS = 1 / 256
MOMENTS = 8
MOMENT_SPACING = 0.5
"""Seconds. Closer pictures show the same accident."""
MOMENT_BOX = (960, 640)
JPEG_QUALITY = 82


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
    index: int
    time: float
    kind: str
    lost: float
    missing: bool
    ffmpeg_has_none: bool
    size: tuple[int, int]
    pictures: dict[str, bytes]
    """JPEG files."""
    overlays: dict[str, bytes]
    """PNG files."""
    legend: dict[str, Colour]


class Highlights:
    def __init__(self, display_matrix: tuple[int, ...] | None) -> None:
        self.timeline = Timeline()
        self.moments: list[Moment] = []
        """In order of time."""
        self._canvas = Canvas(display_matrix)
        self._origin: Fraction | None = None

    def add(self, pair: Pair) -> None:
        picture = pair.ours
        if self._origin is None:
            self._origin = picture.time
        if picture.exact:
            return
        time, lost = float(picture.time - self._origin), float(picture.lost.mean())
        self.timeline.mark(time, time + float(picture.duration * picture.time_base), lost)
        if self.moments and time - self.moments[-1].time < MOMENT_SPACING:
            rival: Moment | None = self.moments[-1]
        elif len(self.moments) == MOMENTS:
            rival = min(reversed(self.moments), key=lambda moment: moment.lost)
        else:
            rival = None
        if lost > (rival.lost if rival else 0):
            self.moments = [moment for moment in self.moments if moment is not rival]
            self.moments.append(self._draw(pair, time, lost))

    def _draw(self, pair: Pair, time: float, lost: float) -> Moment:
        canvas, picture = self._canvas, pair.ours
        size = canvas.fit(picture.format, MOMENT_BOX)
        return Moment(
            picture.index,
            time,
            picture.kind,
            lost,
            picture.missing,
            pair.frozen,
            size,
            {
                "ours": _jpeg(canvas.picture(picture, size)),
                "ffmpeg": _jpeg(canvas.picture(pair.ffmpeg, size)),
            },
            {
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
