"""Fit the network that weighs the blend's guesses. Needs PyTorch, which the product does not."""

import random
from dataclasses import replace

import numpy as np
import torch
from descent import arrays, descend, table
from formula import by_formula

from pyconceal.methods.base import Foresight
from pyconceal.methods.blend.blender import Blender
from pyconceal.methods.blend.effort import FULL_EFFORT
from pyconceal.methods.blend.evidence import FEATURES, gather  # noqa: F401
from pyconceal.methods.blend.guesses import NAMES

KINDS = len(NAMES) + 1
WIDTHS = 16, 40, 16
CELLS = 24, 100
"""How many are recorded of the smallest holes, and of a whole picture."""
HEALED = 0.85
"""Most holes get their true pixels after the trial, so that drift does not drown the next."""
PASSES = (
    (Foresight.NONE, [0]),
    (Foresight.BEFORE, [0]),
    (Foresight.BEFORE, [1, *[FULL_EFFORT.voting_pictures] * 2]),
)
"""Over each stream, with how many pictures may vote. Without the second, the network would learn to
distrust the next picture's vectors wherever there are no votes, as in large or interlaced video."""


class Recorder(Blender):
    """Notes what each guess would have cost. It conceals by a formula, and so needs no weights."""

    name = "recorder"

    def __init__(self, sample, foresight, voters, rng):
        self.sample, self.voters, self.rng, self.rows = sample, voters, rng, []
        self.foresight = lambda macroblocks: foresight

    def effort(self, picture):
        """At times as large pictures get it."""
        return replace(
            FULL_EFFORT,
            flow=self.rng.random() > 0.15,
            cells=self.rng.choice([400, 1600]),
            voting_pictures=self.rng.choice(self.voters),
        )

    def conceal(self, damage):
        self.truth = self.sample.truth_for(damage.picture)
        repair = super().conceal(damage)
        if self.rng.random() < HEALED:
            for plane, true in zip(damage.picture.planes, self.truth, strict=True):
                plane[:] = true
        return repair

    def judge(self, scene, guesses):
        evidence, picture = gather(scene, guesses, keep_blocks=True), scene.damage.picture
        shares = by_formula(evidence)
        rows, columns = scene.lost.shape
        band = scene.scale.luma(self.truth[0], 8).reshape(rows, 8, columns, 8)
        errors = evidence.blocks - scene.sample.pick(band.transpose(0, 2, 1, 3)).reshape(-1, 1, 64)
        left = np.mean((shares[:, None] @ errors)[:, 0] ** 2, axis=1)
        # Cells with large errors count most, so more of them are taken, each for less.
        odds = np.sqrt(left.astype(float) + 5) / np.sqrt(left.astype(float) + 5).sum()
        count = min(len(left), round(np.interp(picture.lost.mean(), [0, 1], CELLS)))
        some = self.rng.choices(range(len(left)), odds, k=count)
        # What a cell counts for: its share of the picture, and whether others inherit it.
        heirs = 0.12 if not picture.reference else 0.3 if picture.kind == "B" else 1
        worth = picture.lost.mean() * heirs / len(left) / count
        own, valid = for_every_kind(evidence, some)
        all_errors = np.zeros((count, KINDS, 64), np.float32)
        all_errors[:, evidence.kinds] = errors[some] * evidence.valid[some, :, None]
        gram = all_errors @ all_errors.transpose(0, 2, 1) / 64
        columns = [own.astype(np.float16), evidence.shared[some], valid, gram]
        self.rows.append([*columns, worth / odds[some], left.mean()])
        return shares, left


def for_every_kind(evidence, cells=slice(None)):
    """`own` by cell, guess and feature, and `valid`, with places for the guesses not made."""
    known = evidence.valid[cells]
    own = np.zeros((len(known), KINDS, len(evidence.own)), np.float32)
    valid = np.zeros((len(known), KINDS), bool)
    own[:, evidence.kinds], valid[:, evidence.kinds] = (
        evidence.own[:, cells].transpose(1, 2, 0),
        known,
    )
    return own, valid


