"""The flags -v and -vv, which print the log."""

from __future__ import annotations

import logging

import click

from pyconceal.sinks.text import printable

LOG = logging.getLogger("pyconceal")
_COUNT = "pyconceal.verbosity"


class LineFormatter(logging.Formatter):
    """Formats a record as one line that is safe for a terminal."""

    def format(self, record: logging.LogRecord) -> str:
        part = record.name.removeprefix("pyconceal.")
        return printable(f"{record.relativeCreated / 1000:8.3f} {part}: {record.getMessage()}")


def is_verbose() -> bool:
    return LOG.isEnabledFor(logging.INFO)


def _show_log(context: click.Context, _: click.Parameter, count: int) -> None:
    if not count:
        return
    if _COUNT not in context.meta:  # the flag may stand both before and after the command's name
        handler = logging.StreamHandler()
        handler.setFormatter(LineFormatter())
        LOG.addHandler(handler)
        context.find_root().call_on_close(lambda: LOG.removeHandler(handler))
        context.find_root().call_on_close(lambda: LOG.setLevel(logging.NOTSET))
    context.meta[_COUNT] = context.meta.get(_COUNT, 0) + count
    LOG.setLevel(logging.INFO if context.meta[_COUNT] == 1 else logging.DEBUG)


VERBOSE = click.Option(
    ["-v", "--verbose"],
    count=True,
    expose_value=False,
    callback=_show_log,
    help="Say what is decided, and why; -vv says more.",
)
