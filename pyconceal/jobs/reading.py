"""The half that all jobs share: open an input, run the pipeline on it, and count."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from fractions import Fraction
from types import FrameType
from typing import BinaryIO, Literal, TypeAlias

from pyconceal.errors import ConcealError
from pyconceal.pipeline.picture import Picture
from pyconceal.pipeline.report import Tally
from pyconceal.sources import SourceOptions, open_source
from pyconceal.sources.model import Source

PathLike: TypeAlias = str | os.PathLike[str]
Target: TypeAlias = PathLike | BinaryIO
"""A path, a URL, "-" for standard input, or an open binary file."""
Detect: TypeAlias = Literal["auto", "always", "never"]

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@dataclass(frozen=True, slots=True)
class Progress:
    """How far a job has come."""

    pictures: int
    damaged: int
    share: float | None
    """Of the input, where its length is known."""


Watcher: TypeAlias = Callable[[Progress], object]


def count(picture: Picture, tally: Tally, source: Source, watcher: Watcher | None) -> None:
    tally.add(picture)
    if watcher is not None:
        watcher(Progress(tally.pictures, tally.damaged, source.progress()))


def frame_rate(fps: float | Fraction | str | None) -> Fraction | None:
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


def _is_repeatable(target: Target, source: Source) -> bool:
    """Whether the input could be read again, so that giving up loses nothing."""
    if source.info.live:
        return False
    if isinstance(target, str | os.PathLike):
        return target != "-" and os.path.isfile(target)
    return target.seekable()


@contextmanager
def reading(
    target: Target,
    *,
    stream: int | None = None,
    sdp: PathLike | None = None,
    like: PathLike | None = None,
    latency: float | None = None,
) -> Iterator[Source]:
    """The open input. Where it cannot be read again, Ctrl-C ends it instead of the job."""
    latency = SourceOptions().latency if latency is None else latency
    options = SourceOptions(stream=stream, sdp=sdp, like=like, latency=latency)
    with closing(open_source(target, options)) as source:
        if _is_repeatable(target, source) or threading.current_thread() != threading.main_thread():
            yield source
        else:
            with _stopped_by_signals(source):
                yield source


@contextmanager
def _stopped_by_signals(source: Source) -> Iterator[None]:
    before = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    before = {number: old for number, old in before.items() if old not in (None, signal.SIG_IGN)}

    def restore() -> None:
        for number, old in before.items():
            signal.signal(number, old)

    def stop(number: int, frame: FrameType | None) -> None:
        restore()  # so that a second signal breaks off a job that is stuck
        source.stop()

    for number in before:
        signal.signal(number, stop)
    try:
        yield
    finally:
        restore()
