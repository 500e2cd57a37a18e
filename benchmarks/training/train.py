"""Fit one of the three networks, and write its weights into the package. Needs PyTorch.

    python benchmarks/training/train.py blend --train A.mp4 B.mp4 --test C.mp4 --cache FOLDER

Each records with the weights that are there, so fit `blend` first and `drift` after it.
"""

import argparse
from pathlib import Path

import corpus
import fit_blend
import fit_drift

from pyconceal.methods.weights import save_weights

RECIPES = {"blend": fit_blend, "drift": fit_drift}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network", choices=RECIPES)
    parser.add_argument("--train", nargs="+", required=True, help="clean videos")
    parser.add_argument("--test", nargs="+", required=True, help="others, to report on")
    parser.add_argument("--samples", type=int, default=190, help="short streams to train on")
    parser.add_argument("--cache", type=Path, required=True, help="a folder for those streams")
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    recipe = RECIPES[options.network]
    data = recipe.record(corpus.load(options.train, options.samples, options.cache / "train.pkl"))
    held_out = recipe.record(corpus.load(options.test, 30, options.cache / "test.pkl"))
    clips = {"clips": [Path(clip).name for clip in options.train]}
    save_weights(options.network, recipe.fit(data, held_out), recipe.FEATURES, clips)
