"""Black bars at a picture's edges. They do not move, and a pan must not drag them in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyconceal.model.frame import Mask, Plane

BLACK = 40
"""In 8-bit levels: no sample of a bar is lighter."""
BLEED = 2
"""The pixels beside a bar that scaling or coding has darkened."""


@dataclass(frozen=True)
class Borders:
    """The width of each black bar, in luma pixels.

    It is even across and a multiple of four down, to suit chroma fields.
    """

    left: int
    right: int
    top: int
    bottom: int

    @classmethod
    def of(cls, luma: Plane, bit_depth: int) -> Borders:
        rows, columns, black = luma[4::8], luma[:, 4::8].T, BLACK << bit_depth - 8
        sides = (rows, 2), (rows[:, ::-1], 2), (columns, 4), (columns[:, ::-1], 4)
        return cls(*(-(-_width(lines, black) // unit) * unit for lines, unit in sides))

    def inside(self, plane: Plane, luma: Plane) -> Plane:
        return plane[self._span(plane, luma, 0), self._span(plane, luma, 1)]

    def restore(self, planes: tuple[Plane, ...], sources: tuple[Plane, ...], lost: Mask) -> None:
        """Copies the bars into the lost macroblocks."""
        for plane, source in zip(planes, sources, strict=True):
            down, across = (self._span(plane, planes[0], axis) for axis in (0, 1))
            height, width = plane.shape
            for rows, columns in (
                (range(down.start), range(width)),
                (range(down.stop, height), range(width)),
                (range(height), range(across.start)),
                (range(height), range(across.stop, width)),
            ):
                if rows and columns:
                    bar = np.s_[rows.start : rows.stop, columns.start : columns.stop]
                    where = lost[np.arange(rows.start, rows.stop) * len(lost) // height]
                    where = where[
                        :, np.arange(columns.start, columns.stop) * lost.shape[1] // width
                    ]
                    np.copyto(plane[bar], source[bar], where=where)

    def _span(self, plane: Plane, luma: Plane, axis: int) -> slice:
        start, end = (self.left, self.right) if axis else (self.top, self.bottom)
        step = luma.shape[axis] // plane.shape[axis]
        return slice(start // step, plane.shape[axis] - end // step)


def _width(lines: Plane, black: int) -> int:
    """Of the bar at the start of these lines. Its edge is straight, unlike a dark scene's."""
    if lines[:, 0].max() > black:
        return 0
    width = int(np.argmax(lines[:, : lines.shape[1] // 4].max(axis=0) > black))
    return width + BLEED if width and np.mean(lines[:, width + BLEED] > black) > 0.4 else 0
