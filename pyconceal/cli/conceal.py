"""`pyconceal conceal`."""

from __future__ import annotations

from typing import Any

import click

from pyconceal.cli import printable
from pyconceal.cli.options import input_options, method_option
from pyconceal.cli.progress import progress_bar


@click.command("conceal")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--output", required=True, metavar="OUTPUT", help="A file, a folder, or -.")
@method_option
@click.option("--overwrite", is_flag=True, help="Replace an output that exists.")
@click.option("--crf", type=float, help="x264's quality, 0 to 51; lower is better.  [default: 16]")
@click.option("--lossless", is_flag=True, help="Encode without any loss.")
@click.option("--reencode", is_flag=True, help="Encode every picture; do not copy the clean ones.")
@input_options
@click.option("-q", "--quiet", is_flag=True, help="Print errors only.")
def command(inputs: tuple[str, ...], output: str, quiet: bool, **options: Any) -> None:
    """Repair damaged H.264 video."""
    from pyconceal.jobs.single import conceal
    from pyconceal.sinks.text import summary

    with progress_bar(quiet=quiet) as progress:
        report = conceal(inputs[0], output, progress=progress, **options)
    if not quiet:
        for line in summary(report):
            click.echo(printable(line), err=True)
