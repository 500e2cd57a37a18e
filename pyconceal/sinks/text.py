"""A report in sentences, for the terminal and for the page."""

from __future__ import annotations

from collections.abc import Iterator

from pyconceal.pipeline.report import Report, timecode
from pyconceal.sources.model import FoundStream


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
    if not report.damaged:
        return "No damage found."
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
    for note in report.notes:
        yield f"Note: {note}"
