"""Conceal 2,000 seeded damages, across all kinds of stream and container.

A case fails if it crashes, hangs, or gives fewer pictures than FFmpeg does. A case is made from
its number alone, so `--case N` runs it again, in this process, and `--keep` saves its input.
"""

import argparse
import multiprocessing
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from io import BytesIO
from pathlib import Path
from random import Random

import av
import cv2
import numpy as np

import pyconceal
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.errors import ConcealError
from pyconceal.lab import Channel, GilbertElliott, Uniform, files
from pyconceal.lab.channel import Delivery, Transmission
from pyconceal.lab.stream import Track, encode, stock_decode

PICTURES = 20
TRACK = Track(72, 56, Fraction(30), Fraction(1, 30))
"""Not whole macroblocks, so every stream is cropped."""
PATIENCE = 60
"""Seconds before a case counts as hung. A healthy one takes a fraction of a second."""
HIGH = "ref=3:bframes=3:b-adapt=0:slices=2"
STREAMS = {
    "baseline": ("ref=1:bframes=0:cabac=0:8x8dct=0:weightp=0:slice-max-mbs=4", "yuv420p"),
    "camera": ("ref=1:bframes=0", "yuv420p"),
    "high": (HIGH, "yuv420p"),
    "temporal-direct": (f"{HIGH}:direct=temporal:cabac=0", "yuv420p"),
    "open-gop": (f"{HIGH}:open-gop=1", "yuv420p"),
    "intra-refresh": ("ref=1:bframes=0:intra-refresh=1:slices=2", "yuv420p"),
    "all-intra": ("keyint=1:slices=3", "yuv420p"),
    "mbaff": (f"{HIGH}:tff=1", "yuv420p"),
    "grey": (HIGH, "gray"),
    "422-10-bit": (HIGH, "yuv422p10le"),
    "444": (HIGH, "yuv444p"),
    "size-change": ("ref=2:bframes=0:slices=2", "yuv420p"),
}
SUFFIXES = [".264", ".mp4", ".mov", ".mkv", ".ts", ".flv", ".avi", ".pcap"]
DAMAGES = ["slices", "packets", "pictures", "bits", "truncation", "parameter-sets", "file-bytes"]
METHODS = ["best", "live", "tree"]
OUTPUTS = [".y4m", ".y4m", ".y4m", ".mp4", ".mkv", ".ts"]


@cache
def clean_units(stream):
    parameters, pixel_format = STREAMS[stream]
    scene = np.random.default_rng(1).integers(0, 256, (24, 32, 3), np.uint8)
    scene = cv2.resize(scene, (160, 120), interpolation=cv2.INTER_CUBIC)

    def part(times, width, height):
        views = (scene[t : t + height, 2 * t : 2 * t + width].copy() for t in times)
        frames = (av.VideoFrame.from_ndarray(v).reformat(format=pixel_format) for v in views)
        units = encode(frames, TRACK.frame_rate, f"crf=24:keyint=8:scenecut=0:{parameters}")
        return [replace(u, pts=u.pts + times[0], dts=u.dts + times[0]) for u in units]

    if stream == "size-change":
        return part(range(10), TRACK.width, TRACK.height) + part(range(10, PICTURES), 96, 48)
    return part(range(PICTURES), TRACK.width, TRACK.height)


