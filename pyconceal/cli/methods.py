"""`pyconceal methods`."""

from __future__ import annotations

import click

from pyconceal.methods.registry import METHODS


@click.command("methods")
def command() -> None:
    """List the concealment methods."""
    width = max(map(len, METHODS))
    for name, entry in METHODS.items():
        click.echo(f"{name:{width}}  {entry.summary}")
