"""Fit the network that finds the rubbish after a bit error. Needs PyTorch."""

import random

import numpy as np
import torch

from pyconceal.methods.blend.blender import Blender
from pyconceal.methods.detection.clues import change_since, describe, expected_motion
from pyconceal.methods.detection.fitted import CEILING, FEATURES, NEAR  # noqa: F401

WIDTHS = 48, 10, 40
RATES = 1e-4, 3e-4, 5e-4, 1e-3
"""Slices without an error are weighted as if the rate were the first."""
SOUND_SLICES = 0.2
"""The share of them that is recorded."""
LONGEST = 160
"""Macroblocks of a sound slice. Longer ones are recorded less often."""


class Plain(Blender):
    name = "plain"


class Oracle:
    """Conceals what is better concealed, and notes by how much."""

    def __init__(self, sample, rate, rng, rows):
        self.sample, self.rate, self.rng, self.rows = sample, rate, rng, rows
        self.sound = {nal for _, nals in sample.units for nal in nals}

    def find(self, picture, previous, audit):
        decoded = audit.owner >= 0
        owner = audit.owner[decoded]
        hit = np.array([piece.nal.data not in self.sound for piece in audit.part.slices])
        odds = SOUND_SLICES * np.minimum(1, LONGEST / (1 + np.bincount(owner, minlength=len(hit))))
        chosen = hit | (np.array([self.rng.random() for _ in hit]) < odds)
        wrong = np.zeros(len(decoded), bool)
        if chosen[owner].any() and not picture.lost.all():
            benefit = self._benefit(picture, previous, audit)[decoded]
            benefit = np.where(hit[owner], benefit, np.minimum(benefit, -1))
            wrong[decoded] = benefit > 0
            worth = np.where(hit, 1, self.rate / RATES[0] / odds)[owner]
            worth = worth * np.abs(benefit) ** 0.6 * (1 if picture.reference else 0.3)
            columns = [describe(picture, previous, audit), benefit > 0, worth.astype(np.float32)]
            for index in np.unique(owner[chosen[owner]]):
                self.rows.append([column[owner == index] for column in columns])
        return wrong.reshape(-1, picture.lost.shape[1]).repeat(audit.rows, axis=0)

    def _benefit(self, picture, previous, audit):
        """The squared error of each address, less a rough guess at that of its concealment."""
        truth, (rows, columns) = self.sample.truth_for(picture), picture.lost.shape

        def squared(planes):
            tiles = (
                p.reshape(rows // audit.rows, -1, columns, p.shape[1] // columns) for p in planes
            )
            return [np.mean(tile**2, axis=(1, 3)).ravel() for tile in tiles]

        errors = [p.astype(np.float32) - t for p, t in zip(picture.planes, truth, strict=True)]
        change = change_since(picture, previous, expected_motion(picture, previous))
        moved = squared([error - step for error, step in zip(errors, change, strict=True)])
        luma, blue, red = squared(errors)
        return luma + (blue + red) / 2 - np.minimum(0.5 * moved[0] + 1, 500 if previous else 0) - 1


def record(samples, seed=1):
    rng, rows = random.Random(seed), []
    for sample in samples:
        rate = rng.choice(RATES[1:])
        method = rng.choice([Plain(), Plain(), "tree", "copy"])  # each leaves its own drift
        sample.run_garbled(method, Oracle(sample, rate, rng, rows), rate, rng)
    return rows


def batch_of(rows):
    owner = np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows])
    first, past = (np.searchsorted(owner, owner, side) for side in ("left", "right"))
    columns = [*map(np.concatenate, zip(*rows, strict=True)), owner, first, past]
    return [torch.from_numpy(column) for column in columns]


def cost_of(w, features, wrong, worth, owner, first, past):
    """`fitted.log_odds` with gradients; then the weighted log loss, and the weight misjudged."""
    hidden = torch.relu((features - 1.5) @ w["first"] + w["first_bias"])
    signs = (hidden @ w["signs"] + w["signs_bias"]).clamp(0, CEILING)
    place, lift = torch.arange(len(owner)), CEILING * owner[:, None].float()
    sums = torch.nn.functional.pad(signs, (0, 0, 1, 0)).cumsum(0)
    stretches = [
        (torch.maximum(place - NEAR, first), place + 1),
        (place, torch.minimum(place + NEAR + 1, past)),
        (first, place + 1),
        (place, past),
    ]
    context = [
        hidden,
        signs,
        (signs + lift).cummax(0)[0] - lift,
        (signs - lift).flip(0).cummax(0)[0].flip(0) + lift,
        *((sums[stop] - sums[start]) / (stop - start)[:, None] for start, stop in stretches),
    ]
    odds = torch.relu(torch.cat(context, 1) @ w["second"] + w["second_bias"]) @ w["out"]
    odds = (odds + w["out_bias"])[:, 0]
    loss = torch.nn.functional.softplus(torch.where(wrong, -odds, odds))
    return (loss * worth).sum(), worth[wrong != (odds > 0)].sum()


def fit(rows, held_out, steps=16000):
    torch.manual_seed(1)
    rng, (one, signs, two), w = random.Random(1), WIDTHS, {}
    shapes = {
        "first": (rows[0][0].shape[1], one),
        "signs": (one, signs),
        "second": (one + 7 * signs, two),
        "out": (two, 1),
    }
    for name, shape in shapes.items():
        w[name] = (torch.randn(shape) * 0.6 / shape[0] ** 0.5).requires_grad_()
        w[f"{name}_bias"] = torch.full(shape[1:], 0.3, requires_grad=True)
    optimiser = torch.optim.AdamW(w.values(), weight_decay=0.15, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.004, steps)
    unit = 32 * np.mean([row[2].sum() for row in rows])
    for step in range(steps):
        optimiser.zero_grad()
        (cost_of(w, *batch_of(rng.sample(rows, 32)))[0] / unit).backward()
        torch.nn.utils.clip_grad_norm_(w.values(), 0.3)
        optimiser.step()
        schedule.step()
        if (step + 1) % (steps // 2) == 0:
            print(f"step {step + 1}: trained on {score(w, rows)}, held out {score(w, held_out)}")
    return {name: value.detach().numpy() for name, value in w.items()}


def score(w, rows):
    with torch.no_grad():
        batches = (batch_of(rows[at : at + 256]) for at in range(0, len(rows), 256))
        missed = sum(cost_of(w, *batch)[1] for batch in batches)
    return f"{missed / sum(row[2][row[1]].sum() for row in rows):.1%} of the harm left"
