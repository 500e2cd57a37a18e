"""Fit the network that finds the rubbish in a garbled slice. Needs PyTorch.

python benchmarks/training/fit_detection.py --clips A.mp4 B.mp4 --cameras C.264 --cache FILE
"""

import argparse
import pickle
import random
import sys
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np
import torch

sys.path.insert(0, str(Path(__file__).parents[1]))
import garbling

from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.methods.detection.features import FEATURES, change_since, describe, expected_motion
from pyconceal.methods.detection.fitted import CEILING, stretches
from pyconceal.methods.weights import save_weights
from pyconceal.model.audit import Integrity

WIDTHS = 56, 12, 40
LENGTH = 12
"""Pictures in a sample."""
SPARED_PICTURES = 120
"""The start of each camera's recording is left for tests."""
SIZES = [(176, 144), (352, 288), (352, 288), (352, 288), (480, 368), (640, 480)]
PLAIN = "ref=1:bframes=0:8x8dct=0:weightp=0:trellis=0:psy=0:ipratio=1:qp={q}"
TOOLS = [
    PLAIN + ":cabac=0:subme=5:slice-max-size=500",
    PLAIN + ":cabac=0:subme=5:slice-max-size=500",
    PLAIN + ":cabac=0:subme=1:partitions=none",
    PLAIN + ":subme=1:partitions=none",
    "ref=1:bframes=0:subme=2:cabac=0:crf={q}",
    "ref=1:bframes=0:subme=2:mbtree=0:aq-mode=0:crf={q}",
    "ref=1:bframes=0:subme=5:crf={q}",
    "ref=3:bframes=3:subme=5:crf={q}:slice-max-size=1200",
    "ref=2:bframes=2:subme=5:tff=1:crf={q}:slices=2",
]
BURST_RATE = 1e-4
"""For each byte. Slices without an error are weighted as if they came at this rate."""
SOUND_CELLS = 30
"""Of those slices, about this many cells are recorded for each."""


