"""Bad sectors: blocks of a finished file that read as zeros or as noise, as from a failing card."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from random import Random
from typing import BinaryIO

import av

from pyconceal.lab.channel import Transmission

SECTOR = 4096


def spoil_sectors(file: BinaryIO, form: str, transmission: Transmission, seed: int) -> None:
    """Overwrites sectors among the pictures, in place. The file's header and index stay whole."""
    file.seek(0)
    starts, end = [], 0
    with av.open(file, "r", form) as container:
        for packet in container.demux(video=0):
            if packet.size and packet.pos is not None:
                starts.append(packet.pos)
                end = packet.pos + packet.size
    spared = starts[transmission.channel.spare_start :]
    noise, hit = Random(f"sectors {seed}"), set[int]()
    for at in range(-(-min(spared, default=end) // SECTOR) * SECTOR, end - SECTOR + 1, SECTOR):
        if transmission.is_lost(spared=False):
            file.seek(at)
            file.write(noise.choice([bytes(SECTOR), noise.randbytes(SECTOR)]))
            hit.update(range(bisect_right(starts, at) - 1, bisect_left(starts, at + SECTOR)))
    transmission.damaged = max(transmission.damaged, len(hit))
