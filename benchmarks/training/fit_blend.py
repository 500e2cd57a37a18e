"""Fit the network that weighs the blend's guesses. Needs PyTorch, which the product does not."""

import random
from dataclasses import replace

import numpy as np
import torch

from pyconceal.methods.blend.blender import FULL_EFFORT, Blender
from pyconceal.methods.blend.evidence import FEATURES, gather  # noqa: F401
from pyconceal.methods.blend.network import weigh

WIDTHS = 32, 24
CELLS_PER_HOLE = 128
HEALED = 0.85
"""Most holes get their true pixels after the trial, so that drift does not drown the next."""


class Recorder(Blender):
    """Conceals as usual, and notes what each guess would have cost."""

    name = "recorder"

    def __init__(self, sample, foresight, rng):
        super().__init__()
        self.sample, self.rng, self.rows = sample, rng, []
        self.foresight = lambda macroblocks: foresight

    def effort(self, picture):
        return replace(FULL_EFFORT, flow=self.rng.random() > 0.15)  # as live is without, at times

    def conceal(self, damage):
        self.truth = self.sample.truth_for(damage.picture)
        repair = super().conceal(damage)
        if self.rng.random() < HEALED:
            for plane, true in zip(damage.picture.planes, self.truth, strict=True):
                plane[:] = true
        return repair

    def judge(self, scene, guesses):
        evidence = gather(scene, guesses, keep_blocks=True)
        shares, variance = weigh(evidence, self._weights)
        rows, columns = scene.lost.shape
        band = scene.scale.luma(self.truth[0], 8).reshape(rows, 8, columns, 8)
        errors = evidence.blocks - scene.sample.pick(band.transpose(0, 2, 1, 3)).reshape(-1, 1, 64)
        cost = np.mean(np.einsum("nk,nkp->np", shares, errors) ** 2)
        some = self.rng.sample(range(len(errors)), min(len(errors), CELLS_PER_HOLE))
        errors = errors[some] * evidence.valid[some, :, None]
        gram = errors @ errors.transpose(0, 2, 1) / 64
        # What a cell counts for: its share of the picture, and whether others inherit it.
        picture = scene.damage.picture
        worth = picture.lost.mean() / len(some) * (1 if picture.reference else 0.15)
        own = evidence.own[:, some].transpose(1, 2, 0)
        self.rows.append([own, evidence.shared[some], evidence.valid[some], gram, worth, cost])
        return shares, variance


def record(samples, seed=1):
    rng, rows = random.Random(seed), []
    for sample in samples:
        pairs = zip(sample.originals, sample.decoded, strict=True)
        noise = np.mean([np.mean((a.astype(np.float32) - b[0]) ** 2) for a, b in pairs])
        for foresight in (None, "before"):
            recorder = Recorder(sample, foresight, rng)
            sample.run(recorder, rng.choice([0.07, 0.12, 0.2]), rng)
            typical = np.median([row[-1] for row in recorder.rows] or 0)
            total = sum(row[-2] * len(row[0]) for row in recorder.rows)
            for *arrays, worth, cost in recorder.rows:
                # The slope of a picture's PSNR, given the errors that it has anyway.
                slope = worth / total**0.5 / (noise + typical + cost / 2)
                rows.append([*arrays, np.full(len(arrays[0]), slope, np.float32)])
    return [torch.from_numpy(np.concatenate(column)) for column in zip(*rows, strict=True)]


def forward(w, own, shared, valid):
    """`network.weigh`, with gradients."""
    hidden = torch.relu(own @ w["own"] + (shared @ w["shared"])[:, None] + w["kind1"])
    scores = torch.relu(hidden @ w["middle"] + w["kind2"]) @ w["out"]
    shares = (scores[..., 0] + shared @ w["prior"]).masked_fill(~valid, -1e9).softmax(1)
    return shares, (shares.detach() * scores[..., 1]).sum(1)


def cost_of(w, own, shared, valid, gram, slope):
    shares, log_variance = forward(w, own, shared, valid)
    error = (shares[:, None] @ gram @ shares[..., None]).flatten()
    target = error.detach() + 0.5
    misjudged = log_variance + target * torch.exp(-log_variance) - torch.log(target) - 1
    return (error * slope).mean(), misjudged.clamp(max=30).mean()


def initial(data):
    torch.manual_seed(1)
    (_, guesses, own), shared, (one, two) = data[0].shape, data[1].shape[1], WIDTHS
    shapes = {
        "own": (own, one), "shared": (shared, one), "kind1": (guesses, one), "middle": (one, two),
        "kind2": (guesses, two), "out": (two, 2), "prior": (shared, guesses),
    }  # fmt: skip
    w = {name: torch.randn(shape) * 0.5 / shape[0] ** 0.5 for name, shape in shapes.items()}
    w["prior"] *= 0
    w["shared"] *= 0.3
    return {name: value.requires_grad_() for name, value in w.items()}


def fit(data, held_out, steps=20000):
    w = initial(data)
    optimiser = torch.optim.AdamW(w.values(), 0.01, weight_decay=0.02)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.012, total_steps=steps)
    unit = (data[3][:, 0, 0] * data[4]).mean()
    for step in range(steps):
        batch = torch.randint(len(data[0]), (384,))
        error, misjudged = cost_of(w, *(column[batch] for column in data))
        optimiser.zero_grad()
        (error / unit + 0.03 * misjudged).backward()
        torch.nn.utils.clip_grad_norm_(w.values(), 0.5)
        optimiser.step()
        schedule.step()
        if (step + 1) % (steps // 2) == 0:
            print(f"step {step + 1}: trained on {score(w, data)}, held out {score(w, held_out)}")
    return {name: value.detach().numpy() for name, value in w.items()}


def score(w, data):
    with torch.no_grad():
        some = [column[:: 1 + len(column) // 60000] for column in data]
        error, misjudged = cost_of(w, *some)
        gain = -10 * torch.log10(error / (some[3][:, 0, 0] * some[4]).mean())
    return f"{gain:.3f} dB over copying (variance misjudged by {misjudged:.2f})"
