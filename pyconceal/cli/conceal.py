"""`pyconceal conceal`."""

from __future__ import annotations

import os
import sys
from collections import Counter
from contextlib import ExitStack, suppress
from typing import Any

import click

from pyconceal.cli import INTERRUPTED_STATUS, tell
from pyconceal.cli.options import input_options, method_option, quick_option
from pyconceal.cli.progress import progress_bar
from pyconceal.cli.verbosity import silence_status
from pyconceal.errors import InputError

SECONDS = click.FloatRange(min=0, min_open=True)


@click.command("conceal")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "-o", "--output", required=True, metavar="OUTPUT", help="A file, a folder, a URL, or -."
)
@method_option
@click.option("--overwrite", is_flag=True, help="Replace an output that exists.")
@click.option("--report", metavar="PAGE", help="Also write an HTML page that shows the damage.")
@click.option(
    "--crf", type=float, help="The quality of encoded pictures, 0 to 51; lower is better."
)
@click.option("--lossless", is_flag=True, help="Encode without any loss.")
@click.option("--reencode", is_flag=True, help="Encode every picture; do not copy the clean ones.")
@click.option("--codec", metavar="h264|h265", help="The output's codec.  [default: the input's]")
@click.option(
    "--format",
    metavar="NAME",
    help="The format, such as ts or mkv.  [default: by the name; y4m for -]",
)
@click.option(
    "--segment", type=SECONDS, metavar="SECONDS", help="Record into files named by their time."
)
@click.option(
    "--reconnect/--no-reconnect",
    default=None,
    help="Retry a broken input or output.  [default: for network, HLS and segmented outputs]",
)
@click.option("--write-sdp", metavar="FILE", help="Save the description of an rtp:// output.")
@click.option("--stats", is_flag=True, help="Print a line of JSON at intervals.")
@click.option(
    "--stats-interval", type=SECONDS, metavar="SECONDS", help="For --stats.  [default: 5]"
)
@quick_option
@input_options
@click.option(
    "--suffix",
    metavar=".EXT",
    help="The format of outputs in a folder.  [default: the input's own, or else .mp4]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Fill the folder on this Dask cluster.")
@click.option("-q", "--quiet", is_flag=True, help="Print errors only.")
def command(
    inputs: tuple[str, ...],
    output: str,
    suffix: str | None,
    scheduler: str | None,
    quiet: bool,
    stats: bool,
    stats_interval: float | None,
    **options: Any,
) -> None:
    """Repair damaged H.264 or H.265 video.

    INPUT is a video file, a packet capture, an .sdp file, an rtsp://, rtp://, udp://, http:// or
    rtmp:// address, or - for standard input. Ctrl-C ends a live job and finishes its output.

    OUTPUT ends in .mp4, .mkv, .mov, .ts, .264, .265, .y4m or .m3u8; or is an rtsp://, rtmp://,
    udp:// or rtp:// address to send to; or is - for standard output. For several inputs it is a
    folder, and those already finished there are skipped.
    """
    from pyconceal.jobs.single import conceal
    from pyconceal.sinks.formats import CONTAINERS, PLAYLIST
    from pyconceal.sinks.text import summary
    from pyconceal.sources.address import scheme_of

    if quiet:
        silence_status()
    extension = os.path.splitext(output)[1].lower()
    is_single = output == "-" or scheme_of(output) or options["segment"] or options["format"]
    # A pattern such as *.ts may match one file, and the output is then a folder all the same.
    is_new_name = not extension and not os.path.exists(output)
    is_folder = not is_single and (os.path.isdir(output) or is_new_name)
    if len(inputs) > 1 or suffix or scheduler or is_folder:
        if (is_single or extension in (*CONTAINERS, PLAYLIST)) and not is_folder:
            raise click.UsageError(
                "several inputs, --suffix and --scheduler need a folder for -o, "
                "and no --segment or --format"
            )
        if stats or stats_interval:
            raise click.UsageError("--stats is for one input at a time")
        sys.exit(_fill_folder(inputs, output, suffix, scheduler, quiet, options))
    if stats or stats_interval:
        options["stats"] = lambda figures: _print_stats(figures.to_json(), output == "-")
        options.update({"stats_interval": stats_interval} if stats_interval else {})
    with progress_bar(quiet=quiet or "stats" in options) as progress:
        report = conceal(inputs[0], output, progress=progress, **options)
    if not quiet:
        for line in summary(report):
            tell(line)
    if report.interrupted:
        sys.exit(INTERRUPTED_STATUS)


def _print_stats(line: str, to_error: bool) -> None:
    with suppress(OSError):  # the job matters more than whoever was reading these
        click.echo(line, err=to_error)


def _fill_folder(
    inputs: tuple[str, ...],
    folder: str,
    suffix: str | None,
    scheduler: str | None,
    quiet: bool,
    options: dict[str, Any],
) -> int:
    from pyconceal.jobs.batch import conceal_many
    from pyconceal.jobs.executors import open_executor
    from pyconceal.sinks.text import describe_damage

    if not folder:
        raise click.UsageError("-o needs a name")
    if any(name == "-" or "://" in name for name in inputs):
        raise InputError("standard input and live addresses need a file for -o, not a folder")
    suffix = suffix and f".{suffix.removeprefix('.')}"
    totals: Counter[str] = Counter()
    with ExitStack() as stack:
        executor = stack.enter_context(open_executor(scheduler)) if scheduler else None
        bar = stack.enter_context(progress_bar(quiet=quiet or executor is not None))
        for outcome in conceal_many(
            inputs, folder, suffix=suffix, executor=executor, progress=bar, **options
        ):
            totals[outcome.status] += 1
            if bar is not None:
                bar.restart()
            if outcome.error is not None:
                named = outcome.source.name in outcome.error
                tell(f"failed: {'' if named else f'{outcome.source}: '}{outcome.error}")
            elif quiet:
                continue
            elif outcome.report is None:
                tell(f"skipped: {outcome.source}: {outcome.output} exists")
            else:
                tell(
                    f"done: {outcome.source} -> {outcome.output}. {describe_damage(outcome.report)}"
                )
                for note in outcome.report.notes:
                    tell(f"  Note: {note}")
    if not quiet:
        tell(", ".join(f"{totals[status]} {status}" for status in ("done", "skipped", "failed")))
    return int(totals["failed"] > 0)
