"""Damage an H.264 file, repeatably."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from io import BufferedWriter
from itertools import chain
from pathlib import Path

from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.errors import InputError
from pyconceal.lab import files
from pyconceal.lab.channel import Channel, Transmission
from pyconceal.lab.stream import Track, Unit
from pyconceal.model.picture import Picture
from pyconceal.model.stream import SidePacket
from pyconceal.pipeline import Run, Settings
from pyconceal.sinks.destination import check_destination, open_destination
from pyconceal.sources import open_source

LOOKAHEAD = 64
"""Pictures held to restore decoding order: four times the longest run of B pictures in x264."""


@dataclass(frozen=True)
class Harm:
    """What `damage` did."""

    pictures: int
    damaged: int
    items: int
    """The slices, packets or pictures that were sent."""
    lost: int
    flipped_bits: int
    left_out: tuple[str, ...]
    """The audio and subtitle streams that the output could not hold."""


def damage(
    source: str | Path,
    output: str | Path,
    channel: Channel,
    *,
    seed: int = 1,
    overwrite: bool = False,
) -> Harm:
    """Send the H.264 in `source` through `channel`, and write what arrives. Nothing is encoded."""
    output = Path(output)
    form = files.form_of(output)
    check_destination(output, [source], overwrite=overwrite)
    transmission = Transmission(channel, seed)
    # A raw stream has no times, and a container or RTP needs them. The pipeline works them out.
    with open_source(source) as opened, closing(Run(opened, Settings(method="ffmpeg"))) as run:
        items, ahead = iter(run), []
        for item in items:
            ahead.append(item)
            if isinstance(item, Picture):
                break
        else:
            raise InputError(f"{opened.info.name} holds no pictures")
        track = Track(item.format.width, item.format.height, item.format.frame_rate, item.time_base)
        arrived = (
            transmission.send(sent) if isinstance(sent, Unit) else sent
            for sent in _as_sent(chain(ahead, items))
        )
        with open_destination(output, overwrite=overwrite) as raw:
            file = BufferedWriter(raw)
            left_out = files.write(file, arrived, form, track, opened.info.side_streams)
            file.detach()
    return Harm(
        transmission.pictures,
        transmission.damaged,
        transmission.items,
        transmission.lost,
        transmission.flipped_bits,
        tuple(f"{side.kind} ({side.codec})" for side in left_out),
    )


def _as_sent(items: Iterable[Picture | SidePacket]) -> Iterator[Unit | SidePacket]:
    """The pictures' units in decoding order, with parameter sets wherever a decoder may start."""
    waiting: list[tuple[int, int, Unit, tuple[bytes, ...]]] = []
    times: deque[int] = deque()
    in_force: tuple[bytes, ...] | None = None

    def earliest() -> Unit:
        nonlocal in_force
        _, _, unit, sets = heapq.heappop(waiting)
        types = list(map(nal_type, unit.nals))
        nals = unit.nals
        if in_force is None or (
            NalType.PPS not in types and (NalType.IDR in types or sets != in_force)
        ):
            start = types[0] == NalType.DELIMITER
            if NalType.SPS not in types or NalType.PPS not in types:
                nals = nals[:start] + sets + nals[start:]
        in_force = sets
        return replace(unit, nals=nals, dts=min(times.popleft(), unit.pts))

    for item in items:
        if isinstance(item, SidePacket):
            yield item
        elif (coding := item._coding) is not None and coding.nals:
            if not times and in_force is None:
                times += (item.pts - n * item.duration for n in range(coding.reorder_depth, 0, -1))
            times.append(item.pts)
            unit = Unit(coding.nals, item.pts, item.pts, item.duration)
            heapq.heappush(waiting, (coding.position, item.index, unit, coding.parameter_sets))
            if len(waiting) > LOOKAHEAD:
                yield earliest()
    while waiting:
        yield earliest()
