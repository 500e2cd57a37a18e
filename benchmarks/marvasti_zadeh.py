"""Tables 1 to 3 of Marvasti-Zadeh et al. 2014: macroblocks lost at random.

As in the paper, the pictures are not compressed, and vectors come from a full search of 7 pixels
each way. Each picture is concealed from the clean one before it.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from masks import concealed, frame_of, grid_of, luma_of, print_heading, print_row

from pyconceal.lab import Clip, metrics
from pyconceal.lab.clips import NAMED_SIZES
from pyconceal.methods.registry import find_method

METHODS = ["mv-average", "bma", "dbm", "dtbma", "obma", "dtec", "abmc"]
FRAMES = {"cif": 60, "qcif": 70}
RATES = (0.05, 0.1, 0.2)
RANGE = 7


def full_search(luma, reference):
    rows, columns = grid_of(luma)
    padded = np.pad(reference, RANGE, mode="edge")
    span = range(-RANGE, RANGE + 1)
    shifts = sorted(((x, y) for y in span for x in span), key=lambda shift: np.hypot(*shift))
    costs = [
        cv2.absdiff(luma, padded[RANGE + y :, RANGE + x :][: len(luma), : luma.shape[1]])
        .reshape(rows, 16, columns, 16)
        .sum(axis=1, dtype=np.uint16)
        .sum(axis=2)
        for x, y in shifts
    ]
    return np.float32(shifts)[np.argmin(costs, axis=0)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+", type=Path)
    parser.add_argument("--size", choices=FRAMES, default="cif")
    parser.add_argument("--runs", type=int, default=20)
    options = parser.parse_args()
    methods, seconds, blocks = list(map(find_method, METHODS)), defaultdict(float), 0
    print_heading("Clip", "Loss", *METHODS)
    for path in options.videos:
        clip = Clip(path, NAMED_SIZES[options.size], FRAMES[options.size] + 1)
        lumas = [luma_of(image) for image in clip.images()]
        fields = [None, *map(full_search, lumas[1:], lumas)]
        for rate in RATES:
            rng, psnrs = np.random.default_rng(1), defaultdict(list)
            for number, luma in enumerate(lumas[1:], 1):
                previous = frame_of(lumas[number - 1], 0, fields[number - 1])
                for _ in range(options.runs):
                    places = rng.permutation(previous.lost.size).reshape(previous.lost.shape)
                    lost = places < round(rate * places.size)
                    blocks += lost.sum()
                    for method in methods:
                        start = time.thread_time()
                        result = concealed(method, luma, lost, previous, fields[number])
                        seconds[method] += time.thread_time() - start
                        psnrs[method].append(metrics.psnr(luma, result))
            print_row(path.stem, f"{rate:.0%}", *(np.mean(psnrs[method]) for method in methods))
    print_row("Microseconds a block", "", *(1e6 * seconds[method] / blocks for method in methods))


if __name__ == "__main__":
    main()
