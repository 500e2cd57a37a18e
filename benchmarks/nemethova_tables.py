"""Tables 2 and 3 of Nemethova et al. 2006: QCIF, QP 28, 500-byte slices, 7% of them lost."""

import argparse
from dataclasses import replace
from io import BytesIO
from pathlib import Path

from masks import print_heading, print_row

import pyconceal
from pyconceal.jobs.executors import open_executor
from pyconceal.lab import Channel, Clip, Uniform, bench, files
from pyconceal.lab.channel import Transmission
from pyconceal.lab.clips import frame_of
from pyconceal.lab.stream import ENCODINGS, encode
from pyconceal.methods.papers.mv_interpolation import MvInterpolation
from pyconceal.methods.papers.no_residual import NoResidual
from pyconceal.methods.papers.scene_cut import within_scene

QCIF, FRAMES, FULL_RATE, KEY_SECONDS = (176, 144), 400, 30, 2
COLUMNS = ["error-free", "baseline", "ffmpeg", "tree", "own vectors"]


def at_rate(path, divisor):
    clip = Clip(path, QCIF, FRAMES // divisor)
    return replace(clip, step=divisor * max(round(clip.track().frame_rate / FULL_RATE), 1))


class OwnVectors(NoResidual):
    """The ceiling of any recovery of vectors: each lost block is given the ones that it lost.

    It is the tree's "MV-correct" branch, as if only residuals were ever lost.
    """

    name = "own vectors"

    def __init__(self, clip, parameters):
        super().__init__(otherwise=MvInterpolation())
        track = clip.track()
        units = encode(map(frame_of, clip.images()), track.frame_rate, parameters)
        data = files.in_memory(map(Transmission(Channel(), 0).send, units), "mp4", track)
        pictures = pyconceal.pictures(BytesIO(data), method="copy")
        self.fields = [picture.vectors for picture in pictures]

    def conceal(self, damage):
        damage = within_scene(damage)
        return super().conceal(replace(damage, salvaged=self.fields[round(damage.picture.order)]))


def print_table(paths, divisor, runs, executor):
    parameters = f"{ENCODINGS['paper']}:keyint={FULL_RATE * KEY_SECONDS // divisor}"
    print_heading("Clip", *COLUMNS, "tree - baseline")
    for path in paths:
        clip = at_rate(path, divisor)
        results = bench(
            [clip],
            [Channel(Uniform(0.07))],
            ["baseline", "tree", OwnVectors(clip, parameters)],
            seeds=range(1, runs + 1),
            encoding=parameters,
            vmaf=False,
            executor=executor,
        )
        psnr = {row.method: row.measures["psnr_y"].mean for row in results.summary()}
        print_row(path.stem, *map(psnr.get, COLUMNS), psnr["tree"] - psnr["baseline"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    with open_executor(workers=options.jobs) as executor:
        for title, divisor in [("Table 2, full frame rate", 1), ("Table 3, a quarter of it", 4)]:
            print(f"\n{title}\n")
            print_table(options.videos, divisor, options.runs, executor)


if __name__ == "__main__":
    main()
