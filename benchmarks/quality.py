"""Measure the gain over FFmpeg's own concealment, in each suite and by each measure."""

import argparse
from dataclasses import replace
from statistics import fmean

from masks import print_heading, print_row
from suites import FRAMES, SUITES

from pyconceal.lab import Uniform, bench
from pyconceal.lab.clips import parse_size
from pyconceal.lab.results import REFERENCE


def gains(results, method, measure):
    """For each clip."""
    means = {(r.clip, r.method): r.measures[measure].mean for r in results.summary()}
    return [means[clip, m] - means[clip, REFERENCE] for clip, m in means if m == method]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES)
    parser.add_argument("--methods", nargs="+", default=["tree", "live", "best"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--frames", type=int, default=FRAMES)
    parser.add_argument("--size", type=parse_size, help="in place of the suite's")
    parser.add_argument("--loss", type=float, help="in place of the suite's")
    parser.add_argument("--codec", choices=["h264", "h265"], default="h264")
    parser.add_argument("--vmaf", action="store_true")
    options = parser.parse_args()
    measures = ["psnr_u", "psnr_v", "ssim", *["vmaf"] * options.vmaf]
    print_heading("Suite", "Method", "psnr_y", "on the worst clip", *measures)
    for name in options.suites:
        suite = SUITES[name]
        results = bench(
            suite.clips(options.videos, options.size, options.frames),
            [replace(suite.channel, loss=Uniform(options.loss)) if options.loss else suite.channel],
            options.methods,
            seeds=options.seeds,
            encoding=suite.encoding,
            codec=options.codec,
            vmaf=options.vmaf,
        )
        for method in options.methods:
            luma = gains(results, method, "psnr_y")
            rest = (f"{fmean(gains(results, method, m)):+.{2 + (m == 'ssim')}f}" for m in measures)
            print_row(name, method, f"{fmean(luma):+.2f}", f"{min(luma):+.2f}", *rest)


if __name__ == "__main__":
    main()
