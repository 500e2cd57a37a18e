"""Fit the networks of `live` and `best`, and write their weights into the package. Needs PyTorch.

    python benchmarks/training/train.py --clips A.mp4 B.mp4 --cameras C.264 --cache FOLDER

The backward pass is fitted to what the blend leaves, so the blend comes first.
"""

import argparse
from importlib.metadata import version
from itertools import chain, islice
from pathlib import Path

import corpus
import cv2
import fit_blend
import fit_drift
import torch

from pyconceal.methods.weights import save_weights

RECIPES = {"blend": fit_blend, "drift": fit_drift}
STREAMS = {"blend": {"h264": 500, "hevc": 30}, "drift": {"h264": 380, "hevc": 50}}
"""How many short streams each network gets."""
HELD_OUT = 36
"""The first streams of H.264, which are only reported on."""
PARTS = 5
"""Of each camera's recording, which is used twice."""


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clips", nargs="+", type=Path, required=True, help="clean videos")
    parser.add_argument("--cameras", nargs="*", type=Path, default=[], help="to damage as they are")
    parser.add_argument("--cache", type=Path, required=True, help="a folder for the short streams")
    parser.add_argument("--networks", nargs="+", choices=RECIPES, default=[*RECIPES])
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    for name in (name for name in RECIPES if name in options.networks):
        recipe, seed = RECIPES[name], options.seed
        samples = chain(
            *(
                corpus.load(options.clips, n, options.cache, c, seed)
                for c, n in STREAMS[name].items()
            ),
            *(corpus.recorded(path, PARTS) for path in 2 * sorted(options.cameras)),
        )
        held_out = recipe.record(islice(samples, HELD_OUT), seed)
        weights = recipe.fit(recipe.record(samples, seed), held_out, seed)
        provenance = {
            "clips": sorted(path.name for path in options.clips),
            "cameras": sorted(path.name for path in options.cameras),
            "streams": STREAMS[name],
            "seed": seed,
            **{package: version(package) for package in ("av", "numpy", "torch")},
        }
        save_weights(name, weights, recipe.FEATURES, provenance)


if __name__ == "__main__":
    main()
