"""The decoder's own picture buffers: views to paint through, and marks that reveal loss.

With concealment off, FFmpeg never touches a macroblock that did not arrive, and it reuses its
buffers. So each buffer gets a mark in every macroblock before it goes back to the decoder's pool,
and the marks that are still there after decoding are the loss map.
"""

from __future__ import annotations

from collections import deque
from functools import cache

import av
import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import marks
from pyconceal.model.frame import Planes


class _Lease:
    """Keeps a frame from the pool for as long as any array looks at it."""

    def __init__(self, frame: av.VideoFrame, due: int, returns: deque[tuple[int, av.VideoFrame]]):
        self._entry, self._returns = (due, frame), returns

    def __del__(self) -> None:
        self._returns.append(self._entry)


class _Window:
    """One plane, in the form that NumPy wraps without a copy."""

    def __init__(self, plane: av.video.plane.VideoPlane, size: int, owner: object) -> None:
        self._owner = owner
        self.__array_interface__ = {
            "version": 3,
            "data": (plane.buffer_ptr, False),
            "shape": (plane.height, plane.width),
            "strides": (plane.line_size, size),
            "typestr": f"=u{size}",
        }


def planes_of(frame: av.VideoFrame, owner: object = None) -> Planes:
    """Writable views of the very samples that the decoder predicts from."""
    size = _sample_size(frame.format.name)
    return tuple(np.asarray(_Window(plane, size, owner or frame)) for plane in frame.planes)


def _luma_of(frame: av.VideoFrame) -> Planes:
    return (np.asarray(_Window(frame.planes[0], _sample_size(frame.format.name), frame)),)


@cache
def _sample_size(pixel_format: str) -> int:
    return 2 if av.VideoFormat(pixel_format).components[0].bits > 8 else 1


def identity(frame: av.VideoFrame) -> tuple[int, str]:
    """Names a frame's buffer. FFmpeg starts a new pool for a new format, maybe at old addresses."""
    return frame.planes[0].buffer_ptr, frame.format.name


def mark(planes: Planes) -> None:
    marks.put(planes[0].view(np.uint8), planes[0].itemsize)


def find_marks(planes: Planes) -> NDArray[np.uint8]:
    """For each macroblock, `marks.MARKED` and `marks.BLANK` bits: top field, then bottom."""
    return marks.find(planes[0].view(np.uint8), planes[0].itemsize)


def still_marked(found: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """From what `find_marks` gives: the untouched macroblocks of each field."""
    return np.stack([found & marks.MARKED > 0, found & marks.MARKED << 1 > 0])


class Pool:
    """Knows, for each buffer of one decoder, what it held before the latest picture."""

    def __init__(self) -> None:
        self._marked: dict[tuple[int, str], bool] = {}
        self._returns: deque[tuple[int, av.VideoFrame]] = deque()
        self._idle: list[tuple[int, av.VideoFrame]] = []
        self._doubt_new = False

    def whole(self, frame: av.VideoFrame) -> bool:
        """A quick way to learn that nothing is lost. Otherwise `read` must follow."""
        address, (luma,) = identity(frame), _luma_of(frame)
        telling = self._marked.get(address, not self._doubt_new)
        if telling and marks.absent(luma.view(np.uint8), luma.itemsize):
            self._marked[address] = False
            return True
        return False

    def read(self, frame: av.VideoFrame) -> NDArray[np.bool_] | None:
        """The macroblocks left untouched, for each field. None if this buffer cannot tell."""
        address = identity(frame)
        marked = self._marked.get(address)
        self._marked[address] = False
        found = find_marks(_luma_of(frame))
        if marked:
            return still_marked(found)
        # A new buffer is all zero, but so is the luma of true black in full range.
        if marked is None and not self._doubt_new and not (found & marks.BLANK * 3).any():
            return np.zeros((2, *found.shape), bool)
        return None

    def forget(self, frame: av.VideoFrame) -> None:
        """In place of `read`, for a picture whose loss map is of no interest."""
        self._marked[identity(frame)] = False

    def lend(self, frame: av.VideoFrame, due: int) -> Planes:
        """Views of `frame`, which the decoder is likely to be done with by the time `due`."""
        return planes_of(frame, _Lease(frame, due, self._returns))

    def recycle(self, now: int) -> None:
        """Marks the buffers that nobody uses any more, and lets the decoder have them."""
        while self._returns:
            self._idle.append(self._returns.popleft())
        ready = [frame for due, frame in self._idle if due <= now]
        self._idle = [entry for entry in self._idle if entry[0] > now]
        for frame in ready:
            address = identity(frame)
            # This copies the frame if the decoder still holds it, so no reference is ever marked.
            frame.make_writable()
            if identity(frame) == address and address in self._marked:
                mark(_luma_of(frame))
                self._marked[address] = True

    def doubt(self) -> None:
        """The decoder has used a buffer without showing it, so no mark can be relied on."""
        self._marked = dict.fromkeys(self._marked, False)
        self._doubt_new = True