def record(samples, seed):
    rng, rows = random.Random(seed), []
    for sample in samples:
        pairs = zip(sample.originals, sample.decoded, strict=True)
        noise = np.mean([np.mean((a.astype(np.float32) - b[0]) ** 2) for a, b in pairs])
        for foresight, voters in PASSES:
            recorder = Recorder(sample, foresight, voters, rng)
            sample.run(recorder, sample.channel(rng, 1.2), rng)
            typical = np.median([row[-1] for row in recorder.rows] or 0)
            total = sum(row[-2].sum() for row in recorder.rows)
            for *columns, worth, cost in recorder.rows:
                # The slope of a picture's PSNR, given the errors that it has anyway.
                slope = worth / total**0.5 / (noise + 3 + typical / 2 + cost / 2)
                rows.append([*columns, slope.astype(np.float32)])
    return table(rows)


def forward(w, own, shared, valid):
    """`network.weigh`, with gradients."""
    shared, known = shared - 1, valid.float()
    hidden = torch.relu(own.float() @ w["own"] + (shared @ w["shared"])[:, None] + w["kind1"])
    usual = ((known / known.sum(1, keepdim=True))[:, None] @ hidden)[:, 0]
    context = torch.relu(torch.cat([shared, usual], 1) @ w["context"] + w["context_bias"])
    hidden = torch.relu(hidden @ w["middle"] + (context @ w["steer"])[:, None] + w["kind2"])
    scores = hidden @ w["out"]
    prior = torch.cat([shared, context], 1) @ w["prior"]
    shares = (scores[..., 0] + prior[:, :KINDS]).masked_fill(~valid, -1e9).softmax(1)
    return shares, (shares.detach() * scores[..., 1]).sum(1) + prior[:, KINDS]


def errors_of(w, own, shared, valid, gram, slope):
    """The squared error of the blend, and how badly the network judges it."""
    shares, log_variance = forward(w, own, shared, valid)
    error = (shares[:, None] @ gram @ shares[..., None]).flatten()
    target = error.detach() + 0.5
    misjudged = log_variance + target * torch.exp(-log_variance) - torch.log(target) - 1
    # Cells with large errors were recorded more often, which would raise the estimate.
    fairness = slope / slope.mean()
    return (error * slope).mean(), (misjudged.clamp(max=30) * fairness.clamp(max=5)).mean()


def initial(own, shared):
    one, context, two = WIDTHS
    shapes = {
        "own": (own, one), "shared": (shared, one), "kind1": (KINDS, one),
        "context": (shared + one, context), "context_bias": (1, context), "steer": (context, two),
        "middle": (one, two), "kind2": (KINDS, two), "out": (two, 2),
        "prior": (shared + context, KINDS + 1),
    }  # fmt: skip
    w = {name: torch.randn(shape) * 0.5 / shape[0] ** 0.5 for name, shape in shapes.items()}
    w["prior"] *= 0
    w["shared"] *= 0.3
    return {name: value.requires_grad_() for name, value in w.items()}


def fit(data, held_out, seed, steps=45000):
    torch.manual_seed(seed)
    w = initial(data[0].shape[2], data[1].shape[1])
    unit = (data[3][:, 0, 0] * data[4]).mean()

    def cost_of(*arguments):
        error, misjudged = errors_of(*arguments)
        return error / unit + 0.01 * misjudged

    descend(w, cost_of, data, steps, 256, 0.01, 0.03)
    print(f"trained on {score(w, data)}, held out {score(w, held_out)}", flush=True)
    return arrays(w)


def score(w, data):
    with torch.no_grad():
        some = [column[:: 1 + len(column) // 50000] for column in data]
        error, misjudged = errors_of(w, *some)
        gain = -10 * torch.log10(error / (some[3][:, 0, 0] * some[4]).mean())
    return f"{gain:.3f} dB over copying (variance misjudged by {misjudged:.2f})"
