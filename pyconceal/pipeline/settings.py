"""How a stream is to be concealed."""

from __future__ import annotations

import os
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias, get_args

from pyconceal.errors import ConcealError
from pyconceal.methods.base import BaseMethod, with_hooks
from pyconceal.methods.detection.protocol import Detector
from pyconceal.methods.protocol import Method
from pyconceal.methods.registry import find_method

Detect: TypeAlias = Literal["auto", "always", "joo", "never"]
STOCK = "ffmpeg"
"""The name under which the decoder is left to conceal by itself."""
USUAL_JOBS = 4
"""Each job holds pictures in memory, so more cores than this are used only on request."""


@dataclass(frozen=True)
class Settings:
    """The options that the pipeline takes."""

    method: str | Method | None = None
    jobs: int | None = None
    fps: Fraction | float | None = None
    detect: Detect = "auto"
    vectors: bool = False
    """Export the vectors of clean pictures too."""
    pixels: bool = True
    """The caller looks at every picture. If not, undamaged ones are decoded only on demand."""
    quick: bool = False
    """Decode only the groups that the transport or the headers put in doubt."""
    memory: int | None = None
    """The most bytes that the job is to use. By default it goes by the size of the picture."""
    detector: Detector | None = None
    """In place of the one that `detect` stands for."""

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise ConcealError(f"jobs must be at least 1, not {self.jobs}")
        if self.fps is not None and not 0 < self.fps < float("inf"):
            raise ConcealError(f"the frame rate must be above zero, not {self.fps}")
        if self.detect not in get_args(Detect):
            raise ConcealError(f"detect must be auto, always, joo or never, not {self.detect!r}")
        if not isinstance(self.method, str | Method | None):
            raise ConcealError("a method needs a `name` and a `conceal(damage)`")

    @property
    def frame_rate(self) -> Fraction | None:
        return None if self.fps is None else Fraction(self.fps).limit_denominator(100_000)

    @property
    def only_copies(self) -> bool:
        """Nothing needs the pixels of a picture whose syntax proves it whole."""
        return not (self.pixels or self.vectors) and self.detect in ("auto", "never")

    @property
    def workers(self) -> int:
        return self.jobs or min(os.cpu_count() or 1, USUAL_JOBS)

    def load_detector(self) -> Detector:
        from pyconceal.methods.detection.fitted import Fitted  # which few streams need
        from pyconceal.methods.papers.joo import Joo

        return self.detector or (Joo() if self.detect == "joo" else Fitted(self.detect == "always"))

    def load_method(self, live: bool) -> BaseMethod | None:
        """None stands for the decoder's own concealment."""
        method = self.method or ("live" if live else "best")
        if isinstance(method, str):
            return None if method == STOCK else with_hooks(find_method(method))
        return with_hooks(method)
