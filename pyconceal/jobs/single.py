"""One input in, one repaired video out."""

from __future__ import annotations

import os
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pyconceal.errors import InputError, OutputError
from pyconceal.jobs.options import PathLike, Rate, Target, check_path, parse_options
from pyconceal.jobs.reading import Job, Watcher, start_job
from pyconceal.methods.protocol import Method
from pyconceal.model.picture import Picture
from pyconceal.pipeline import Run
from pyconceal.pipeline.report import Report
from pyconceal.pipeline.settings import Detect
from pyconceal.sinks.coded.encoding import Encoding
from pyconceal.sinks.destination import (
    UnfinishedError,
    check_destination,
    open_destination,
    write_all,
)
from pyconceal.sinks.formats import container_for, open_sink, timing_notes
from pyconceal.sinks.protocol import VideoSink

if TYPE_CHECKING:
    from pyconceal.jobs.report_page import ReportPage


def conceal(
    source: Target,
    output: PathLike,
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
    crf: float | None = None,
    lossless: bool = False,
    reencode: bool = False,
    overwrite: bool = False,
    report: PathLike | None = None,
    progress: Watcher | None = None,
) -> Report:
    """Repair the H.264 video in `source` and write it to `output`.

    `source` is a path, a URL, "-" or a binary file. The suffix of `output` picks its format, and
    "-" is Y4M on standard output. `method` is a name or a `Method` of your own. `progress` is
    called with a `Progress` after each picture. The rest are the flags of `pyconceal conceal`.

    Raises a `ConcealError` if the job cannot be done, and then leaves no output behind.
    """
    check_path("output", output)
    path = Path(output)
    container = container_for(path)
    encoding = Encoding(crf, lossless, reencode)
    options, settings = parse_options(
        method=method, detect=detect, jobs=jobs, fps=fps, stream=stream, sdp=sdp, like=like,
        latency=latency, quick=quick, memory=memory,
    )  # fmt: skip
    check_destination(path, [source, sdp, like], overwrite=overwrite)
    if report is not None:
        check_path("report", report)
        check_destination(Path(report), [source, sdp, like], overwrite=overwrite)
        if os.path.realpath(report) == os.path.realpath(path):
            raise OutputError(f"{path} cannot be both the video and the report")

    with ExitStack() as stack:
        job = stack.enter_context(start_job(source, options, progress))
        info, page = job.source.info, None
        if report is not None:
            from pyconceal.jobs.report_page import ReportPage  # brings in OpenCV

            page = ReportPage(job.source, settings)
            page_file = stack.enter_context(open_destination(Path(report), overwrite=overwrite))
        with (
            open_destination(path, overwrite=overwrite, recording=info.live) as file,
            closing(open_sink(file, container, info, encoding, settings.frame_rate)) as sink,
            closing(Run(job.source if page is None else page.source, settings)) as run,
        ):
            _transfer(run, sink, job, page)
            found = job.report(run.method, [*run.notes, *sink.notes])
            if found.interrupted and path.is_file():
                raise UnfinishedError(f"interrupted, so {path} was not replaced")
        notes = (*found.notes, *timing_notes(container, found))
        found = replace(
            found, output=str(path), copied=sink.copied, encoded=sink.encoded, notes=notes
        )
        if page is not None:
            write_all(page_file, [memoryview(page.render(found))])
    return found


def _transfer(run: Run, sink: VideoSink, job: Job, page: ReportPage | None) -> None:
    try:
        for item in run:
            sink.write(item)
            if isinstance(item, Picture):
                job.count(item)
                if page is not None:
                    page.add(item)
    except InputError:
        if job.source.info.live:  # what came before it is kept, so it should be whole
            sink.finish()
        raise
    sink.finish()
