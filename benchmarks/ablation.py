"""Measure what each part of `best` and `live` contributes, by taking it out."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from statistics import fmean
from unittest.mock import patch

import numpy as np
from masks import print_heading, print_row
from suites import SUITES
from training.formula import by_formula

from pyconceal.lab import metrics
from pyconceal.lab.clips import frame_of
from pyconceal.lab.stream import ENCODINGS, encode
from pyconceal.lab.trial import Trial, by_method
from pyconceal.methods.base import Foresight
from pyconceal.methods.best import Best
from pyconceal.methods.blend import blender, painting
from pyconceal.methods.blend.effort import FULL_EFFORT
from pyconceal.methods.blend.network import weigh
from pyconceal.methods.drift import step
from pyconceal.methods.live import Live
from pyconceal.methods.restorer import Restorer


def without_network(evidence, weights):
    return by_formula(evidence), weigh(evidence, weights)[1]


def by_choice(evidence, weights):
    shares, variance = weigh(evidence, weights)
    return np.eye(shares.shape[1], dtype=np.float32)[shares.argmax(axis=1)], variance


def no_filters(*arguments, judge=step.Stepper.judge):
    gains = judge(*arguments)
    gains[:, -3:-1] = 0
    return gains


def no_foresight(self, macroblocks):
    return Foresight.NONE


NO_FLOW = replace(FULL_EFFORT, flow=False)
NO_VOTES = replace(FULL_EFFORT, voting_pictures=0)
PARTS = {
    "The backward pass": ("best", patch.object(Best, "restorer", lambda *_: Restorer())),
    "Its filters": ("best", patch.object(step.Stepper, "judge", no_filters)),
    "The next picture's vectors, and the votes": (
        "best",
        patch.object(Best, "foresight", no_foresight),
    ),
    "The votes": ("best", patch.object(blender.Blender, "effort", lambda *_: NO_VOTES)),
    "The second look": ("live", patch.object(Live, "foresight", no_foresight)),
    "A blend, not the likeliest guess": ("live", patch.object(blender, "weigh", by_choice)),
    "The network, not a formula": ("live", patch.object(blender, "weigh", without_network)),
    "Optical flow": ("live", patch.object(Live, "effort", lambda *_: NO_FLOW)),
    "Closing the seam": ("live", patch.object(painting, "SEAM", 0 * painting.SEAM)),
}


def measure(suite, clip, seeds):
    """The mean Y-PSNR of each method whole, and without each part."""
    track, images = clip.track(), list(clip.images())
    units = list(encode(map(frame_of, images), track.frame_rate, ENCODINGS[suite.encoding]))
    files = [
        Trial("", clip, track, units, suite.channel, s, (), False).damaged_file() for s in seeds
    ]
    whole, scores = {name: (name, nullcontext()) for name in ("best", "live")}, {}
    for name, (method, change) in (whole | PARTS).items():
        with change:
            shown = (p for f in files for p in metrics.aligned(images, by_method(f, method, track)))
            scores[name] = fmean(metrics.psnr(*(metrics.planes(i)[0] for i in p)) for p in shown)
    return {name: scores[method] - scores[name] for name, (method, _) in PARTS.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=["paper", "camera", "high"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2])
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        columns = [
            [pool.submit(measure, suite, c, options.seeds) for c in suite.clips(options.videos)]
            for suite in map(SUITES.get, options.suites)
        ]
        print_heading("Part", "Measured in", *options.suites)
        for part, (method, _) in PARTS.items():
            worth = (fmean(clip.result()[part] for clip in column) for column in columns)
            print_row(part, f"`{method}`", *(f"{value:+.2f}" for value in worth))


if __name__ == "__main__":
    main()
