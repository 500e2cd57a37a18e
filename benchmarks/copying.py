"""Time copying clean groups against --reencode, with one damaged group in fifty.

    python benchmarks/copying.py CLEAN_VIDEO [--size 1280x720] [--group 30]

The video is encoded as H.264 High, repeated to fifty groups, and loses a slice in the second
picture of the middle group. Both jobs run as whole processes.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av

from pyconceal.codecs.h26x.annexb import join_annex_b, split_annex_b

GROUPS, GROUPS_A_LAP, FPS = 50, 2, 30


def encode(video: Path, size: tuple[int, int], group: int) -> list[bytes]:
    """One lap, which starts with an IDR picture and so can be repeated."""
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = *size, "yuv420p"
    encoder.time_base, encoder.framerate = Fraction(1, FPS), Fraction(FPS)
    params = f"crf=23:keyint={group}:scenecut=0:slices=4"
    encoder.options = {"preset": "fast", "x264-params": params}
    packets = []
    with av.open(str(video)) as container:
        for number, frame in enumerate(islice(container.decode(video=0), group * GROUPS_A_LAP)):
            frame.pts, frame.time_base, frame.pict_type = number, encoder.time_base, 0
            packets += encoder.encode(frame)
    packets += encoder.encode(None)
    if len(packets) < group * GROUPS_A_LAP:
        sys.exit(f"the video needs {group * GROUPS_A_LAP} frames")
    return [bytes(packet) for packet in packets]


def timed(source: Path, *flags: str) -> float:
    output = source.with_name("out.mp4")
    command = [sys.executable, "-m", "pyconceal", "conceal", source, "-o", output, "--overwrite"]
    start = time.perf_counter()
    subprocess.run([*command, "--quiet", *flags], check=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("video", type=Path)
    parser.add_argument("--size", default="1280x720")
    parser.add_argument("--group", type=int, default=30, help="pictures in a group")
    options = parser.parse_args()
    width, height = map(int, options.size.split("x"))
    lap = encode(options.video, (width, height), options.group)
    units = lap * (GROUPS // GROUPS_A_LAP)
    victim = len(lap) * (GROUPS // GROUPS_A_LAP // 2) + 1
    nals = split_annex_b(units[victim])
    units[victim] = join_annex_b([nals[0], *nals[2:]])
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.264")
        source.write_bytes(b"".join(units))
        copying, encoding = timed(source), timed(source, "--reencode")
    print(f"copying {copying:.1f} s, --reencode {encoding:.1f} s: {copying / encoding:.2f} of it")


if __name__ == "__main__":
    main()
