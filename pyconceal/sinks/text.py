"""A report in sentences, for the terminal and for the page."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyconceal.model.stream import FoundStream
    from pyconceal.pipeline.report import DamagedPicture, Report

MOST_NAMED = 4
"""Unused streams in a summary."""


def printable(text: str) -> str:
    """`text` on one line, with nothing that a terminal would obey."""
    return "".join(
        letter if letter.isprintable() or letter == "\u3000" else ascii(letter)[1:-1]
        for letter in text
    )


def timecode(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def percent(share: float) -> str:
    return f"{max(share, 0.001):.1%}"  # a small loss must not read as none


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe_input(report: Report) -> str:
    return (
        f"{report.source}: {report.kind}, {report.width}x{report.height}, "
        f"{report.frame_rate:.5g} fps, {counted(report.pictures, 'picture')}, "
        f"{timecode(report.duration)}"
    )


def describe_packets(stream: FoundStream) -> str:
    """Empty for a stream that did not come in packets."""
    if stream.packets is None:
        return ""
    counts = {
        "lost": stream.lost,
        "reordered": stream.reordered,
        "repeated": stream.repeated,
        "recovered": stream.recovered or None,
    }
    faults = [f"{number:,} {name}" for name, number in counts.items() if number is not None]
    return ", ".join([counted(stream.packets, "packet"), *faults])


def describe_damage(report: Report) -> str:
    if not report.affected:
        return "No damage found."
    if not report.damaged:
        return (
            f"No damaged picture, but {report.affected:,} of {report.pictures:,} "
            "may predict from pictures before the start."
        )
    whole = f", {report.missing:,} of them lost whole" if report.missing else ""
    return (
        f"{counted(report.damaged, 'damaged picture')}{whole}; "
        f"the damage reaches {report.affected:,} of {report.pictures:,}."
    )


def summary(report: Report) -> Iterator[str]:
    """What was damaged and what was done, in a few lines."""
    yield describe_input(report)
    for stream in report.streams:
        if stream.used and (packets := describe_packets(stream)):
            yield f"Stream {stream.number} ({stream.codec}): {packets}."
    if unused := [f"{s.number} ({s.codec})" for s in report.streams if not s.used]:
        more = f" and {len(unused) - MOST_NAMED:,} more" * (len(unused) > MOST_NAMED)
        yield f"Streams not used: {', '.join(unused[:MOST_NAMED])}{more}."
    yield describe_damage(report)
    if report.concealed:
        total = counted(sum(report.concealed.values()), "macroblock")
        parts = ", ".join(f"{name} {number:,}" for name, number in report.concealed.items())
        detail = "" if list(report.concealed) == [report.method] else f" ({parts})"
        yield f"Concealed {total} with {report.method}{detail}."
    if report.output is not None:
        name = "standard output" if report.output == "-" else report.output
        work = f": {report.copied:,} copied untouched, {report.encoded:,} encoded"
        work = work if report.copied or report.encoded else ""
        yield f"Wrote {counted(report.pictures, 'picture')} to {name}{work}."
    yield from _notes(report)


def damage_row(entry: DamagedPicture) -> tuple[str, ...]:
    lasts = f"{entry.lasts:.3f} s, {counted(entry.lasts_pictures, 'picture')}"
    lost = "whole" if entry.missing else percent(entry.lost)
    return timecode(entry.time), str(entry.index), entry.kind, lost, lasts


def listing(report: Report) -> Iterator[str]:
    """Every stream and every damaged picture."""
    yield describe_input(report)
    yield ""
    for stream in report.streams:
        details = filter(None, [stream.codec, stream.description, describe_packets(stream)])
        yield f"Stream {stream.number}{' (used)' if stream.used else ''}: {'; '.join(details)}"
    if report.damage:
        yield ""
        heading = ("time", "picture", "type", "lost", "damage lasts")
        for row in (heading, *map(damage_row, report.damage)):
            yield "{:<12}  {:>7}  {:<4}  {:>6}  {}".format(*row)
    if unlisted := report.damaged - len(report.damage):
        yield f"and {unlisted:,} more"
    yield ""
    yield describe_damage(report)
    yield from _notes(report)


def _notes(report: Report) -> Iterator[str]:
    for note in report.notes:
        yield f"Note: {note}"
    if report.interrupted:
        yield "Interrupted before the end of the input."
