"""Table 1 of Suh and Ho 2002: one lost packet in the first P picture of MPEG-2 at 720x480.

The loss takes the rest of a row of macroblocks. The paper has one such loss; this is the mean
over a loss in every row.
"""

import argparse
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from masks import (
    concealed,
    frame_of,
    grid_of,
    luma_of,
    print_heading,
    print_row,
    run_of_macroblocks,
)

from pyconceal.lab import Clip, clips, metrics
from pyconceal.methods.papers.bma import Bma
from pyconceal.methods.papers.optical_flow import OpticalFlow
from pyconceal.methods.registry import find_method

SIZE = 720, 480
BIT_RATE = 5_000_000
"""The paper does not give its own."""


class SearchingBma(Bma):
    """Suh's BMA searches an area, where Marvasti-Zadeh's tries a few candidates."""

    radius = 25


class FlowFromZero(OpticalFlow):
    def start(self, damage, reference):
        return damage.picture.blank_field()


def through_mpeg2(images, b_pictures):
    encoder = av.CodecContext.create("mpeg2video", "w")
    encoder.width, encoder.height = SIZE
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuv420p", Fraction(1, 30), 1
    encoder.bit_rate, encoder.gop_size, encoder.max_b_frames = BIT_RATE, 12, b_pictures
    encoder.options = {"sc_threshold": "1000000000"}
    decoder = av.CodecContext.create("mpeg2video", "r")
    decoder.options = {"flags2": "+export_mvs"}
    frames = [*map(clips.frame_of, images), None]
    packets = [packet for frame in frames for packet in encoder.encode(frame)]
    return [frame for packet in [*packets, None] for frame in decoder.decode(packet)]


def coded_vectors(frame):
    field = np.full((SIZE[1] // 16, SIZE[0] // 16, 2), np.nan, np.float32)
    table = frame.side_data["MOTION_VECTORS"].to_ndarray()
    motion = np.stack([table["motion_x"], table["motion_y"]], 1) / table["motion_scale"][:, None]
    field[table["dst_y"] // 16, table["dst_x"] // 16] = motion
    return field


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+", type=Path)
    parser.add_argument("--b-pictures", type=int, default=2, help="the paper's IBBP has 2")
    options = parser.parse_args()
    methods = [
        find_method("mv-average"),
        SearchingBma(),
        find_method("dmve"),
        OpticalFlow(),
        FlowFromZero(),
    ]
    print_heading("Clip", "Original", "AVG", "BMA", "DMVE", "OFA", "OFA from zero", "Median motion")
    for path in options.videos:
        images = list(Clip(path, SIZE, 12).images())
        frames, at = through_mpeg2(images, options.b_pictures), options.b_pictures + 1
        truth, vectors = luma_of(images[at]), coded_vectors(frames[at])
        previous = frame_of(luma_of(frames[0].to_ndarray()), 0)
        luma = luma_of(frames[at].to_ndarray())
        (rows, columns), rng = grid_of(luma), np.random.default_rng(1)
        losses = [
            run_of_macroblocks(luma, row * columns + rng.integers(columns), (row + 1) * columns)
            for row in range(rows)
        ]
        means = [
            np.mean([metrics.psnr(truth, concealed(m, luma, x, previous, vectors)) for x in losses])
            for m in methods
        ]
        motion = np.nanmedian(np.hypot(*vectors.T))
        print_row(path.stem, metrics.psnr(truth, luma), *means, f"{motion:.1f} pixels")


if __name__ == "__main__":
    main()
