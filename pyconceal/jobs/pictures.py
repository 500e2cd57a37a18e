"""The public generator of pictures."""

from __future__ import annotations

import os
from collections.abc import Generator
from contextlib import closing
from fractions import Fraction
from typing import BinaryIO

from pyconceal.methods.protocol import Method
from pyconceal.model.picture import Picture
from pyconceal.pipeline.run import Run
from pyconceal.pipeline.settings import Detect, Settings
from pyconceal.sources import SourceOptions, open_source


def pictures(
    source: str | os.PathLike[str] | BinaryIO,
    *,
    method: str | Method | None = None,
    jobs: int | None = None,
    fps: Fraction | float | None = None,
    detect: Detect = "auto",
    stream: int | None = None,
    sdp: str | os.PathLike[str] | None = None,
    like: str | os.PathLike[str] | None = None,
    latency: float | None = None,
) -> Generator[Picture]:
    """Yields each picture of `source`, concealed, in display order.

    `source` is a path, "-", a URL or a binary file. The options are those of `conceal`.
    """
    settings = Settings(method, jobs, fps, detect, vectors=True)
    options = SourceOptions(
        stream, sdp, like, SourceOptions().latency if latency is None else latency
    )
    with closing(open_source(source, options)) as opened, closing(Run(opened, settings)) as run:
        for item in run:
            if isinstance(item, Picture):
                yield item
