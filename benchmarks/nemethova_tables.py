"""Tables 2 and 3 of Nemethova et al. 2006: QCIF, QP 28, 500-byte slices, 7% of them lost."""

import argparse
from dataclasses import replace
from pathlib import Path

from masks import print_heading, print_row

from pyconceal.jobs.executors import open_executor
from pyconceal.lab import Channel, Clip, Uniform, bench
from pyconceal.lab.stream import ENCODINGS

QCIF, FRAMES, FULL_RATE, KEY_SECONDS = (176, 144), 400, 30, 2
COLUMNS = ["error-free", "baseline", "ffmpeg", "tree"]


def at_rate(path, divisor):
    clip = Clip(path, QCIF, FRAMES // divisor)
    return replace(clip, step=divisor * max(round(clip.track().frame_rate / FULL_RATE), 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    with open_executor(workers=options.jobs) as executor:
        for title, divisor in [("Table 2, full frame rate", 1), ("Table 3, a quarter of it", 4)]:
            results = bench(
                [at_rate(path, divisor) for path in options.videos],
                [Channel(Uniform(0.07))],
                ["baseline", "tree"],
                seeds=range(1, options.runs + 1),
                encoding=f"{ENCODINGS['paper']}:keyint={FULL_RATE * KEY_SECONDS // divisor}",
                vmaf=False,
                executor=executor,
            )
            psnr = {
                (row.clip, row.method): row.measures["psnr_y"].mean for row in results.summary()
            }
            print(f"\n{title}\n")
            print_heading("Clip", *COLUMNS, "tree - baseline")
            for clip in dict.fromkeys(clip for clip, _ in psnr):
                gain = psnr[clip, "tree"] - psnr[clip, "baseline"]
                print_row(Path(clip).stem, *(psnr[clip, name] for name in COLUMNS), gain)


if __name__ == "__main__":
    main()
