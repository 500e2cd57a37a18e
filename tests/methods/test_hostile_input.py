"""Every method on odd sizes, holes at the edge and wild vectors.

benchmarks/sanitize.py runs many more seeds of this under AddressSanitizer.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from methods.scenes import lost_samples

from pyconceal.methods.protocol import Damage
from pyconceal.methods.registry import METHODS, find_method
from pyconceal.model.frame import Frame, Motion

SEEDS = int(os.environ.get("PYCONCEAL_HOSTILE_SEEDS", "25"))
CHROMA = [None, (8, 8), (16, 8), (16, 16)]
WILD = [np.nan, np.inf, -np.inf, 3e38, -1e9, 8191.75, -8192, 2**31, 500, -17.25]


def wild_field(rng, rows, columns):
    field = rng.normal(0, rng.choice([1, 10, 100]), (2 * rows, 2 * columns, 2)).astype(np.float32)
    wild = rng.random(field.shape) < rng.choice([0, 0.2, 1])
    field[wild] = rng.choice(WILD, wild.sum())
    return field


def wild_hole(rng, rows, columns):
    if rng.random() < 0.5:
        lost = rng.random(rows * columns) < rng.choice([0.2, 0.6, 1])
        lost[rng.choice([0, -1])] = True
    else:
        lost = np.zeros(rows * columns, bool)
        start = rng.integers(len(lost))
        lost[start : start + rng.integers(1, len(lost) + 1)] = True
    return lost.reshape(rows, columns)


def wild_damage(seed, rubbish=0):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 6, 2)
    depth, chroma = int(rng.choice([8, 8, 10, 14])), CHROMA[rng.integers(4)]
    interlaced, contrast = bool(rng.random() < 0.3), rng.choice([1, 16])

    def plane(height, width):
        # Without padding, a read past the last row leaves the allocation, where it is caught.
        shape = rows * height, columns * width + rng.choice([0, 0, 3, 64])
        samples = rng.integers(0, (1 << depth) // contrast, shape)
        return samples.astype(np.uint8 if depth == 8 else np.uint16)[:, : columns * width]

    def frame(order, lost):
        planes = (plane(16, 16), *(plane(*chroma) for _ in range(2 if chroma else 0)))
        made = Frame(planes, lost, order, str(rng.choice(list("IPPB"))), depth, interlaced)
        made.velocity = wild_field(rng, rows, columns)
        made.velocity[made.lost_blocks()] = np.nan
        return made

    def whole(order):
        return frame(order, np.zeros((rows, columns), bool))

    earlier = [whole(order) for order in range(rng.integers(4))]
    following = whole(7) if rng.random() < 0.3 else None
    picture = frame(len(earlier) + rng.integers(2), wild_hole(rng, rows, columns))
    for samples in picture.planes:
        samples[lost_samples(picture, samples)] = rubbish
    salvaged = wild_field(rng, rows, columns) if earlier and rng.random() < 0.3 else None
    history = (*earlier, following) if following else tuple(earlier)
    damage = Damage(picture, earlier[-1] if earlier else None, following, history, salvaged)
    if not earlier or rng.random() < 0.5:
        return damage
    later = [picture]
    for _ in range(2):
        made = whole(later[-1].order + 1)
        motion = Motion(np.stack([made.velocity] * 2), np.zeros((2, 2 * rows, 2 * columns), "i1"))
        made.references, made.interlaced = ((later[-1],), (later[-1],)), False
        made.motion, made.residual = lambda m=motion: m, lambda m=made: m.planes[0]
        later.append(made)
    return replace(damage, upcoming=later[1], later=lambda: later[1:])


def buffers(damage):
    return [plane.base.copy() for frame in damage.history for plane in frame.planes]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, on infinite vectors
@pytest.mark.parametrize("name", [name for name, entry in METHODS.items() if entry.location])
def test_paints_every_lost_sample_and_no_other(name):
    method = find_method(name)
    assert method.name == name
    for seed in range(SEEDS):
        damage, twin = wild_damage(seed), wild_damage(seed, rubbish=201)
        picture = damage.picture
        before, references = [plane.base.copy() for plane in picture.planes], buffers(damage)
        repair = method.conceal(damage)
        method.conceal(twin)
        for plane, old, other in zip(picture.planes, before, twin.picture.planes, strict=True):
            lost = lost_samples(picture, plane)
            old[:, : plane.shape[1]][lost] = plane[lost]
            assert np.array_equal(plane.base, old), f"seed {seed}: wrote outside the holes"
            assert np.array_equal(plane, other), f"seed {seed}: lost samples were read or left"
            assert plane.max() < 1 << picture.bit_depth, f"seed {seed}"
        assert all(map(np.array_equal, references, buffers(damage))), f"seed {seed}"
        if repair and repair.vectors is not None:
            assert repair.vectors.shape == picture.blank_field().shape
        if repair and repair.choice is not None:
            assert repair.choice[picture.lost].max() < len(repair.names)
