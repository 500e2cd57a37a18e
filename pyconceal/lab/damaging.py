"""Damage a video file, repeatably."""

from __future__ import annotations

import heapq
import shutil
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from io import BufferedWriter
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryFile

from pyconceal.codecs.interface import Role
from pyconceal.errors import InputError, OutputError
from pyconceal.lab import files
from pyconceal.lab.channel import Channel, Transmission
from pyconceal.lab.sectors import spoil_sectors
from pyconceal.lab.stream import Track, Unit
from pyconceal.model.picture import Picture
from pyconceal.model.stream import SidePacket, SideStream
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
    """The slices, packets, pictures, datagrams or sectors that were sent."""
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
    """Send the video in `source` through `channel`, and write what arrives. Nothing is encoded."""
    output = Path(output)
    check_destination(output, [source], overwrite=overwrite)
    transmission = Transmission(channel, seed)
    with _opened(source) as (track, sides, items):
        form = files.form_of(output, track.codec)
        if channel.lose == "sectors" and form == "pcap":
            raise OutputError("bad sectors are for video files; a capture can lose packets")
        arrived = (transmission.send(sent) if isinstance(sent, Unit) else sent for sent in items)
        with open_destination(output, overwrite=overwrite) as raw, ExitStack() as stack:
            if channel.lose == "sectors":
                scratch = stack.enter_context(TemporaryFile())
                left_out = files.write(scratch, arrived, form, track, sides)
                spoil_sectors(scratch, form, transmission, seed)
                scratch.seek(0)
                shutil.copyfileobj(scratch, file := BufferedWriter(raw))
            else:
                left_out = files.write(file := BufferedWriter(raw), arrived, form, track, sides)
            file.detach()
    return Harm(
        transmission.pictures,
        transmission.damaged,
        transmission.items,
        transmission.lost,
        transmission.flipped_bits,
        tuple(f"{side.kind} ({side.codec})" for side in left_out),
    )


def read_units(source: str | Path, most: int | None) -> tuple[Track, list[Unit]]:
    """A file's own stream, or its first `most` pictures, timed in frames."""
    with _opened(source) as (track, _, items):
        units = list(islice((item for item in items if isinstance(item, Unit)), most))
    places = {pts: place for place, pts in enumerate(sorted(unit.pts for unit in units))}
    delay = max(order - places[unit.pts] for order, unit in enumerate(units))
    units = [replace(u, pts=places[u.pts], dts=n - delay, duration=1) for n, u in enumerate(units)]
    return replace(track, time_base=1 / track.frame_rate, origin=None), units


@contextmanager
def _opened(
    source: str | Path,
) -> Iterator[tuple[Track, tuple[SideStream, ...], Iterator[Unit | SidePacket]]]:
    # A raw stream has no times, and a container or RTP needs them. The pipeline works them out.
    with open_source(source) as opened, closing(Run(opened, Settings(method="ffmpeg"))) as run:
        items, ahead = iter(run), []
        for item in items:
            ahead.append(item)
            if isinstance(item, Picture):
                break
        else:
            raise InputError(f"{opened.info.name} holds no pictures")
        form, info = item.format, opened.info
        track = Track(form.width, form.height, form.frame_rate, item.time_base, info.codec, info)
        yield track, info.side_streams, _as_sent(chain(ahead, items), info.codec)


def _as_sent(items: Iterable[Picture | SidePacket], codec: str) -> Iterator[Unit | SidePacket]:
    """The pictures' units in decoding order, with parameter sets wherever a decoder may start."""
    waiting: list[tuple[int, int, Unit, tuple[bytes, ...]]] = []
    times: deque[int] = deque()
    in_force: tuple[bytes, ...] | None = None

    def earliest() -> Unit:
        nonlocal in_force
        _, _, unit, sets = heapq.heappop(waiting)
        nals, own = unit.nals, Role.PARAMETER_SET in map(unit.role, unit.nals)
        starts = unit.is_key or sets != in_force
        if (in_force is None or (starts and not own)) and not set(sets) <= set(nals):
            start = unit.role(nals[0]) is Role.DELIMITER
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
            unit = Unit(coding.nals, item.pts, item.pts, item.duration, codec)
            heapq.heappush(waiting, (coding.position, item.index, unit, coding.parameter_sets))
            if len(waiting) > LOOKAHEAD:
                yield earliest()
    while waiting:
        yield earliest()
