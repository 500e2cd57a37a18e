"""`pyconceal demo`."""

from __future__ import annotations

import os
from itertools import count
from pathlib import Path
from statistics import fmean

import click

from pyconceal.cli.channels import codec_option
from pyconceal.errors import OutputError
from pyconceal.methods.registry import METHODS, find_method
from pyconceal.sinks.text import printable

STEM = "pyconceal-demo"


@click.command("demo")
@click.option(
    "-o",
    "--output",
    type=Path,
    metavar="FILE",
    help=f"The side-by-side video.  [default: {STEM}.mp4, numbered if that exists]",
)
@click.option("--method", default="best", show_default=True, metavar="NAME", help="How to conceal.")
@codec_option
@click.option("--seed", default=1, show_default=True, help="Which packets are lost.")
@click.option("--overwrite", is_flag=True, help="Replace an output that exists.")
def command(output: Path | None, method: str, codec: str, seed: int, overwrite: bool) -> None:
    """Damage and repair a generated clip, beside FFmpeg."""
    from pyconceal.lab.demo import compare
    from pyconceal.lab.files import form_of
    from pyconceal.sinks.destination import check_destination

    if output is None:
        names = (f"{STEM}{f'-{number}' if number > 1 else ''}.mp4" for number in count(1))
        output = Path(next(name for name in names if overwrite or not os.path.lexists(name)))
    form_of(output)
    check_destination(output, [], overwrite=overwrite)
    if not output.parent.is_dir():
        raise OutputError(f"cannot write {output}: there is no folder {output.parent}")
    if method not in METHODS:
        find_method(method)  # for its message
    click.echo("Drawing a clip, encoding it, losing packets and concealing the loss...", err=True)
    result = compare(method, seed, codec)
    click.echo(
        f"{len(result.ours.images)} pictures; {result.lost} of {result.packets} packets lost."
    )
    before, after = fmean(result.ffmpeg.psnrs), fmean(result.ours.psnrs)
    width = len(result.ours.label)
    click.echo(f"  {result.ffmpeg.label:{width}}  Y-PSNR {before:.2f} dB")
    click.echo(f"  {result.ours.label}  Y-PSNR {after:.2f} dB ({after - before:+.2f} dB)")
    result.write(output, overwrite=overwrite)
    click.echo(printable(f"Wrote {output}: FFmpeg on the left, pyconceal on the right."))