@dataclass(frozen=True)
class Case:
    number: int
    stream: str
    suffix: str
    damage: str
    method: str
    output: str

    @classmethod
    def numbered(cls, number):
        random = Random(number)
        return cls(number, *map(random.choice, [[*STREAMS], SUFFIXES, DAMAGES, METHODS, OUTPUTS]))

    def __str__(self):
        return (
            f"case {self.number} ({self.stream} in {self.suffix}, damage to {self.damage}, "
            f"{self.method} to {self.output})"
        )

    def deliveries(self, random):
        rate = random.choice([0.02, 0.1, 0.25, 0.5])
        loss = random.choice([Uniform(rate), GilbertElliott(rate, 4)])
        channel = Channel(mtu=random.choice([100, 1200]), spare_start=random.random() < 0.6)
        if self.damage in ("slices", "packets", "pictures"):
            channel = replace(channel, loss=loss, lose=self.damage)
        elif self.damage == "bits":
            errors, burst = random.choice([1e-4, 1e-3, 1e-2]), random.choice([1, 16])
            channel = replace(channel, bit_errors=errors, burst_bits=burst)
        sent = map(Transmission(channel, self.number).send, clean_units(self.stream))
        if self.damage == "parameter-sets":
            return [without_some_parameter_sets(delivery, random) for delivery in sent]
        return list(sent)

    def damaged_file(self):
        """Its bytes, and the units that went into it."""
        random = Random(f"damage {self.number}")
        while True:  # Some muxers refuse a stream that starts without its parameter sets.
            deliveries = self.deliveries(random)
            with suppress(ConcealError):
                data = bytearray(
                    files.in_memory(deliveries, files.form_of(Path(f"x{self.suffix}")), TRACK)
                )
                break
        if self.damage == "truncation":
            del data[random.randrange(len(data)) :]
        elif self.damage == "file-bytes":
            for _ in range(random.randint(1, 4)):
                start, length = random.randrange(len(data) + 1), random.choice([1, 8, 188, 700])
                data[start : start + length] = random.choice(
                    [b"", bytes(length), random.randbytes(length)]
                )
        return bytes(data), [delivery.unit for delivery in deliveries]

    def by_ffmpeg(self, data, units):
        if self.suffix != ".pcap":
            return pictures_in_file(data)
        # FFmpeg reads no captures. It gets what a depacketiser would give it, where we know that.
        if self.damage in ("truncation", "file-bytes"):
            return 0
        return sum(1 for _ in stock_decode(units))

    def run(self, keep=None):
        """What went wrong, or None."""
        data, units = self.damaged_file()
        # A garbled header can make FFmpeg split a picture in two, which is no gain.
        expected = min(self.by_ffmpeg(data, units), PICTURES)
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(keep or scratch, f"case-{self.number}{self.suffix}")
            source.write_bytes(data)
            try:
                output = Path(scratch, f"out{self.output}")
                count = pyconceal.conceal(source, output, method=self.method).pictures
            except ConcealError as error:
                # FFmpeg makes a grey picture of a slice header alone, which is no repair.
                empty = not expected or (expected == 1 and "(0% of the picture)" in str(error))
                return None if empty else f"refused: FFmpeg gets {expected}: {error}"
            except Exception:
                return f"crash: {traceback.format_exc(limit=-3)}"
        return f"fewer: {count} pictures, FFmpeg gets {expected}" if count < expected else None


def without_some_parameter_sets(delivery, random):
    sets = [nal for nal in delivery.unit.nals if nal_type(nal) in (NalType.SPS, NalType.PPS)]
    gone = [nal for nal in sets if random.random() < 0.5]
    return Delivery(
        tuple(None if payload in gone else payload for payload in delivery.payloads),
        replace(delivery.unit, nals=tuple(nal for nal in delivery.unit.nals if nal not in gone)),
    )


def pictures_in_file(data):
    count = 0
    with (
        suppress(av.FFmpegError, OSError, IndexError, UnicodeError),
        av.open(BytesIO(data)) as file,
    ):
        stream = file.streams.video[0]
        if stream.codec_context is None or stream.codec_context.name != "h264":
            return 0
        stream.thread_count = 1
        for packet in file.demux(stream):
            with suppress(av.FFmpegError):
                count += len(packet.decode())
    return count


def serve(connection):
    while True:
        connection.send(Case.numbered(connection.recv()).run())


def failures(numbers):
    """Run the cases in a child process, which is replaced whenever it dies or hangs."""
    context, worker = multiprocessing.get_context("spawn"), None
    for number in numbers:
        if worker is None or not worker.is_alive():
            ours, theirs = context.Pipe()
            worker = context.Process(target=serve, args=[theirs], daemon=True)
            worker.start()
            theirs.close()
        ours.send(number)
        try:
            if ours.poll(PATIENCE):
                fault = ours.recv()
            else:
                fault = f"hang: no end after {PATIENCE} s"
                worker.kill()
                worker.join()
        except (EOFError, ConnectionError):
            worker.join()
            fault = f"crash: the process ended with status {worker.exitcode}"
        if fault:
            yield Case.numbered(number), fault


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--case", type=int, nargs="+", metavar="N")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the input of --case")
    options = parser.parse_args()
    if options.case:
        if options.keep:
            options.keep.mkdir(parents=True, exist_ok=True)
        results = ((case, case.run(options.keep)) for case in map(Case.numbered, options.case))
    else:
        results = failures(range(options.first, options.first + options.count))
    kinds = Counter()
    for case, fault in results:
        print(f"{case}: {fault or 'passed'}", flush=True)
        kinds.update([fault.partition(":")[0]] if fault else [])
    total = len(options.case) if options.case else options.count
    print(f"{kinds.total()} of {total} cases failed", *(f"{k}: {n}" for k, n in kinds.items()))
    sys.exit(bool(kinds))


if __name__ == "__main__":
    main()
