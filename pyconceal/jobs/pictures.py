"""The public generator of pictures."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing

from pyconceal.jobs.options import PathLike, Rate, Target, check_source, parse_options
from pyconceal.methods.protocol import Method
from pyconceal.model.picture import Picture
from pyconceal.pipeline.run import Run
from pyconceal.pipeline.settings import Detect, Settings
from pyconceal.sources import SourceOptions, open_source


def pictures(
    source: Target,
    *,
    method: str | Method | None = None,
    jobs: int | None = None,
    fps: Rate | None = None,
    detect: Detect = "auto",
    stream: int | None = None,
    sdp: PathLike | None = None,
    like: PathLike | None = None,
    latency: float | None = None,
    memory: float | None = None,
) -> Generator[Picture]:
    """Yields each picture of `source`, concealed, in display order.

    `source` is a path, "-", a URL or a binary file. The options are those of `conceal`.
    """
    check_source(source)
    options, settings = parse_options(
        method=method, detect=detect, jobs=jobs, fps=fps, stream=stream, sdp=sdp, like=like,
        latency=latency, memory=memory, vectors=True,
    )  # fmt: skip
    return _generate(source, options, settings)


def _generate(source: Target, options: SourceOptions, settings: Settings) -> Generator[Picture]:
    with closing(open_source(source, options)) as opened, closing(Run(opened, settings)) as run:
        for item in run:
            if isinstance(item, Picture):
                yield item
