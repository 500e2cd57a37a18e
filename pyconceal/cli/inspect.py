"""`pyconceal inspect`."""

from __future__ import annotations

import sys
from typing import Any

import click

from pyconceal.cli import INTERRUPTED_STATUS
from pyconceal.cli.options import input_options, quick_option
from pyconceal.cli.progress import progress_bar

DAMAGE_STATUS = 3
"""Apart from 1, for an input that cannot be read, and 2, for a wrong flag."""


@click.command("inspect")
@click.argument("source", metavar="INPUT")
@click.option("--json", "as_json", is_flag=True, help="Print a versioned report for programs.")
@click.option(
    "--fail-on-damage", is_flag=True, help=f"Exit with status {DAMAGE_STATUS} if there is damage."
)
@quick_option
@input_options
def command(source: str, as_json: bool, fail_on_damage: bool, **options: Any) -> None:
    """List the streams and the damage, and write no video.

    Ctrl-C ends a live input and prints what was found.
    """
    from pyconceal.jobs.inspection import inspect
    from pyconceal.sinks.text import listing, printable

    with progress_bar() as progress:
        report = inspect(source, progress=progress, **options)
    text = report.to_json() if as_json else "\n".join(map(printable, listing(report)))
    click.echo(text)
    if fail_on_damage and report.affected:
        sys.exit(DAMAGE_STATUS)
    if report.interrupted:
        sys.exit(INTERRUPTED_STATUS)
