"""Fit the network that sets the backward pass's gains. Needs PyTorch."""

import random
from collections import deque
from dataclasses import replace

import numpy as np
import torch

from pyconceal.methods.best import Best
from pyconceal.methods.drift.node import Node
from pyconceal.methods.drift.smoother import Smoother
from pyconceal.methods.drift.step import FEATURES, Stepper, describe
from pyconceal.methods.drift.terms import CARRIED, NAMES
from pyconceal.methods.drift.tracker import Tracker
from pyconceal.methods.restorer import Restorer

WIDTHS = 64, 32
CELLS_PER_STEP = 100
KEY_CELLS = 600
LEAN = 0.25
"""The share of runs that is treated as large pictures are."""


class Forward(Best, Restorer):
    """Conceals, and keeps each picture's luma as the backward pass would get it."""

    name = "forward"

    def restorer(self):
        self.tracker, self.variances, self.nodes = Tracker(), {}, []
        return self

    def decoded(self, frame, shown):
        self.variances[frame] = self.tracker.variance(frame)

    def show(self, frame):
        node = Node.of(frame, self.variances.pop(frame))
        self.nodes.append(
            replace(node, frame=replace(node.frame, planes=(frame.planes[0].copy(),)))
        )
        return [frame.planes]


def record(samples, seed=3):
    """For each sample, its drifted pictures, each with its original and its clean decoding."""
    rng, runs = random.Random(seed), []
    for sample in samples:
        forward = Forward()
        sample.run(forward, rng.choice([0.03, 0.05, 0.07, 0.1]), rng)
        truths = zip(sample.originals, (planes[0] for planes in sample.decoded), strict=True)
        runs.append(list(zip(forward.nodes, truths, strict=False)))
    return runs


def with_jump_cut(run, rng):
    """The run's start again in place of its last key picture: the same scene at another time."""
    keys = [index for index, (node, _) in enumerate(run) if node.frame.kind == "I"]
    at = keys[-1] or len(run)
    again = run[rng.choice(keys[:-1] or keys) :][:6]
    shift = run[at - 1][0].frame.order + 1 - again[0][0].frame.order
    moved = [(replace(n, frame=replace(n.frame, order=n.frame.order + shift)), o) for n, o in again]
    return run[max(at - 16, 0) : at] + moved


class Recorder(Stepper):
    """Goes back as usual, and notes what each term would have done to the error."""

    def __init__(self, weights, run, rows, rng):
        super().__init__(weights)
        self.originals, self.rows, self.rng = {node.frame: o for node, o in run}, rows, rng
        self.lean = rng.random() < LEAN

    def thorough(self, node):
        return not self.lean

    def judge(self, earlier, paths, luma):
        shares, features = super().judge(earlier, paths, luma), describe(earlier, paths, luma)
        plane = earlier.frame.planes[0]
        error, drift = (
            np.pad(true, ((0, len(plane) - len(true)), (0, 0)), "edge") - plane.astype(np.float32)
            for true in self.originals[earlier.frame]
        )
        key = paths.key
        some = self.rng.permutation(len(features))[: KEY_CELLS if key else CELLS_PER_STEP]
        rows, columns = (axis[some] for axis in np.nonzero(earlier.drifted))
        blocks = np.zeros((len(some), len(luma) + 2, 64), np.float32)
        for index, term in enumerate([*luma, drift, error]):
            if term is not None:
                tiles = term.reshape(len(plane) // 8, 8, -1, 8)
                blocks[:, index] = tiles[rows, :, columns].reshape(-1, 64)
        # The slope of the picture's PSNR. What a key step gets right, all before it gain from.
        worth = earlier.drifted.mean() / len(some) * (10 if key else 1)
        slope = np.full(len(some), worth / (np.mean(error**2) + 3), np.float32)
        self.rows.append((features[some], blocks @ blocks.transpose(0, 2, 1) / 64, slope))
        return shares


def gain(run, stepper):
    """The mean rise in PSNR that the backward pass gives one run."""
    smoother = Smoother(stepper)
    shown = [planes for node, _ in run for planes in smoother.add(node)] + smoother.flush()

    def squared_error(plane, original):
        return np.mean((plane[: len(original)].astype(np.float32) - original) ** 2) + 0.01

    ratios = [
        squared_error(node.frame.planes[0], original) / squared_error(planes[0], original)
        for (node, (original, _)), planes in zip(run, shown, strict=True)
    ]
    return 10 * np.mean(np.log10(ratios))


def initial():
    """Carries nearly everything, and takes about a third of what is new."""
    torch.manual_seed(1)
    sizes, w = (len(FEATURES), *WIDTHS, CARRIED + len(NAMES) + 1), {}
    for name, rows, columns in zip(("first", "second", "out"), sizes, sizes[1:], strict=False):
        w[name] = torch.randn(rows, columns) * (0.02 if name == "out" else 0.7) / rows**0.5
        w[f"{name}_bias"] = torch.zeros(columns)
    w["out_bias"][:] = torch.tensor([3, 3, -1.5, -1, -1.5] * 2 + [-2.5, -2.5, 3])
    return {name: value.requires_grad_() for name, value in w.items()}


def cost_of(w, features, gram, slope):
    """`Stepper.judge` with gradients, and the error that they leave."""
    hidden = torch.relu((features - 1) @ w["first"] + w["first_bias"])
    out = torch.relu(hidden @ w["second"] + w["second_bias"]) @ w["out"] + w["out_bias"]
    shares = (0.47 + 0.55 * torch.tanh(out[:, :-1] / 2)).clamp(max=1)
    mixes = torch.zeros(len(out), 2, len(NAMES) + 2)
    mixes[:, 0, :CARRIED], mixes[:, 0, -2] = shares[:, :CARRIED], -1
    mixes[:, 1, :-2], mixes[:, 1, -1] = shares[:, CARRIED:], -1
    drift, error = ((mixes @ gram) * mixes).sum(2).T
    misjudged = (out[:, -1] - torch.log(drift.detach().clamp(min=0) + 1)) ** 2
    return ((drift + error / 2) * slope).mean() + 0.003 * misjudged.mean()


def fit(runs, held_out, rounds=12, steps=1500, start=None):
    """Each round records with the gains of the last, since those shape what is carried."""
    w, rng, recent = start or initial(), np.random.default_rng(1), deque(maxlen=4)
    for number in range(rounds):
        weights = {name: value.detach().numpy().copy() for name, value in w.items()}
        recent.append(rows := [])
        gains = [gain(run, Recorder(weights, run, rows, rng)) for run in runs[number % 3 :: 3]]
        for run in runs[(number + 1) % 3 :: 6]:
            cut = with_jump_cut(run, rng)
            gain(cut, Recorder(weights, cut, rows, rng))
        print(f"round {number}: {np.mean(gains):+.3f} dB before fitting", flush=True)
        columns = zip(*(row for rows in recent for row in rows), strict=True)
        data = [torch.from_numpy(np.concatenate(column)) for column in columns]
        data[2] /= (data[2] * data[1][:, -1, -1]).mean()
        optimiser = torch.optim.AdamW(w.values(), weight_decay=0.01, fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.006 * 0.8**number, steps)
        for _ in range(steps):
            batch = torch.randint(len(data[0]), (2048,))
            optimiser.zero_grad()
            cost_of(w, *(column[batch] for column in data)).backward()
            torch.nn.utils.clip_grad_norm_(w.values(), 1)
            optimiser.step()
            schedule.step()
    weights = {name: value.detach().numpy() for name, value in w.items()}
    print(f"held out: {np.mean([gain(run, Stepper(weights)) for run in held_out]):+.3f} dB")
    return weights
