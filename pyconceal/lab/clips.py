"""Clean video to measure against: any file that FFmpeg reads, or raw YUV."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from pyconceal.errors import ConcealError, InputError
from pyconceal.lab.stream import Track

Image = NDArray[np.uint8]
"""An 8-bit 4:2:0 picture as one array: the rows of Y, then Cb and Cr."""

NAMED_SIZES = {
    "qcif": (176, 144),
    "cif": (352, 288),
    "4cif": (704, 576),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
}
RAW_SUFFIXES = (".yuv", ".raw", ".qcif", ".cif")
USUAL_RATE = Fraction(30)
SIDE_RANGE = (16, 8192)
KEPT_BYTES = 128 << 20
"""A clip up to this size stays in memory between trials. A longer one is read again."""


def parse_size(text: str) -> tuple[int, int]:
    """352x288, or a name such as cif."""
    text = text.strip().lower()
    if text in NAMED_SIZES:
        return NAMED_SIZES[text]
    if found := re.fullmatch(r"(\d{1,5})\s*[x\u00d7*:]\s*(\d{1,5})", text):
        width, height = map(int, found.groups())
        if SIDE_RANGE[0] <= min(width, height) and max(width, height) <= SIDE_RANGE[1]:
            return width, height
    raise ConcealError(
        f"{text!r} is not a size: give WIDTHxHEIGHT, each from {SIDE_RANGE[0]} to "
        f"{SIDE_RANGE[1]}, or one of {', '.join(NAMED_SIZES)}"
    )


@dataclass(frozen=True)
class Clip:
    """A file, and how to read it. Its pictures are converted to 8-bit 4:2:0."""

    path: str | Path
    size: tuple[int, int] | None = None
    """Scale to this. An odd width or height is rounded down."""
    frames: int | None = None
    """Use at most this many, after `step`."""
    step: int = 1
    """Keep one picture in this many, which lowers the frame rate."""
    frame_rate: Fraction | None = None
    raw_size: tuple[int, int] | None = None
    """The size of raw YUV, where the file's name does not tell it."""
    raw_format: str = "yuv420p"

    def track(self) -> Track:
        with self._open() as container:
            stream = container.streams.video[0]
            rate = self.frame_rate or stream.guessed_rate or stream.average_rate or USUAL_RATE
            width, height = self.size or (stream.width, stream.height)
        if min(width, height) < SIDE_RANGE[0]:
            raise InputError(f"{self.path} has no pictures of 16x16 or more")
        rate = Fraction(rate) / self.step
        return Track(width & ~1, height & ~1, rate, 1 / rate)

    def images(self) -> Iterator[Image]:
        """The pictures. They may be shared, and must not be changed."""
        status = self._status()
        return iter(_kept(self, status) or self._read())

    def _status(self) -> tuple[int, int]:
        try:
            status = Path(self.path).stat()
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from error
        return status.st_size, status.st_mtime_ns

    def _read(self) -> Iterator[Image]:
        track = self.track()
        with self._open() as container:
            end, frame = self.frames and self.frames * self.step, None
            for frame in islice(container.decode(video=0), 0, end, self.step):
                scaled = frame.reformat(
                    track.width, track.height, "yuv420p", interpolation="LANCZOS"
                )
                yield np.array(scaled.to_ndarray(), np.uint8)
            if frame is None:
                raise InputError(f"{self.path} holds no pictures")

    @contextmanager
    def _open(self) -> Iterator[InputContainer]:
        if not self._status()[0]:
            raise InputError(f"{self.path} is empty")
        options = self._raw_options() if Path(self.path).suffix.lower() in RAW_SUFFIXES else {}
        try:
            # An open file, so that a colon in the name is not taken for a protocol.
            with (
                open(self.path, "rb") as file,
                av.open(file, "r", "rawvideo" if options else None, options) as container,
            ):
                if not container.streams.video:
                    raise InputError(f"{self.path} holds no video")
                yield container
        except (av.FFmpegError, OSError) as error:
            raise InputError(f"cannot read {self.path} as video: {error.strerror}") from error

    def _raw_options(self) -> dict[str, str]:
        name = Path(self.path).name.lower()
        told = re.search(rf"\d+x\d+|(?<![a-z0-9])({'|'.join(NAMED_SIZES)})(?![a-z])", name)
        if self.raw_size is None and told is None:
            raise InputError(f"{self.path} is raw YUV; give its size with --raw-size")
        width, height = self.raw_size or parse_size(told[0] if told else "")
        try:
            parts = av.VideoFormat(self.raw_format, width, height).components
        except ValueError as error:
            raise ConcealError(f"{self.raw_format!r} is not one of FFmpeg's formats") from error
        picture = sum(part.width * part.height * -(-part.bits // 8) for part in parts)
        if not picture or self._status()[0] % picture:
            raise InputError(
                f"{self.path} is not a whole number of {width}x{height} {self.raw_format} "
                "pictures; check --raw-size and --raw-format"
            )
        return {
            "video_size": f"{width}x{height}",
            "pixel_format": self.raw_format,
            "framerate": str(USUAL_RATE),
        }


@lru_cache(maxsize=1)
def _kept(clip: Clip, status: tuple[int, int]) -> list[Image] | None:
    """The whole clip if it is short. `status` makes a changed file a new one."""
    images = []
    for image in clip._read():
        images.append(image)
        if len(images) * image.nbytes > KEPT_BYTES:
            return None
    return images


def frame_of(image: Image) -> av.VideoFrame:
    return av.VideoFrame.from_ndarray(image, format="yuv420p")


def image_of(frame: av.VideoFrame) -> Image:
    """Its levels keep their range."""
    if not frame.format.name.endswith("420p") or (frame.width | frame.height) & 1:
        frame = frame.reformat(frame.width & ~1, frame.height & ~1, "yuv420p")
    return np.asarray(frame.to_ndarray(), np.uint8)
