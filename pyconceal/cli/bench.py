"""`pyconceal bench`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pyconceal.cli.channels import Rates, channel_options, channels, codec_option
from pyconceal.errors import ConcealError, OutputError
from pyconceal.methods.registry import METHODS
from pyconceal.sinks.text import printable

if TYPE_CHECKING:
    from pyconceal.lab.results import Estimate, Results

USUAL_METHODS = ("tree", "live", "best")
USUAL_LOSSES = (0.02, 0.05, 0.1)
COLUMNS = {
    "psnr_y": ("Y-PSNR", ".2f"),
    "gain": ("gain", "+.2f"),
    "psnr_u": ("Cb-PSNR", ".2f"),
    "psnr_v": ("Cr-PSNR", ".2f"),
    "ssim": ("SSIM", ".4f"),
    "vmaf": ("VMAF", ".1f"),
    "ms_per_frame": ("ms/frame", ".2f"),
}
COUNT = click.IntRange(min=1)


@click.command("bench")
@click.argument("videos", nargs=-1, metavar="VIDEO...")
@click.option(
    "--method",
    "--methods",
    "methods",
    multiple=True,
    metavar="NAMES",
    help=f"Names with commas between them, or all.  [default: {','.join(USUAL_METHODS)}]",
)
@click.option(
    "--loss",
    type=Rates(),
    multiple=True,
    metavar="RATES",
    help="The shares to lose, with commas between them.  [default: 2%,5%,10%]",
)
@channel_options
@click.option("--seeds", type=COUNT, default=5, metavar="N", help="Use seeds 1 to N.  [default: 5]")
@click.option(
    "--encoding",
    default="paper",
    metavar="NAME",
    help="paper, high, camera, mbaff, the encoder's parameters, or copy for the file's own stream."
    "  [default: paper]",
)
@codec_option
@click.option("--size", metavar="WxH", help="Scale to this size, or to qcif, cif, 720p and so on.")
@click.option("--frames", type=COUNT, metavar="N", help="Use the first N frames only.")
@click.option("--step", type=COUNT, default=1, metavar="N", help="Keep one frame in N.")
@click.option("--fps", metavar="RATE", help="The frame rate.  [default: the file's, or 30]")
@click.option("--raw-size", metavar="WxH", help="The size of raw YUV, if its name does not say.")
@click.option("--raw-format", default="yuv420p", metavar="NAME", help="The layout of raw YUV.")
@click.option("--vmaf/--no-vmaf", default=True, help="Measure VMAF, which takes the longest.")
@click.option("--json", "json_path", type=Path, metavar="FILE", help="Write every figure here.")
@click.option("--csv", "csv_path", type=Path, metavar="FILE", help="Write the table here.")
@click.option("--plots", type=Path, metavar="FOLDER", help="Write loss.png and frames.png here.")
@click.option("--keep", type=Path, metavar="FOLDER", help="Write the damaged inputs here.")
@click.option("--load", type=Path, metavar="FILE", help="Run nothing; show this earlier --json.")
@click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
@click.option("--jobs", type=COUNT, metavar="N", help="Processes.  [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def command(
    videos: tuple[str, ...],
    json_path: Path | None,
    csv_path: Path | None,
    plots: Path | None,
    load: Path | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Compare methods on clean videos: encode, damage, conceal and measure."""
    from pyconceal.lab import plots as plotting
    from pyconceal.lab.results import Results, save
    from pyconceal.sinks.destination import STANDARD_STREAM, check_destination

    if bool(videos) == bool(load):
        raise ConcealError("name one or more videos, or else earlier results with --load")
    outputs = [path for path in (json_path, csv_path) if path]
    for path in outputs:
        if not path.parent.is_dir():
            raise OutputError(f"cannot write {path}: there is no folder {path.parent}")
    if plots:
        plotting.require_matplotlib()
        outputs += [plots / name for name in plotting.NAMES]
        if plots.exists() and not plots.is_dir():
            raise OutputError(f"--plots takes a folder, and {plots} is a file")
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise OutputError("two outputs have the same name")
    for path in outputs:
        check_destination(path, [*videos, load, options["trace"]], overwrite=overwrite)

    results = Results.load(load) if load else _run(videos, overwrite, **options)
    for line in table(results):
        click.echo(printable(line), err=Path(STANDARD_STREAM) in outputs)
    if json_path:
        save(json_path, results.to_json().encode(), overwrite=overwrite)
    if csv_path:
        save(csv_path, results.to_csv().encode(errors="replace"), overwrite=overwrite)
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
        for name, data in plotting.plots(results):
            save(plots / name, data, overwrite=overwrite)


