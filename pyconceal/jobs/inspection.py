"""Finding the damage without writing any video."""

from __future__ import annotations

from collections import deque
from contextlib import closing
from dataclasses import replace

from pyconceal.jobs.options import PathLike, Rate, Target, parse_options
from pyconceal.jobs.reading import Job, Watcher
from pyconceal.pipeline.report import Report
from pyconceal.pipeline.settings import Detect

CHEAPEST_METHOD = "copy"


def inspect(
    source: Target,
    *,
    detect: Detect = "auto",
    jobs: int | None = None,
    fps: Rate | None = None,
    stream: int | None = None,
    sdp: PathLike | None = None,
    like: PathLike | None = None,
    latency: float | None = None,
    quick: bool = False,
    memory: float | None = None,
    progress: Watcher | None = None,
) -> Report:
    """Decode `source` and report its streams and its damage. The arguments are `conceal`'s."""
    options, settings = parse_options(
        method=CHEAPEST_METHOD, detect=detect, jobs=jobs, fps=fps, stream=stream, sdp=sdp,
        like=like, latency=latency, quick=quick, memory=memory,
    )  # fmt: skip
    with Job(source, options, progress).attended() as job:
        with closing(job.run(replace(settings, pixels=False))) as items:
            deque(items, maxlen=0)
        return job.report()
