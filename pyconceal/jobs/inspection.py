"""Finding the damage without writing any video."""

from __future__ import annotations

from contextlib import closing
from fractions import Fraction

from pyconceal.jobs.reading import PathLike, Target, Watcher, frame_rate, start_job
from pyconceal.model.picture import Picture
from pyconceal.pipeline import Run, Settings
from pyconceal.pipeline.report import Report
from pyconceal.pipeline.settings import Detect

CHEAPEST_METHOD = "copy"


def inspect(
    source: Target,
    *,
    detect: Detect = "auto",
    jobs: int | None = None,
    fps: float | Fraction | str | None = None,
    stream: int | None = None,
    sdp: PathLike | None = None,
    like: PathLike | None = None,
    latency: float | None = None,
    progress: Watcher | None = None,
) -> Report:
    """Decode `source` and report its streams and its damage. The arguments are `conceal`'s."""
    settings = Settings(method=CHEAPEST_METHOD, jobs=jobs, fps=frame_rate(fps), detect=detect)
    with (
        start_job(
            source, stream=stream, sdp=sdp, like=like, latency=latency, progress=progress
        ) as job,
        closing(Run(job.source, settings)) as run,
    ):
        for item in run:
            if isinstance(item, Picture):
                job.count(item)
        return job.report(run.method, run.notes)
