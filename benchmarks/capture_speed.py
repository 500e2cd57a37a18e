"""How fast, and in how much memory, a large capture is read: python benchmarks/capture_speed.py

Writes a capture to a temporary folder and takes every access unit out of it, in a process of its
own. That is both passes, with the jitter buffer and depacketising, but no decoding.
"""

from __future__ import annotations

import argparse
import random
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import reduce
from itertools import count, islice
from operator import xor
from pathlib import Path

from pyconceal.sources import open_source

SETS = [bytes.fromhex("6742c00adde840000003004000000c83c489e0"), bytes.fromhex("68ce0f2c80")]
FRAGMENTS = 14  # a picture, so 4 Mbit/s at 30 pictures a second
ROW = 10  # packets for each parity
VXLAN = bytes.fromhex("0800000000000700")


def frame_of(payload: bytes, port: int) -> bytes:
    udp = struct.pack(">4H", 40000, port, 8 + len(payload), 0) + payload
    ip = struct.pack(">BxH4xBB2xII", 0x45, 20 + len(udp), 64, 17, 0x0A000001, 0x0A000002)
    return bytes(12) + b"\x08\x00" + ip + udp


def parity_of(row: list[bytes], sequence: int) -> bytes:
    """A row's FEC packet, by SMPTE 2022-1."""
    size = max(map(len, row))
    fields = (p[:2] + (len(p) - 12).to_bytes(2) + p[4:8] + p[12:].ljust(size, b"\0") for p in row)
    total = reduce(xor, map(int.from_bytes, fields)).to_bytes(8 + size)
    header = struct.pack(">BBH4sI", 0x80, total[1] & 0x80 | 97, sequence % 2**16, row[0][4:8], 0)
    header += row[0][2:4] + total[2:4] + bytes([0x80 | total[1], 0, 0, 0]) + total[4:8]
    return header + bytes([0x40, 1, len(row), 0]) + total[8:]


def packets(size: int, loss: float, form: str) -> Iterator[tuple[float, bytes]]:
    """Ethernet frames of fragmented pictures, without end."""
    rng, sequence, row = random.Random(1), count(), []
    filling = bytes(rng.randrange(1, 256) for _ in range(size))
    flags = [0x81] + [0x01] * (FRAGMENTS - 2) + [0x41]
    picture = [bytes([0x7C, flag]) + filling for flag in flags]
    kind, red = (116, b"\x60") if form == "red" else (96, b"")
    for number in count():
        for payload in (SETS if number % 60 == 0 else []) + picture:
            index, marker = next(sequence), (payload[1] == 0x41) << 7
            fields = marker | kind, index % 2**16, number * 3000 % 2**32
            rtp = struct.pack(">BBHII", 0x80, *fields, 1) + red + payload
            frame = frame_of(rtp, 5004)
            if rng.random() >= loss:
                yield number / 30, frame_of(VXLAN + frame, 4789) if form == "vxlan" else frame
            row += [rtp] * (form == "parity")
            if len(row) == ROW:
                yield number / 30, frame_of(parity_of(row, index // ROW), 5008)
                row = []


def swapped(frames: Iterator[tuple[float, bytes]]) -> Iterator[tuple[float, bytes]]:
    """One pair in a hundred packets changes places."""
    while True:
        yield from islice(frames, 98)
        yield from reversed(list(islice(frames, 2)))


def write(path: Path, options: argparse.Namespace) -> None:
    with path.open("wb") as file:
        if options.pcapng:
            size = file.write(struct.pack("<3I2HqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28))
            size += file.write(struct.pack("<2I2H2I", 1, 20, 1, 0, 0, 20))
        else:
            size = file.write(struct.pack("<I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        frames = packets(options.payload, options.loss, options.form)
        for seconds, frame in swapped(frames) if options.reorder else frames:
            micros, lengths = round(seconds * 1e6), (len(frame), len(frame))
            if options.pcapng:
                frame += bytes(-len(frame) % 4)
                head = struct.pack("<7I", 6, len(frame) + 32, 0, *divmod(micros, 2**32), *lengths)
                size += file.write(head + frame + head[4:8])
            else:
                size += file.write(struct.pack("<4I", *divmod(micros, 10**6), *lengths) + frame)
            if size >= options.megabytes * 10**6:
                return


def peak_memory() -> str:
    if sys.platform == "win32":
        return "unknown"
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB"


def read(path: Path) -> None:
    wall, processor = time.perf_counter(), time.process_time()
    with open_source(path) as source:
        units = sum(1 for _ in source)
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    total = sum(stream.packets or 0 for stream in source.survey.streams)
    print(
        f"{path.stat().st_size / 1e6:.0f} MB, {total:,} packets, {units:,} units: "
        f"{total / wall:,.0f} packets/s ({total / processor:,.0f} in processor time), "
        f"peak memory {peak_memory()}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("capture", nargs="?", type=Path, help="read this one instead")
    parser.add_argument("--megabytes", type=int, default=1000)
    parser.add_argument("--payload", type=int, default=1200, help="bytes in a packet")
    parser.add_argument("--loss", type=float, default=0.01)
    parser.add_argument("--form", choices=("plain", "vxlan", "red", "parity"), default="plain")
    parser.add_argument("--reorder", action="store_true")
    parser.add_argument("--pcapng", action="store_true")
    options = parser.parse_args()
    if options.capture:
        return read(options.capture)
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, "capture"), options)
        subprocess.run([sys.executable, __file__, Path(folder, "capture")], check=True)


if __name__ == "__main__":
    main()
