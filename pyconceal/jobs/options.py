"""Checking and converting the arguments of the public functions, in one place."""

from __future__ import annotations

import io
import os
from fractions import Fraction
from numbers import Integral, Real
from typing import BinaryIO, TypeAlias

from pyconceal.errors import ConcealError
from pyconceal.methods.protocol import Method
from pyconceal.pipeline.settings import Detect, Settings
from pyconceal.sources.options import DEFAULT_LATENCY, SourceOptions

PathLike: TypeAlias = str | os.PathLike[str]
Target: TypeAlias = PathLike | BinaryIO
"""A path, a URL, "-" for standard input, or an open binary file."""
Rate: TypeAlias = float | Fraction | str
"""Frames a second, such as 25, 29.97 or "30000/1001"."""
MEGABYTE = 10**6


def parse_options(
    *,
    method: str | Method | None = None,
    detect: Detect = "auto",
    jobs: int | None = None,
    fps: Rate | None = None,
    stream: int | None = None,
    sdp: PathLike | None = None,
    like: PathLike | None = None,
    latency: float | None = None,
    quick: bool = False,
    memory: float | None = None,
    vectors: bool = False,
) -> tuple[SourceOptions, Settings]:
    """The keywords that all jobs share, as sources and the pipeline take them."""
    for name, count in (("jobs", jobs), ("stream", stream)):
        if count is not None and (isinstance(count, bool) or not isinstance(count, Integral)):
            raise ConcealError(f"{name} must be a whole number, not {count!r}")
    for name, path in (("sdp", sdp), ("like", like)):
        if path is not None:
            check_path(name, path)
    if latency is not None and not isinstance(latency, Real):
        raise ConcealError(f"latency must be a number of seconds, not {latency!r}")
    if isinstance(method, type):
        raise ConcealError(f"method must be an instance: pass {method.__name__}(), not the class")
    budget = None if memory is None else round(positive("memory", memory, "megabytes") * MEGABYTE)
    return (
        SourceOptions(
            stream=stream,
            sdp=sdp,
            like=like,
            latency=DEFAULT_LATENCY if latency is None else latency,
        ),
        Settings(
            method=method,
            jobs=jobs,
            fps=frame_rate(fps),
            detect=detect,
            vectors=vectors,
            quick=quick,
            memory=budget,
        ),
    )


def frame_rate(fps: Rate | None) -> Fraction | None:
    """`fps` as a ratio. 29.97 and its kin stand for the NTSC rates."""
    if fps is None:
        return None
    try:
        rate = Fraction(str(fps).replace(":", "/"))
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if not Fraction(1, 1000) <= rate <= 1000:
        raise ConcealError(f"the frame rate must be from 0.001 to 1000, not {fps}")
    ntsc = round(rate) * Fraction(1000, 1001)
    if rate.denominator > 1 and round(rate) % 6 == 0 and abs(rate - ntsc) < Fraction(1, 200):
        return ntsc
    return rate.limit_denominator(10_000)


def positive(name: str, value: object, unit: str) -> float:
    """`value`, which must be a finite number above zero."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not 0 < float(value) < float("inf")
    ):
        raise ConcealError(f"{name} must be a number of {unit} above zero, not {value!r}")
    return float(value)


def check_path(name: str, path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise ConcealError(f"{name} must be a path, not {type(path).__name__}")
    if "\0" in str(path):
        raise ConcealError(f"{name} cannot be a path, since it holds a null character")


def check_source(source: object) -> None:
    if isinstance(source, io.TextIOBase):
        raise ConcealError('the source is open as text; open it with "rb"')
    if isinstance(source, bytes | bytearray | memoryview):
        raise ConcealError("the source is bytes; wrap them in io.BytesIO")
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise ConcealError(
            f"the source must be a path, a URL or a binary file, not {type(source).__name__}"
        )
