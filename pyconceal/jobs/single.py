"""One input in, one repaired video out."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pyconceal.errors import ConcealError, InputError, OutputError
from pyconceal.jobs.options import PathLike, Rate, Target, check_path, parse_options, positive
from pyconceal.jobs.periodic import every
from pyconceal.jobs.reading import Job, Watcher
from pyconceal.jobs.stats import Monitor, Stats
from pyconceal.methods.protocol import Method
from pyconceal.model.picture import Picture
from pyconceal.model.stream import StreamInfo
from pyconceal.pipeline import Settings
from pyconceal.pipeline.report import Report
from pyconceal.pipeline.settings import Detect
from pyconceal.sinks.coded.encoding import Encoding, codec_named
from pyconceal.sinks.destination import (
    UnfinishedError,
    check_destination,
    open_destination,
    write_all,
)
from pyconceal.sinks.formats import timing_notes
from pyconceal.sinks.protocol import VideoSink
from pyconceal.sinks.target import Wishes
from pyconceal.sinks.targets import FileTarget, choose_target

if TYPE_CHECKING:
    from pyconceal.jobs.report_page import ReportPage

STATS_INTERVAL = 5.0
"""Seconds."""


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
    codec: str | None = None,
    format: str | None = None,
    segment: float | None = None,
    reconnect: bool | None = None,
    write_sdp: PathLike | None = None,
    overwrite: bool = False,
    report: PathLike | None = None,
    progress: Watcher | None = None,
    stats: Callable[[Stats], object] | None = None,
    stats_interval: float = STATS_INTERVAL,
) -> Report:
    """Repair the video in `source` and write it to `output`.

    `source` is a path, a URL, "-" or a binary file. `output` is a path whose suffix picks its
    format, a URL, or "-" for standard output. `method` is a name or a `Method` of your own.
    `progress` is called with a `Progress` after each picture, and `stats` with a `Stats` at
    intervals, from another thread. The rest are the flags of `pyconceal conceal`.

    Raises a `ConcealError` if the job cannot be done, and then leaves no output behind.
    """
    for name, path in (
        ("output", output),
        ("report", report or ""),
        ("write_sdp", write_sdp or ""),
    ):
        check_path(name, path)
    if stats is not None and not callable(stats):
        raise ConcealError(f"stats must be a function, not {stats!r}")
    positive("stats_interval", stats_interval, "seconds")
    options, settings = parse_options(
        method=method, detect=detect, jobs=jobs, fps=fps, stream=stream, sdp=sdp, like=like,
        latency=latency, quick=quick, memory=memory,
    )  # fmt: skip
    segment = None if segment is None else positive("segment", segment, "seconds")
    encoding = Encoding(crf, lossless, reencode, codec_named(codec), memory is not None, segment)
    wishes = Wishes(encoding, format, overwrite, reconnect, settings.frame_rate, write_sdp)
    target = choose_target(output, wishes)
    target.check([source, sdp, like])
    if report is not None:
        check_destination(Path(report), [source, sdp, like], overwrite=overwrite)
        if os.path.realpath(report) == os.path.realpath(output):
            raise OutputError(f"{target.name} cannot be both the video and the report")

    job = Job(source, options, progress, reconnect=target.reconnect, skips=target.watched)
    with ExitStack() as stack:
        monitor = page = None
        timer = stack.enter_context(ExitStack())
        if stats is not None:
            monitor = Monitor(job, target.delivery, stats)
            timer.enter_context(every(stats_interval, monitor.tell))
        stack.enter_context(job.attended())
        stack.callback(timer.close)  # before the input closes, and takes its counts with it
        if report is None and target.copies(job.info):
            settings = replace(settings, pixels=False)
        if report is not None:
            from pyconceal.jobs.report_page import ReportPage  # brings in OpenCV

            page = ReportPage(job.info, settings)
            page_file = stack.enter_context(open_destination(Path(report), overwrite=overwrite))
        with target.open(job.info) as sink:
            _transfer(job, settings, sink, page, monitor)
            found = job.report(
                sink.notes + ["--reconnect would have carried on"] * bool(job.breakage)
            )
            if found.interrupted and isinstance(target, FileTarget) and target.path.is_file():
                raise UnfinishedError(f"interrupted, so {target.name} was not replaced")
        notes = (*found.notes, *timing_notes(target.container, found))
        found = replace(
            found, output=target.name, copied=sink.copied, encoded=sink.encoded, notes=notes
        )
        if monitor is not None:
            timer.close()
            monitor.tell()
        if page is not None:
            write_all(page_file, [memoryview(page.render(found))])
    return found


def _transfer(
    job: Job, settings: Settings, sink: VideoSink, page: ReportPage | None, monitor: Monitor | None
) -> None:
    try:
        with closing(job.run(settings, page.follow if page else None)) as items:
            for item in items:
                if isinstance(item, StreamInfo):
                    sink.restart(item)
                    continue
                sink.write(item)
                if isinstance(item, Picture):
                    if monitor is not None:
                        monitor.handed_on()
                    if page is not None:
                        page.add(item, job.timeline.shift if job.timeline else None)
    except InputError:
        if job.info.live:  # what came before it is kept, so it should be whole
            sink.finish()
        raise
    sink.finish()
