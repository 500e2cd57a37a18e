"""The flags that say how to read and decode an input."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

method_option = click.option(
    "--method",
    metavar="NAME",
    help="How to conceal; see `pyconceal methods`.  [default: best, or live for a live input]",
)

quick_option = click.option(
    "--quick",
    is_flag=True,
    help="Decode only the groups that the transport or the headers put in doubt.",
)

INPUT_OPTIONS = [
    click.option(
        "--detect",
        type=click.Choice(["auto", "always", "joo", "never"]),
        default="auto",
        show_default=True,
        help="Where to look for bit errors: where there is a sign of them, everywhere, "
        "everywhere by Joo's rule, or nowhere.",
    ),
    click.option(
        "--stream", type=int, metavar="N", help="The stream to take, as `inspect` numbers them."
    ),
    click.option("--sdp", metavar="FILE", help="A session description for a capture or a port."),
    click.option(
        "--like", metavar="FILE", help="A healthy file of the camera that left a broken recording."
    ),
    click.option(
        "--latency",
        type=click.FloatRange(min=0),
        metavar="SECONDS",
        help="How long a live input waits for a late packet.",
    ),
    click.option(
        "--fps",
        metavar="RATE",
        help="The frame rate of Y4M output, and of input without timestamps: 25 or 30000/1001.",
    ),
    click.option(
        "--jobs",
        type=click.IntRange(min=1),
        metavar="N",
        help="Threads that decode and conceal.  [default: one a core, up to 4]",
    ),
    click.option(
        "--memory",
        type=click.FloatRange(min=0, min_open=True),
        metavar="MB",
        help="The memory to keep within.  [default: by the picture's size]",
    ),
]


def input_options(command: Command) -> Command:
    for option in reversed(INPUT_OPTIONS):
        command = option(command)
    return command
