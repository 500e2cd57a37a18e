"""A stand-in for OpenCV's `VideoCapture` that gives repaired frames."""

from __future__ import annotations

import logging
from contextlib import suppress
from enum import IntEnum
from fractions import Fraction
from typing import Self

import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from pyconceal.errors import ConcealError, InputError, UnreachableError
from pyconceal.jobs.feeds import FileFeed, LiveFeed
from pyconceal.jobs.frame_count import is_file, stated_count
from pyconceal.jobs.options import PathLike, Rate, Target, parse_options, positive
from pyconceal.jobs.reading import Job
from pyconceal.methods.protocol import Method
from pyconceal.model.picture import Picture
from pyconceal.pipeline.settings import Detect
from pyconceal.sinks.view.orientation import Orientation

log = logging.getLogger(__name__)

TIMEOUT = 30.0
"""Seconds that `grab` waits for a live frame, as in OpenCV."""


class Property(IntEnum):
    """OpenCV's `CAP_PROP_` numbers."""

    POS_MSEC = 0
    POS_FRAMES = 1
    FRAME_WIDTH = 3
    FRAME_HEIGHT = 4
    FPS = 5
    FOURCC = 6
    FRAME_COUNT = 7
    ORIENTATION_META = 48
    ORIENTATION_AUTO = 49


class VideoCapture:
    """Reads BGR frames, turned upright, with the methods of `cv2.VideoCapture`.

    As there, an input that cannot be read raises nothing: `isOpened` or `read` gives False, and
    `error` has the cause. On a live input, a slow reader gets the newest frame. `apiPreference`
    is ignored, and the keywords are those of `conceal`.
    """

    def __init__(
        self,
        source: Target,
        apiPreference: int = 0,
        *,
        method: str | Method | None = None,
        detect: Detect = "auto",
        jobs: int | None = None,
        fps: Rate | None = None,
        stream: int | None = None,
        sdp: PathLike | None = None,
        like: PathLike | None = None,
        latency: float | None = None,
        memory: float | None = None,
        reconnect: bool = False,
        timeout: float = TIMEOUT,
    ) -> None:
        self._feed: FileFeed | LiveFeed | None = None
        self._grabbed: Picture | None = None
        self._latest: Picture | None = None
        self._options, self._settings = parse_options(
            method=method, detect=detect, jobs=jobs, fps=fps, stream=stream, sdp=sdp, like=like,
            latency=latency, memory=memory,
        )  # fmt: skip
        self._settings.load_method(live=False)  # a wrong name is the caller's fault, and raises
        self._source, self._reconnect = source, reconnect
        self._timeout = positive("timeout", timeout, "seconds")
        self._scaler, self._upright = VideoReformatter(), True
        self.error: ConcealError | None = None
        self._open()

    def isOpened(self) -> bool:
        return self._feed is not None

    def grab(self) -> bool:
        """Moves on to the next frame, without converting it."""
        self._grabbed = self._next(take=True)
        if self._grabbed is not None:
            self._latest = self._grabbed
        return self._grabbed is not None

    def retrieve(
        self, image: NDArray[np.uint8] | None = None, flag: int = 0
    ) -> tuple[bool, NDArray[np.uint8] | None]:
        """The grabbed frame, in `image` if that has the right shape."""
        if self._grabbed is None:
            return False, None
        frame = self._scaler.reformat(self._grabbed.frame, format="bgr24", interpolation="BICUBIC")
        array = self._orientation.apply(np.asarray(frame.to_ndarray(), np.uint8))
        if image is None or (image.shape, image.dtype) != (array.shape, array.dtype):
            return True, array
        image[...] = array
        return True, image

    def read(self, image: NDArray[np.uint8] | None = None) -> tuple[bool, NDArray[np.uint8] | None]:
        self.grab()
        return self.retrieve(image)

    def get(self, propId: int) -> float:
        """The value of one of `Property`, and 0 for any other."""
        if self._feed is None or (picture := self._latest or self._next(take=False)) is None:
            return 0.0
        form, info = picture.format, self._job.info
        width, height = (form.width, form.height)[:: -1 if self._orientation.turned else 1]
        values: dict[int, float | Fraction] = {
            Property.POS_MSEC: 1000 * (picture.time - self._feed.origin),
            Property.POS_FRAMES: picture.index + 1 if self._latest else 0,
            Property.FRAME_WIDTH: width,
            Property.FRAME_HEIGHT: height,
            Property.FPS: form.frame_rate,
            Property.FOURCC: int.from_bytes(info.codec.encode()[:4], "little"),
            Property.ORIENTATION_META: Orientation(info.display_matrix).degrees,
            Property.ORIENTATION_AUTO: self._upright,
        }
        if propId == Property.FRAME_COUNT and not info.live:
            return float(stated_count(self._source, form.frame_rate))
        return float(values.get(propId, 0))

    def set(self, propId: int, value: float) -> bool:
        """Takes `ORIENTATION_AUTO` and, in a file, a position, which it reaches by decoding."""
        if propId == Property.ORIENTATION_AUTO:
            self._upright = bool(value)
            return True
        if propId not in (Property.POS_FRAMES, Property.POS_MSEC):
            return False
        if not isinstance(self._feed, FileFeed) or not is_file(self._source):
            return False
        wanted = value * self.get(Property.FPS) / 1000 if propId == Property.POS_MSEC else value
        if round(wanted) < self.get(Property.POS_FRAMES):
            self.release()
            self._open()
        while self.get(Property.POS_FRAMES) < round(wanted) and self.grab():
            pass
        return self.isOpened()

    def release(self) -> None:
        feed, self._feed, self._grabbed = self._feed, None, None
        if feed is not None:
            feed.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def __del__(self) -> None:
        self.release()

    @property
    def _orientation(self) -> Orientation:
        return Orientation(self._job.info.display_matrix if self._upright else None)

    def _open(self) -> None:
        self._grabbed = self._latest = None
        job = self._job = Job(self._source, self._options, reconnect=self._reconnect, skips=True)
        try:
            source = None
            with suppress(*[UnreachableError] * job.link.retries):
                source = job.link.connect()
            live = source is None or source.listens or source.info.live
            self._feed = (LiveFeed if live else FileFeed)(job, self._settings)
        except InputError as error:
            job.link.close()
            self._fail(error)

    def _next(self, *, take: bool) -> Picture | None:
        try:
            return None if self._feed is None else self._feed.next(self._timeout, take=take)
        except InputError as error:
            self._fail(error)
            return None

    def _fail(self, error: InputError) -> None:
        log.warning("%s", error)
        self.error = error
