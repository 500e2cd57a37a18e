"""Fit the network that sets the backward pass's gains. Needs PyTorch."""

import random
from collections import deque
from dataclasses import replace

import numpy as np
import torch
from corpus import padded
from descent import arrays, descend, table

from pyconceal.methods.best import Best
from pyconceal.methods.drift.node import Node
from pyconceal.methods.drift.smoother import Smoother
from pyconceal.methods.drift.step import FEATURES, OUTPUTS, Stepper, describe, gains_for
from pyconceal.methods.drift.terms import CARRIED, NAMES
from pyconceal.methods.restorer import Restorer

WIDTHS = 64, 32
CELLS_PER_STEP, KEY_CELLS = 100, 600
KEY_WORTH = 10
"""What a step from a key picture gets right, all before it gain from."""
SHORT_GROUPS = 0.35
"""The share of the streams with many key pictures that is used. Long groups have more to teach."""
BRISK = 0.25
"""The share of runs that is treated as large pictures are."""


class Collector(Smoother):
    """Keeps each picture's luma as the backward pass would get it."""

    def __init__(self):
        super().__init__()
        self.nodes = []

    def show(self, frame):
        node = self._unshown.pop(frame) or Node.exact(frame)
        self.nodes.append(replace(node, frame=replace(node.frame, planes=frame.planes[:1])).copy())
        return Restorer.show(self, frame)


class Forward(Best):
    def restorer(self, budget_bytes=None):
        self.collector = Collector()
        return self.collector


def record(samples, seed):
    """For each sample, its drifted pictures, each with its original and its clean decoding."""
    rng, runs = random.Random(seed), []
    for sample in samples:
        if sum(unit.is_key for unit in sample.units) > 3 and rng.random() > SHORT_GROUPS:
            continue
        forward = Forward()
        sample.run(forward, sample.channel(rng, rng.choice([0.5, 1, 1.3])), rng)
        truths = zip(sample.originals, (planes[0] for planes in sample.decoded), strict=True)
        runs.append(list(zip(forward.collector.nodes, truths, strict=False)))
    return runs


def with_jump_cut(run, rng):
    """The run's start again in place of its last key picture: the same scene at another time."""
    keys = [index for index, (node, _) in enumerate(run) if node.frame.kind == "I"]
    at = keys[-1] or len(run)
    again = run[rng.choice(keys[:-1] or keys) :][:6]
    shift = run[at - 1][0].frame.order + 1 - again[0][0].frame.order
    moved = [(replace(n, frame=replace(n.frame, order=n.frame.order + shift)), o) for n, o in again]
    return run[max(at - 12, 0) : at] + moved


class Recorder(Stepper):
    """Goes back as usual, and notes what each term would have done to the error."""

    def __init__(self, weights, run, rows, rng):
        super().__init__(weights)
        self.truths, self.rows, self.rng = {node.frame.order: t for node, t in run}, rows, rng
        self.hurry = rng.random() < BRISK

    def brisk(self, node):
        return self.hurry

    def judge(self, earlier, paths, luma):
        features, active = describe(earlier, paths, luma), paths.active
        plane = earlier.frame.planes[0].astype(np.float32)
        error, drift = (padded(true, plane) - plane for true in self.truths[earlier.frame.order])
        some = self.rng.permutation(len(features))[: KEY_CELLS if paths.key else CELLS_PER_STEP]
        rows, columns = (axis[some] for axis in np.nonzero(active))
        side = len(plane) // len(active)
        blocks = np.zeros((len(some), len(luma) + 2, side * side), np.float32)
        for index, term in enumerate([*luma, (drift, active), (error, active)]):
            if term is not None:
                tiles = term[0].reshape(len(active), side, -1, side)[rows, :, columns]
                blocks[:, index] = tiles.reshape(len(some), -1) * term[1][rows, columns, None]
        # The slope of the picture's PSNR.
        worth = active.mean() / len(some) * (KEY_WORTH if paths.key else 1)
        slope = np.full(len(some), worth / (np.mean(error**2) + 3), np.float32)
        self.rows.append((features[some], blocks @ blocks.transpose(0, 2, 1) / side**2, slope))
        return gains_for(features, self._weights)


def gain(run, stepper):
    """The mean rise in PSNR that the backward pass gives one run."""
    smoother = Smoother(stepper)
    shown = [planes for node, _ in run for planes in smoother.add(node)] + smoother.flush()

    def squared_error(plane, original):
        return np.mean((plane[: len(original)].astype(np.float32) - original) ** 2) + 1

    ratios = [
        squared_error(node.frame.planes[0], original) / squared_error(planes[0], original)
        for (node, (original, _)), planes in zip(run, shown, strict=True)
    ]
    return 10 * np.mean(np.log10(ratios))


def initial():
    """Carries nearly everything, and takes about a third of what is new."""
    sizes, w = (len(FEATURES), *WIDTHS, OUTPUTS), {}
    for name, rows, columns in zip(("first", "second", "out"), sizes, sizes[1:], strict=False):
        w[name] = torch.randn(rows, columns) * (0.02 if name == "out" else 0.7) / rows**0.5
        w[f"{name}_bias"] = torch.zeros(columns)
    w["out_bias"][:] = torch.tensor([3, 3, -1.5, -1, -1.5] * 2 + [-2.5, -2.5, 3])
    return {name: value.requires_grad_() for name, value in w.items()}


def forward(w, features):
    """`step.gains_for` with gradients."""
    hidden = torch.relu((features - 1) @ w["first"] + w["first_bias"])
    out = torch.relu(hidden @ w["second"] + w["second_bias"]) @ w["out"] + w["out_bias"]
    return (0.47 + 0.55 * torch.tanh(out[:, :-1] / 2)).clamp(max=1), out[:, -1]


def cost_of(w, features, gram, slope):
    gains, log_variance = forward(w, features)
    mixes = torch.zeros(len(gains), 2, len(NAMES) + 2)
    mixes[:, 0, :CARRIED], mixes[:, 0, -2] = gains[:, :CARRIED], -1
    mixes[:, 1, :-2], mixes[:, 1, -1] = gains[:, CARRIED:], -1
    drift, error = ((mixes @ gram) * mixes).sum(2).T
    misjudged = (log_variance - torch.log(drift.detach().clamp(min=0) + 1)) ** 2
    return ((drift + error / 2) * slope).mean() + 0.002 * misjudged.mean()


def fit(runs, held_out, seed, rounds=20, steps=1500):
    """Each round records with the gains of the last, since those shape what is carried."""
    torch.manual_seed(seed)
    w, rng, recent = initial(), np.random.default_rng(seed), deque(maxlen=5)
    for number in range(rounds):
        weights = arrays(w)
        recent.append(rows := [])
        for index, run in enumerate(runs[number % 5 :: 5]):
            for played in [run, with_jump_cut(run, rng)][: 1 + (index % 6 == 0)]:
                gain(played, Recorder(weights, played, rows, rng))
        data = table([row for rows in recent for row in rows])
        data[2] /= (data[2] * data[1][:, -1, -1]).mean()
        descend(w, cost_of, data, steps * min(number + 1, 3) // 3, 2048, 0.006 * 0.88**number, 0.01)
        if number % 4 == 0 and number:
            rise = np.mean([gain(run, Stepper(arrays(w))) for run in held_out])
            print(f"round {number}: {rise:+.3f} dB on the held-out streams", flush=True)
    return arrays(w)
