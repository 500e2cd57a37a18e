"""YUV4MPEG2: raw pictures behind a one-line header."""

from __future__ import annotations

from fractions import Fraction
from io import FileIO

import numpy as np

from pyconceal.ffmpeg.frames import planes_of
from pyconceal.model.picture import Picture, VideoFormat
from pyconceal.model.stream import SidePacket, StreamInfo
from pyconceal.sinks.destination import write_all
from pyconceal.sinks.omissions import Omissions, name_of

FRAME_MARK = memoryview(b"FRAME\n")
INTERLACE = {"progressive": "p", "top": "t", "bottom": "b"}
SITING = {1: "420jpeg", 2: "420paldv"}
"""By chroma_sample_loc_type. The format has no name for the rest but the usual, 420mpeg2."""
RANGES = {1: " XCOLORRANGE=LIMITED", 2: " XCOLORRANGE=FULL"}
LARGEST_DENOMINATOR = 1_000_000
"""Keeps both terms of a ratio within the 32 bits that readers allow."""


class Y4mSink:
    """Writes each picture once, in the size and format of the first."""

    copied = encoded = 0

    def __init__(self, file: FileIO, info: StreamInfo, frame_rate: Fraction | None = None) -> None:
        self._file = file
        self._frame_rate = frame_rate
        self._shape: tuple[int, int, str] | None = None
        self._range = 0
        self._omissions = Omissions()
        if info.display_matrix is not None:
            self._omissions.note("Y4M cannot hold the rotation tag")

    @property
    def notes(self) -> list[str]:
        return self._omissions.lines()

    def write(self, item: Picture | SidePacket) -> None:
        if isinstance(item, SidePacket):
            self._omissions.leave_out(item, f"Y4M cannot hold {name_of(item.stream)}: left out")
            return
        form = item.format
        buffers = [FRAME_MARK]
        if self._shape is None:
            self._shape = form.width, form.height, form.pixel_format.replace("gbrp", "yuv444p")
            rate, self._range = self._frame_rate or form.frame_rate, form.colour[0]
            buffers.insert(0, memoryview(_header(form, self._shape[2], rate)))
        planes = item.planes
        if (form.width, form.height, form.pixel_format) != self._shape:
            width, height, pixel_format = self._shape
            frame = item.frame.reformat(
                *self._shape,
                interpolation="BICUBIC",
                dst_colorspace="ITU601" if item.frame.format.is_rgb else None,
                dst_color_range=self._range or None,
            )
            planes = planes_of(frame)
            self._omissions.note(
                f"Y4M has one size and YUV format: pictures of {form.width}x{form.height} "
                f"{form.pixel_format} were converted to {width}x{height} {pixel_format}",
            )
        buffers += [np.ascontiguousarray(plane).data.cast("B") for plane in planes]
        write_all(self._file, buffers)

    def restart(self, info: StreamInfo) -> None:
        """Nothing is ever held."""

    def finish(self) -> None:
        """Nothing is ever held."""

    def close(self) -> None:
        """Nothing is ever held."""


def _header(form: VideoFormat, pixel_format: str, rate: Fraction) -> bytes:
    if pixel_format == "yuv420p":
        chroma = SITING.get(form.chroma_location, "420mpeg2")
    else:
        chroma = pixel_format.removesuffix("le").removeprefix("yuv").removesuffix("p")
    aspect = _ratio(form.sample_aspect_ratio) if form.sample_aspect_ratio else "0:0"
    return (
        f"YUV4MPEG2 W{form.width} H{form.height} F{_ratio(rate)} I{INTERLACE[form.field_order]} "
        f"A{aspect} C{chroma}{RANGES.get(form.colour[0], '')}\n"
    ).encode()


def _ratio(value: Fraction) -> str:
    value = value.limit_denominator(LARGEST_DENOMINATOR)
    return f"{value.numerator}:{value.denominator}"
