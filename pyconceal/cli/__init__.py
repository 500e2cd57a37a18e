"""The `pyconceal` command: arguments and printing only."""

from __future__ import annotations

import gc
import io
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from types import FrameType
from typing import Any, NoReturn

import click

from pyconceal.cli.allocator import share_one_heap
from pyconceal.cli.verbosity import VERBOSE
from pyconceal.errors import ConcealError
from pyconceal.sinks.text import printable

COMMANDS = {
    "conceal": "Repair damaged H.264 or H.265 video.",
    "inspect": "List the streams and the damage, and write no video.",
    "play": "Show the repaired video in a window.",
    "demo": "Damage and repair a generated clip, beside FFmpeg.",
    "methods": "List the concealment methods.",
    "damage": "Damage a clean video, repeatably.",
    "bench": "Compare methods on clean videos.",
}
"""Each is `command` in the module of its name, which is imported only to be run."""
SIGNAL_STATUS = 128
"""A shell reports the signal that ended a program as this plus its number."""
INTERRUPTED_STATUS = SIGNAL_STATUS + signal.SIGINT


class Terminated(KeyboardInterrupt):
    """A request to end, which unwinds as Ctrl-C does."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


class Commands(click.Group):
    """The group of commands, which loads each on demand and turns errors into one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        if VERBOSE not in command.params:
            command.params.append(VERBOSE)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ConcealError as error:
            _leave(str(error), 1)
        except MemoryError:
            _leave("out of memory", 1)
        except KeyboardInterrupt as error:
            number = error.number if isinstance(error, Terminated) else signal.SIGINT
            _leave("interrupted", SIGNAL_STATUS + number)
        except BrokenPipeError:
            raise  # click ends quietly, as `pyconceal inspect | head` should
        except OSError as error:
            # Python would try once more at exit to flush what a full disk did not take.
            sys.stdout = None
            _leave(str(error), 1)


def tell(line: str) -> None:
    """Print to standard error, which leaves standard output to the video."""
    with suppress(OSError):  # the terminal may be gone, and the work still counts
        click.echo(printable(line), err=True)


def _leave(message: str, status: int) -> NoReturn:
    tell(f"pyconceal: {message}")
    sys.exit(status)


def _terminate(number: int, frame: FrameType | None) -> NoReturn:
    raise Terminated(number)


@click.group(
    cls=Commands, params=[VERBOSE], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="pyconceal", message="pyconceal %(version)s")
def group() -> None:
    """Conceal the damage in H.264 and H.265 files, packet captures and live streams."""


def main() -> None:
    # Nothing here multiplies large matrices, and BLAS's idle threads spin as NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _terminate)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows has a legacy code page
        sys.stdout.reconfigure(errors="backslashreplace")
    # Few cycles are made, and a decoding thread that waits for the interpreter idles a core.
    gc.set_threshold(10_000)
    sys.setswitchinterval(0.0005)
    share_one_heap()
    try:
        group(prog_name="pyconceal")
    finally:
        gc.freeze()  # or the exit would go through every object once more
