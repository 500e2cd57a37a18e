"""Printing a running job's status and, with -v or -vv, the log."""

from __future__ import annotations

import logging
import sys
from contextlib import suppress

import click

from pyconceal.model.status import STATUS
from pyconceal.sinks.text import printable

LOG = logging.getLogger("pyconceal")
CLEAR_LINE = "\r\x1b[K"
"""Wipes the progress bar."""
_COUNT = "pyconceal.verbosity"


class TerminalHandler(logging.Handler):
    """Prints each record as one safe line: the status as it is, and the rest only on request."""

    def emit(self, record: logging.LogRecord) -> None:
        line = record.getMessage()
        if is_verbose():
            part = record.name.removeprefix("pyconceal.")
            line = f"{record.relativeCreated / 1000:8.3f} {part}: {line}"
        elif record.name != STATUS.name:
            return
        with suppress(OSError, AttributeError):  # the terminal may be gone
            click.echo(CLEAR_LINE * sys.stderr.isatty() + printable(line), err=True)


def is_verbose() -> bool:
    return LOG.level != logging.NOTSET


def silence_status() -> None:
    STATUS.setLevel(logging.NOTSET if is_verbose() else logging.ERROR)


def _show_log(context: click.Context, _: click.Parameter, count: int) -> None:
    if _COUNT not in context.meta:  # the flag may stand both before and after the command's name
        handler = TerminalHandler()
        LOG.addHandler(handler)
        STATUS.setLevel(logging.INFO)
        context.find_root().call_on_close(lambda: _hide_log(handler))
    total = context.meta[_COUNT] = context.meta.get(_COUNT, 0) + count
    LOG.setLevel((logging.NOTSET, logging.INFO, logging.DEBUG)[min(total, 2)])


def _hide_log(handler: logging.Handler) -> None:
    LOG.removeHandler(handler)
    for logger in (LOG, STATUS):
        logger.setLevel(logging.NOTSET)


VERBOSE = click.Option(
    ["-v", "--verbose"],
    count=True,
    expose_value=False,
    callback=_show_log,
    help="Say what is decided, and why; -vv says more.",
)
