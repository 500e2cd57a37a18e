"""Drawing a picture and its overlays as they are meant to be seen."""

from __future__ import annotations

from typing import TypeAlias

import cv2
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from pyconceal.model.frame import BLOCK
from pyconceal.model.picture import Picture, VideoFormat
from pyconceal.model.sequence import MACROBLOCK
from pyconceal.sinks.view.orientation import Orientation

Image: TypeAlias = NDArray[np.uint8]
"""RGB for a picture, RGBA for an overlay."""
Colour: TypeAlias = tuple[int, int, int]
Area: TypeAlias = tuple[float, float, float]
"""The left, the top and the side of a part of the stored picture, as shares of the whole."""

LOSS: Colour = (255, 48, 48)
OUTLINE: Colour = (0, 229, 255)
RECEIVED_VECTOR: Colour = (255, 255, 255)
CONCEALED_VECTOR: Colour = (255, 225, 0)
METHOD_COLOURS: tuple[Colour, ...] = (
    (0, 114, 178), (230, 159, 0), (0, 158, 115), (204, 121, 167),
    (86, 180, 233), (213, 94, 0), (240, 228, 66), (130, 90, 220),
)  # fmt: skip
"""Told apart with the common kinds of colour blindness too."""
LOSS_OPACITY, METHOD_OPACITY = 45, 100
ARROW_SPACING = 22
"""The least distance between arrows on screen, in pixels."""
SUBPIXEL_BITS = 4


class Canvas:
    """Applies crop, aspect ratio and rotation, and gives each method one colour throughout."""

    def __init__(self, display_matrix: tuple[int, ...] | None) -> None:
        orientation = Orientation(display_matrix)
        self._turned, self._orient = orientation.turned, orientation.apply
        self._scaler = VideoReformatter()
        self._colours: dict[str, Colour] = {}

    def fit(self, form: VideoFormat, most: tuple[int, int]) -> tuple[int, int]:
        """The largest size of the right shape within `most`."""
        width, height = form.width * float(form.sample_aspect_ratio or 1), float(form.height)
        if self._turned:
            width, height = height, width
        scale = min(most[0] / width, most[1] / height)
        return max(2, round(width * scale)), max(2, round(height * scale))

    def picture(self, picture: Picture | None, size: tuple[int, int]) -> Image:
        if picture is None:
            return np.zeros((size[1], size[0], 3), np.uint8)
        frame = self._scaler.reformat(picture.frame, *self._stored(size), "rgb24")
        return self._orient(np.asarray(frame.to_ndarray(), np.uint8))

    def detail(self, picture: Picture | None, area: Area, size: tuple[int, int]) -> Image:
        """The `area` of a picture, enlarged to `size`."""
        if picture is None:
            return self.picture(None, size)
        whole = np.asarray(
            self._scaler.reformat(picture.frame, format="rgb24").to_ndarray(), np.uint8
        )
        part = whole[_slices(area, whole.shape)]
        enlarged = cv2.resize(part, self._stored(size), interpolation=cv2.INTER_CUBIC)
        return self._orient(np.asarray(enlarged, np.uint8))

    def outline(self, area: Area, size: tuple[int, int]) -> Image:
        image = np.zeros((*self._stored(size)[::-1], 4), np.uint8)
        rows, columns = _slices(area, image.shape)
        corners = (columns.start + 1, rows.start + 1), (columns.stop - 2, rows.stop - 2)
        cv2.rectangle(image, *corners, (0, 0, 0, 200), 4)
        cv2.rectangle(image, *corners, (*OUTLINE, 255), 2)
        return self._orient(image)

    def loss(self, picture: Picture, size: tuple[int, int]) -> Image:
        lost = self._enlarge(picture, picture.lost.astype(np.uint8), size)
        rim = lost - cv2.erode(lost, np.ones((5, 5), np.uint8), borderValue=(0,))
        palette = np.array([(0, 0, 0, 0), (*LOSS, LOSS_OPACITY), (*LOSS, 255)], np.uint8)
        return self._orient(palette[lost + rim])

    def methods(self, picture: Picture, size: tuple[int, int]) -> Image:
        names, numbers = np.unique(picture.methods, return_inverse=True)
        palette = np.array(
            [
                (*self._colour(name), METHOD_OPACITY) if name else (0,) * 4
                for name in names.tolist()
            ],
            np.uint8,
        )
        choice = numbers.reshape(picture.lost.shape).astype(np.uint8)
        return self._orient(palette[self._enlarge(picture, choice, size)])

    def legend(self, picture: Picture) -> dict[str, Colour]:
        return {name: self._colour(name) for name in np.unique(picture.methods).tolist() if name}

    def vectors(self, picture: Picture, size: tuple[int, int]) -> Image:
        """A line from each sampled block to where it was one frame period earlier."""
        form, (width, height) = picture.format, self._stored(size)
        scale = np.array([width / form.width, height / form.height])
        step = max(1, int(np.ceil(ARROW_SPACING / (BLOCK * scale.min()))))
        sampled = picture.vectors[step // 2 :: step, step // 2 :: step]
        found = np.argwhere(np.isfinite(sampled).all(axis=2))
        blocks = found * step + step // 2
        starts = ((blocks[:, ::-1] + 0.5) * BLOCK - form.crop_origin) * scale
        ends = starts + np.clip(sampled[found[:, 0], found[:, 1]] * scale, -width, width)
        lines = (np.stack([starts, ends], axis=1) * (1 << SUBPIXEL_BITS)).astype(np.int32)
        lost = picture.lost[blocks[:, 0] * BLOCK // MACROBLOCK, blocks[:, 1] * BLOCK // MACROBLOCK]
        image = np.zeros((height, width, 4), np.uint8)
        for chosen, colour in ((lines[~lost], RECEIVED_VECTOR), (lines[lost], CONCEALED_VECTOR)):
            roots = chosen[:, [0, 0]].copy()
            for shapes, ink, thickness in (
                (chosen, (0, 0, 0, 140), 2),
                (roots, (*colour, 255), 2),
                (chosen, (*colour, 255), 1),
            ):
                cv2.polylines(image, list(shapes), False, ink, thickness, shift=SUBPIXEL_BITS)
        return self._orient(image)

    def _colour(self, name: str) -> Colour:
        following = METHOD_COLOURS[len(self._colours) % len(METHOD_COLOURS)]
        return self._colours.setdefault(name, following)

    def _stored(self, size: tuple[int, int]) -> tuple[int, int]:
        return (size[1], size[0]) if self._turned else size

    def _enlarge(self, picture: Picture, values: Image, size: tuple[int, int]) -> Image:
        """One value a macroblock to one a pixel on screen."""
        form = picture.format
        columns, rows = (
            (((np.arange(shown) + 0.5) * coded / shown + origin) // MACROBLOCK).astype(np.intp)
            for shown, coded, origin in zip(
                self._stored(size), (form.width, form.height), form.crop_origin, strict=True
            )
        )
        return np.ascontiguousarray(values[:, columns][rows])


def _slices(area: Area, shape: tuple[int, ...]) -> tuple[slice, slice]:
    left, top, side = area
    rows, columns = (
        slice(int(start * length), int(start * length) + max(1, round(side * length)))
        for start, length in ((top, shape[0]), (left, shape[1]))
    )
    return rows, columns