def filmed(clip, size, rng):
    """I420 arrays from somewhere in `clip`."""
    pace = rng.choice([1, 1, 2])
    with av.open(str(clip)) as container:
        container.seek(rng.randrange(container.duration // 2))
        frames = islice(container.decode(video=0), rng.randrange(20), None, pace)
        for frame in islice(frames, LENGTH):
            yield frame.to_ndarray(width=size[0], height=size[1], format="yuv420p")


def vivid(clip, size, rng):
    """The same with stronger contrast and colour, which rubbish is otherwise too easily told by."""
    gains = np.repeat([rng.uniform(1, 2), rng.uniform(2, 6)], [size[1], size[1] // 2])[:, None]
    return (128 + gains * (array - 128.0) for array in filmed(clip, size, rng))


def drawn(_, size, rng):
    """Layers of random colour and detail that slide over one another, as graphics do."""
    generator, (width, height) = np.random.default_rng(rng.getrandbits(32)), size

    def layer():
        grains = (generator.uniform(0, 255, (n, n, 3)) for n in (rng.randint(8, 90), 240))
        coarse, fine = (
            cv2.resize(g, (width, height), interpolation=cv2.INTER_CUBIC) for g in grains
        )
        return coarse + rng.uniform(0, 0.3) * (fine - coarse), generator.normal(0, 2, 2)

    layers, side = [layer(), layer()], rng.randint(16, height // 2)
    mask = np.zeros((height, width, 3))
    mask[height // 3 :, width // 4 :][:side, :side] = 1
    for number in range(LENGTH):
        back, front, share = (
            cv2.warpAffine(
                image, np.c_[np.eye(2), speed * number], size, borderMode=cv2.BORDER_WRAP
            )
            for image, speed in (*layers, (mask, layers[1][1]))
        )
        colours = (back + share * (front - back)).clip(0, 255).astype(np.uint8)
        yield cv2.cvtColor(colours, cv2.COLOR_RGB2YUV_I420)


def encoded(clip, rng, camera=filmed):
    """A short stream of what `camera` gives, at times with a sensor's noise."""
    size, noise = rng.choice(SIZES[: 3 if camera is drawn else None]), rng.choice([0, 0, 0, 1.5, 3])
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = *size, "yuv420p"
    encoder.time_base, encoder.thread_count = Fraction(1, 30), 1
    tools = rng.choice(TOOLS).format(q=rng.randint(18, 32))
    encoder.options = {"x264-params": f"{tools}:keyint={rng.choice([5, 30])}:scenecut=0"}
    generator, packets = np.random.default_rng(rng.getrandbits(32)), []
    for number, array in enumerate(camera(clip, size, rng)):
        array = array + noise * generator.standard_normal(array.shape, np.float32)
        frame = av.VideoFrame.from_ndarray(array.clip(0, 255).astype(np.uint8), "yuv420p")
        frame.pts = number
        packets += encoder.encode(frame)
    return [tuple(split_annex_b(bytes(packet))) for packet in [*packets, *encoder.encode(None)]]


def recorded(path, rng):
    """A group of a camera's stream as it is."""
    units = garbling.units_of(path)
    sets = tuple(nal for nal in units[0] if nal[0] & 31 in (7, 8))
    keys = [n for n, unit in enumerate(units) if any(nal[0] & 31 == 5 for nal in unit)]
    start = rng.choice([n for n in keys if SPARED_PICTURES <= n < len(units) - LENGTH])
    return [sets + units[start], *units[start + 1 : start + 2 * LENGTH]]


class Oracle:
    """A detector that knows the truth, and notes each slice's features, labels and weights."""

    def __init__(self, truth, rate, rng, rows):
        self.truth, self.rate, self.rng, self.rows = truth, rate, rng, rows

    def find(self, picture, previous, audit):
        owner, faulty = audit.owner, audit.faulty
        after = self.truth.after_error(picture, audit)
        lengths = np.bincount(owner, minlength=len(faulty))
        hit = faulty | (np.bincount(owner[after], minlength=len(faulty)) > 0)
        odds = np.minimum(0.3, SOUND_CELLS / (1 + lengths)) * bool(self.rate)
        odds *= audit.integrity == Integrity.UNPROVEN
        chosen = hit | (np.array([self.rng.random() for _ in hit]) < odds)
        wrong = after & faulty[owner]
        if chosen[owner].any() and not picture.lost.all():
            benefit = self._benefit(picture, previous, audit)
            benefit = np.where(after, benefit, np.minimum(benefit, -1))
            benefit = np.where(wrong, np.maximum(benefit, 0) + 4, benefit)
            wrong = benefit > 0
            worth = np.where(hit, 1, self.rate / BURST_RATE / np.maximum(odds, 1e-9))[owner]
            worth = worth * np.abs(benefit) ** 0.6 * (1 if picture.reference else 0.3)
            features = describe(picture, previous, audit).astype(np.float16)
            columns = [features, wrong, worth.astype(np.float32)]
            for index in np.unique(owner[chosen[owner]]):
                self.rows.append([column[owner == index] for column in columns])
        return audit.to_frame(wrong, picture.lost.shape)

    def _benefit(self, picture, previous, audit):
        """The squared error of each cell, less a rough guess at that of its concealment."""
        truth, (rows, columns) = self.truth.planes(picture), picture.lost.shape

        def squared(planes):
            tiles = (
                p.reshape(rows // audit.rows, -1, columns, p.shape[1] // columns) for p in planes
            )
            return [np.mean(tile**2, axis=(1, 3)).ravel()[audit.places] for tile in tiles]

        errors = [p.astype(np.float32) - t for p, t in zip(picture.planes, truth, strict=True)]
        change = change_since(picture, previous, expected_motion(picture, previous))
        (moved,) = squared([errors[0] - change[0]])
        luma, blue, red = squared(errors)
        return luma + (blue + red) / 2 - np.minimum(0.5 * moved + 1, 500 if previous else 0) - 1


def record(units, rng):
    """The rows of a few passes through one stream, each with one kind of harm."""
    rows, truth = [], garbling.Truth(units)
    slices = [nal for unit in units for nal in unit if garbling.is_slice(nal)]
    rate = min(0.4 * len(slices), len(units)) / sum(map(len, slices))
    for harm in (garbling.burst, garbling.burst, garbling.hole, garbling.hole, garbling.sector):
        oracle = Oracle(truth, rate * (harm is garbling.burst), rng, rows)
        method = rng.choice(["tree", "copy"])  # each leaves its own drift
        garbling.play(garbling.garbled(units, harm, rate, rng), method, detector=oracle)
    return rows


def batch_of(rows):
    owner = np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows])
    features, wrong, worth = (torch.from_numpy(np.concatenate(c)) for c in zip(*rows, strict=True))
    return features.float(), wrong, worth, owner


def log_odds(w, features, owner):
    """`fitted.log_odds` with gradients."""
    hidden = torch.relu((features - 1.5) @ w["first"] + w["first_bias"])
    signs = (hidden @ w["signs"] + w["signs_bias"]).clamp(0, CEILING)
    lift = CEILING * torch.from_numpy(owner)[:, None].float()
    sums = torch.nn.functional.pad(signs, (0, 0, 1, 0)).cumsum(0)
    runs = [tuple(map(torch.from_numpy, run)) for run in stretches(owner)]
    context = [
        hidden,
        signs,
        (signs + lift).T.cummax(1)[0].T - lift,
        (signs - lift).T.flip(1).cummax(1)[0].flip(1).T + lift,
        *(
            (sums.index_select(0, stop) - sums.index_select(0, start)) / (stop - start)[:, None]
            for start, stop in runs
        ),
    ]
    odds = torch.relu(torch.cat(context, 1) @ w["second"] + w["second_bias"]) @ w["out"]
    return (odds + w["out_bias"])[:, 0]


def cost_of(w, features, wrong, worth, owner):
    """The weighted log loss, and the weight that is misjudged."""
    odds = log_odds(w, features, owner)
    loss = torch.nn.functional.softplus(torch.where(wrong, -odds, odds))
    return (loss * worth).sum(), worth[wrong != (odds > 0)].sum()


def fit(rows, steps):
    torch.manual_seed(1)
    torch.set_num_threads(1)
    rng, (one, signs, two), w = random.Random(1), WIDTHS, {}
    shapes = {
        "first": (len(FEATURES), one),
        "signs": (one, signs),
        "second": (one + 9 * signs, two),
        "out": (two, 1),
    }
    for name, shape in shapes.items():
        w[name] = (torch.randn(shape) * 0.6 / shape[0] ** 0.5).requires_grad_()
        w[f"{name}_bias"] = torch.full(shape[1:], 0.3, requires_grad=True)
    optimiser = torch.optim.AdamW(w.values(), weight_decay=0.15, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.005, steps)
    unit = 24 * np.mean([row[2].sum() for row in rows])
    for _ in range(steps):
        optimiser.zero_grad()
        (cost_of(w, *batch_of(rng.sample(rows, 24)))[0] / unit).backward()
        torch.nn.utils.clip_grad_norm_(w.values(), 0.3)
        optimiser.step()
        schedule.step()
    return w


def score(w, rows):
    with torch.no_grad():
        batches = (batch_of(rows[at : at + 64]) for at in range(0, len(rows), 64))
        missed = sum(cost_of(w, *batch)[1] for batch in batches)
    return f"{missed / sum(row[2][row[1]].sum() for row in rows):.1%} of the harm left"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clips", nargs="+", type=Path, required=True, help="clean videos")
    parser.add_argument("--cameras", nargs="+", type=Path, required=True, help="H.264 recordings")
    parser.add_argument("--samples", type=int, default=360, help="short streams to fit on")
    parser.add_argument("--steps", type=int, default=14000)
    parser.add_argument("--cache", type=Path, required=True, help="a folder for their features")
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    samples = []
    for number in range(options.samples):
        path, rng = options.cache / f"detection-{number}.pkl", random.Random(number)
        if not path.exists():
            camera = {3: vivid, 5: drawn}.get(number % 7, filmed)
            make, sources = partial(encoded, camera=camera), options.clips
            if number % 11 == 0:
                make, sources = recorded, options.cameras
            path.write_bytes(pickle.dumps(record(make(rng.choice(sorted(sources)), rng), rng)))
        samples.append(pickle.loads(path.read_bytes()))
    fitted = [row for number, rows in enumerate(samples) if number % 10 for row in rows]
    held_out = [row for rows in samples[::10] for row in rows]
    w = fit(fitted, options.steps)
    print(f"{len(fitted)} slices: {score(w, fitted)}; {len(held_out)} more: {score(w, held_out)}")
    provenance = {
        "clips": sorted(path.name for path in options.clips),
        "cameras": sorted(path.name for path in options.cameras),
        "samples": options.samples,
        "steps": options.steps,
    }
    save_weights("detection", {k: v.detach().numpy() for k, v in w.items()}, FEATURES, provenance)


if __name__ == "__main__":
    main()
