"""The report as one HTML page that needs no other file."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable
from hashlib import sha256
from html import escape
from importlib.resources import files
from itertools import groupby
from string import Template

from pyconceal.pipeline.report import DamagedPicture, Report
from pyconceal.sinks.text import (
    counted,
    damage_row,
    describe_packets,
    percent,
    printable,
    summary,
    timecode,
)
from pyconceal.sinks.view.highlights import Highlights, Moment, Timeline

MOST_ROWS = 500
"""Of each table. `inspect --json` has the rest."""
CHART_WIDTH, CHART_HEIGHT = 1000, 100
LOWEST_BAR = 4
"""Of the chart's height, so that a single lost macroblock shows."""
TICKS = 5


def render_page(report: Report, highlights: Highlights) -> bytes:
    page, style, script = (
        files(__package__).joinpath(f"page.{suffix}").read_text("utf-8")
        for suffix in ("html", "css", "js")
    )
    streams = [
        (s.number, s.codec, s.description, describe_packets(s), "yes" if s.used else "")
        for s in report.streams
    ]
    damage = report.damage[:MOST_ROWS]
    text = Template(page).substitute(
        title=_text(report.source),
        style=style,
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        summary="".join(f"<li>{_text(line)}</li>" for line in summary(report)),
        timeline=_chart(highlights.timeline, report.duration),
        markers="".join(_marker(moment, report.duration) for moment in highlights.moments),
        ticks="".join(
            f"<span>{timecode(report.duration * n / (TICKS - 1))}</span>" for n in range(TICKS)
        ),
        if_damaged="" if report.affected else "hidden",
        moments="".join(_figure(moment, report.method) for moment in highlights.moments),
        streams=_rows(streams[:MOST_ROWS]),
        damage="".join(map(_cell, damage)),
        listed=f"the first {len(damage):,} of {report.damaged:,} pictures"
        if len(damage) < report.damaged
        else counted(report.damaged, "picture"),
    )
    return text.encode()


def _text(value: object) -> str:
    return escape(printable(str(value)))


def _rows(rows: Iterable[Iterable[object]]) -> str:
    return "".join(f"<tr>{''.join(f'<td>{_text(c)}</td>' for c in row)}</tr>" for row in rows)


def _image(name: str, kind: str, data: bytes) -> str:
    source = f"data:image/{kind};base64,{b64encode(data).decode()}"
    return f'<img class="{name}" alt="{name}" src="{source}">'


def _cell(entry: DamagedPicture) -> str:
    time, index, kind, lost, lasts = map(_text, damage_row(entry))
    return (
        f'<li style="--share:{entry.lost:.0%}"><b>{time}</b> {lost}'
        f"<small>picture {index} ({kind})</small><small>lasts {lasts}</small></li>"
    )


def _chart(timeline: Timeline, duration: float) -> str:
    unit = CHART_WIDTH * timeline.bin_seconds / max(duration, timeline.bin_seconds)
    shapes = []
    for name, values in (("reached", timeline.reached), ("lost", timeline.lost)):
        start = 0
        for value, bins in groupby(values.tolist()):
            length = len(list(bins))
            if value:
                height = max(LOWEST_BAR, value * CHART_HEIGHT)
                shapes.append(
                    f'<rect class="{name}" x="{start * unit:.1f}" y="{CHART_HEIGHT - height:.1f}" '
                    f'width="{max(length * unit, 1):.1f}" height="{height:.1f}"/>'
                )
            start += length
    return "".join(shapes)


def _marker(moment: Moment, duration: float) -> str:
    return (
        f'<a href="#picture-{moment.index}" style="left:{moment.time / (duration or 1):.2%}" '
        f'title="{timecode(moment.time)}">&#9660;</a>'
    )


def _figure(moment: Moment, method: str) -> str:
    images = "".join(
        _image(name, kind, data)
        for kind, layers in (("jpeg", moment.pictures), ("png", moment.overlays))
        for name, data in layers.items()
    )
    titles = {"ffmpeg": "FFmpeg", "ours": "pyconceal"}
    details = "".join(
        f'<div>{_image(name, "jpeg", data)}<span class="tag left">{titles[name]}</span></div>'
        for name, data in moment.details.items()
    )
    legend = "".join(
        f'<span><i style="background:rgb{colour}"></i>{_text(name)}</span>'
        for name, colour in moment.legend.items()
    )
    loss = f"{percent(moment.lost)} lost" if moment.lost else "reached by an earlier loss"
    loss = "lost whole" if moment.missing else loss
    return (
        f'<figure id="picture-{moment.index}" style="max-width:{moment.size[0]}px">'
        f"<figcaption><b>{timecode(moment.time)}</b> picture {moment.index} ({moment.kind}), {loss}"
        f'<span class="legend methods">{legend}</span></figcaption>'
        f'<div class="stage">{images}<div class="divider"></div>'
        f'<span class="tag left">FFmpeg{" (no new picture)" * moment.ffmpeg_has_none}</span>'
        f'<span class="tag right">pyconceal ({_text(method)})</span>'
        '<input type="range" min="0" max="100" value="50" aria-label="FFmpeg against pyconceal">'
        f'</div><div class="details">{details}</div></figure>'
    )
