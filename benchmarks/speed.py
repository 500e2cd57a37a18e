"""Time the command beside stock threaded FFmpeg, and read its peak memory. Needs a POSIX system.

Both run as whole processes with the same libavcodec, and write raw frames to a discarded output.
The video gets the lab's `high` encoding, and is played `--laps` times.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from masks import print_heading, print_row

from pyconceal.lab import Channel, Clip, Uniform, files
from pyconceal.lab.channel import Transmission
from pyconceal.lab.clips import frame_of, parse_size
from pyconceal.lab.stream import ENCODINGS, X265_ENCODINGS, encode

STOCK = """
import av, sys
file = av.open(sys.argv[1])
video = file.streams.video[0]
video.codec_context.thread_type = "AUTO"
for picture in file.decode(video):
    sys.stdout.buffer.writelines(picture.planes)
"""


def write_inputs(options, paths):
    clip = Clip(options.video, options.size, options.frames)
    track = clip.track()
    encodings = ENCODINGS if options.codec == "h264" else X265_ENCODINGS
    lap = list(
        encode(map(frame_of, clip.images()), track.frame_rate, encodings["high"], options.codec)
    )
    starts = range(0, options.laps * len(lap), len(lap))
    units = [replace(u, pts=u.pts + start, dts=u.dts + start) for start in starts for u in lap]
    for loss, path in paths.items():
        deliveries = map(Transmission(Channel(Uniform(loss)), 1).send, units)
        path.write_bytes(files.in_memory(deliveries, "mp4", replace(track, codec=options.codec)))


def run(*arguments):
    """Seconds, and megabytes at the peak."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit(f"{arguments[-1]} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, round(usage.ru_maxrss * unit / 1e6)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video")
    parser.add_argument("--codec", choices=["h264", "hevc"], default="h264")
    parser.add_argument("--size", type=parse_size, default="1080p")
    parser.add_argument("--frames", type=int, default=240, help="in a lap")
    parser.add_argument("--laps", type=int, default=3)
    parser.add_argument("--losses", nargs="+", type=float, default=[0, 0.001, 0.02])
    parser.add_argument("--methods", nargs="+", default=["tree", "live", "best"])
    parser.add_argument("--repeats", type=int, default=3, help="the best counts")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        paths = {loss: Path(folder, f"{loss}.mp4") for loss in options.losses}
        # In another process, as a child's peak memory starts at its parent's.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write_inputs, options, paths).result()
        print_heading("Slices lost", "FFmpeg", *options.methods)
        for loss, path in paths.items():
            ours = ["-m", "pyconceal", "conceal", path, "-q", "-o", "-", "--method"]
            commands = [["-c", STOCK, path], *([*ours, method] for method in options.methods)]
            rounds = [[run(*command) for command in commands] for _ in range(options.repeats)]
            (stock, _), *best = (min(times) for times in zip(*rounds, strict=True))
            cells = (f"{seconds / stock:.2f}x, {peak} MB" for seconds, peak in best)
            print_row(f"{loss:.1%}", f"{stock:.1f} s", *cells)


if __name__ == "__main__":
    main()
