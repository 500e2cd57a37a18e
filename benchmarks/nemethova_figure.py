"""Figure 2 of Nemethova et al. 2006: each method on a damaged I picture of a pan.

The clip is scaled to QCIF and cut to a quarter of its frame rate. The figures are means over
its I pictures, and the PNG shows the first.
"""

import argparse
from pathlib import Path

import cv2
import numpy as np
from masks import (
    concealed,
    frame_of,
    luma_of,
    print_heading,
    print_row,
    run_of_macroblocks,
    with_holes,
)

from pyconceal.lab import Clip, clips, metrics
from pyconceal.lab.stream import ENCODINGS, encode, stock_decode
from pyconceal.methods.registry import find_method

METHODS = [
    "weighted-average",
    "directional",
    "copy",
    "boundary-match",
    "block-match",
    "block-match-2x2",
]
KEY_INTERVAL = 5
LOST = 37, 59
"""Two slices of 11 macroblocks, the paper's mean for an I slice of its panorama."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+", type=Path)
    parser.add_argument("--png", type=Path)
    options = parser.parse_args()
    print_heading("Clip", "compressed", "holes", *METHODS)
    strips = []
    for path in options.videos:
        clip = Clip(path, (176, 144), 100, step=4)
        parameters = f"{ENCODINGS['paper']}:keyint={KEY_INTERVAL}"
        units = encode(map(clips.frame_of, clip.images()), clip.track().frame_rate, parameters)
        lumas = [luma_of(frame.to_ndarray()) for frame in stock_decode(units)]
        truths, psnrs = list(map(luma_of, clip.images())), []
        for at in range(KEY_INTERVAL, len(lumas), KEY_INTERVAL):
            luma, previous = lumas[at], frame_of(lumas[at - 1], 0)
            lost = run_of_macroblocks(luma, *LOST)
            panels = [luma, with_holes(luma, lost)]
            panels += [concealed(find_method(name), luma, lost, previous) for name in METHODS]
            psnrs.append([metrics.psnr(truths[at], panel) for panel in panels])
            if at == KEY_INTERVAL:
                strips.append(np.hstack(panels))
        print_row(path.stem, *np.mean(psnrs, axis=0))
    if options.png:
        options.png.write_bytes(cv2.imencode(".png", np.vstack(strips))[1])


if __name__ == "__main__":
    main()
