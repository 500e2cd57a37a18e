"""`pyconceal play`."""

from __future__ import annotations

from typing import Any

import click

from pyconceal.cli.options import input_options, method_option


@click.command("play")
@click.argument("source", metavar="INPUT")
@method_option
@click.option("--compare", is_flag=True, help="Start side by side with FFmpeg's picture.")
@click.option("--paused", is_flag=True, help="Start paused on the first picture.")
@input_options
def command(source: str, **options: Any) -> None:
    """Show the repaired video in a window, without sound.

    \b
    space  pause or go on        S  side by side with FFmpeg
    right  one picture on        L  loss map
    N      next damaged picture  V  motion vectors
    Q      quit                  M  method of each block
    """
    from pyconceal.jobs.playback import play

    play(source, **options)