def _run(
    videos: tuple[str, ...],
    overwrite: bool,
    *,
    methods: tuple[str, ...],
    loss: tuple[tuple[float, ...], ...],
    seeds: int,
    encoding: str,
    codec: str,
    size: str | None,
    frames: int | None,
    step: int,
    fps: str | None,
    raw_size: str | None,
    raw_format: str,
    vmaf: bool,
    keep: Path | None,
    jobs: int | None,
    scheduler: str | None,
    **damage: Any,
) -> Results:
    from tqdm import tqdm

    from pyconceal.jobs.executors import open_executor
    from pyconceal.jobs.options import frame_rate
    from pyconceal.lab.clips import Clip, parse_size
    from pyconceal.lab.sweep import bench

    names = [name.strip() for text in methods for name in text.split(",") if name.strip()]
    scaled, raw = (parse_size(text) if text else None for text in (size, raw_size))
    clips = [
        # A worker on a cluster has a working folder of its own.
        Clip(Path(path).absolute(), scaled, frames, step, frame_rate(fps), raw, raw_format)
        for path in videos
    ]
    damages = channels([rate for rates in loss for rate in rates], USUAL_LOSSES, **damage)
    hidden = sys.stderr is None or not sys.stderr.isatty()
    with (
        open_executor(scheduler, jobs) as executor,
        tqdm(unit="trial", leave=False, disable=hidden) as bar,
    ):

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        return bench(
            clips,
            damages,
            list(METHODS) if "all" in names else names or USUAL_METHODS,
            seeds=range(1, seeds + 1),
            encoding=encoding,
            codec=codec,
            vmaf=vmaf,
            keep=keep,
            overwrite=overwrite,
            executor=executor,
            progress=progress,
        )


def table(results: Results) -> Iterator[str]:
    rows = results.summary()
    shown = [name for name in COLUMNS if any(name in row.measures for row in rows)]
    for clip in dict.fromkeys(row.clip for row in rows):
        lines = [["method", "loss", *(COLUMNS[name][0] for name in shown)]]
        after_gain = 3 + shown.index("gain") if "gain" in shown else None
        if after_gain:
            lines[0].insert(after_gain, "worst")
        for row in rows:
            if row.clip == clip:
                cells = [_cell(row.measures.get(name), COLUMNS[name][1]) for name in shown]
                lines.append([row.method, f"{100 * row.loss:.3g}%", *cells])
                if after_gain:
                    worst = "" if row.worst_gain is None else f"{row.worst_gain:+.2f}"
                    lines[-1].insert(after_gain, worst)
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        yield clip
        for line in lines:
            yield "  " + "  ".join(map(str.ljust, line, widths)).rstrip()
        yield ""
    yield "PSNR and gain over ffmpeg are in dB. +- is the 95% confidence interval over the seeds."
    yield "worst is the gain with the worst seed."


def _cell(estimate: Estimate | None, style: str) -> str:
    if estimate is None:
        return ""
    margin = "" if estimate.margin is None else f" +-{estimate.margin:{style.lstrip('+')}}"
    return f"{estimate.mean:{style}}{margin}"
