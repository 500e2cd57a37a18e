"""Bit errors: the evidence, the detectors, and what is left alone."""

import random
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import videos
from damaging import (
    KINDS,
    concealed,
    covered,
    damaged,
    encoded,
    pushed,
    steps_of,
    stock,
    timed,
    wrong,
)
from methods.scenes import hole, view
from outputs import losing

from pyconceal.codecs.h264.decoding.parsed import ParsedPicture
from pyconceal.methods.detection.features import FEATURES
from pyconceal.methods.detection.fitted import log_odds
from pyconceal.methods.papers.joo import Joo
from pyconceal.methods.weights import load_weights
from pyconceal.pipeline import loop


def garbled(unit, number, seed):
    """With a burst of errors in the middle third of one slice."""
    rng, nal = random.Random(seed), unit.slices[number]
    at = rng.randrange(len(nal) // 3, 2 * len(nal) // 3)
    burst = bytes(byte ^ rng.randrange(1, 256) or 1 for byte in nal[at : at + 2])
    changed = nal[:at] + burst + nal[at + 2 :]
    return replace(unit, nals=tuple(changed if other is nal else other for other in unit.nals))


def faulty_slices(units):
    pictures = (ParsedPicture.of(step.coded) for step in steps_of(units) if step.coded)
    return [np.flatnonzero([e.ending for e in parsed.extents[0]]).tolist() for parsed in pictures]


@cache
def noisy(kind, seed=1):
    units = videos.encode(videos.clip(26, 256, 192), KINDS[kind][0] + ":slices=4")
    hit = [garbled(u, 1, seed + n) if n % 2 else u for n, u in enumerate(units)]
    return units, hit


def quality(pictures, truth):
    return np.mean([min(45, videos.psnr(p.planes[0], truth[p.index][0])) for p in pictures])


@pytest.mark.parametrize("kind", KINDS)
def test_no_slice_is_faulty_in_a_clean_stream_or_after_plain_loss(kind):
    assert not any(faulty_slices(losing(encoded(kind), 2, 5, 13)))


@pytest.mark.parametrize(("kind", "least"), [("baseline", 8), ("main-cabac", 18), ("mbaff", 18)])
def test_a_garbled_slice_ends_in_the_wrong_place(kind, least):
    first, *rest = encoded(kind)[:3]
    found = [faulty_slices([garbled(first, 1, seed), *rest])[0] for seed in range(20)]
    assert all(slices in ([], [1]) for slices in found)
    assert found.count([1]) >= least


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "mbaff"])
def test_detection_is_on_by_default_and_pays(kind):
    units, hit = noisy(kind)
    truth = stock(units)
    found, missed = (concealed(hit, "live", detect=mode) for mode in ("auto", "never"))
    assert quality(found, truth) > quality(missed, truth) + 1


def test_what_came_before_the_error_is_kept():
    units = encoded("main-cabac")
    at = next(n for n, unit in enumerate(units) if unit.index == 13)
    lost = np.array(
        [
            concealed([*units[:at], garbled(units[at], 1, seed), *units[at + 1 :]])[13].lost
            for seed in range(6)
        ]
    )
    inside = lost[:, covered(units[at], [1])].mean(axis=0)
    assert inside[:3].max() < 0.2
    assert inside[-3:].min() > 0.8
    assert lost[:, covered(units[at], [0, 2])].mean() < 0.02


def test_plain_loss_does_not_start_detection(monkeypatch):
    monkeypatch.setattr(loop.Settings, "load_detector", lambda _: pytest.fail("it started"))
    for kind in ("baseline", "high-pyramid", "mbaff"):
        assert damaged(concealed(losing(encoded(kind), 1, 2, 4, 13))) == [1, 2, 4, 13]


def test_a_picture_that_the_transport_doubts_is_examined(monkeypatch):
    asked, load = [], loop.Settings.load_detector
    monkeypatch.setattr(loop.Settings, "load_detector", lambda s: asked.append(1) or load(s))
    units = encoded("baseline")[:6]
    batches = [timed(unit) for unit in units]
    assert wrong(pushed(batches, live=True), stock(units)) == asked == []
    batches[4] = replace(batches[4], nals=tuple(replace(n, suspect=True) for n in batches[4].nals))
    pushed(batches, live=True)
    assert len(asked) == 1


@pytest.mark.parametrize("method", ["tree", "best"])
def test_the_result_is_the_same_for_any_number_of_jobs(method):
    hit = noisy("baseline")[1]
    one = [picture.planes for picture in concealed(hit, method)]
    assert wrong(concealed(hit, method, jobs=3), one) == []


@pytest.mark.parametrize(("detect", "most"), [("always", 0.01), ("joo", 0.05)])
@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "mbaff", "400", "422-10", "444"])
def test_few_sound_macroblocks_are_condemned_when_every_slice_is_checked(kind, detect, most):
    assert np.mean([picture.lost for picture in concealed(encoded(kind), detect=detect)]) < most


def test_joos_rule_finds_a_block_that_does_not_fit_and_spares_its_neighbours():
    picture = view(0, blur=8, lost=hole())
    assert not Joo().find(picture, None, None).any()
    picture.planes[0][48:64, 64:80] //= 3
    assert np.argwhere(Joo().find(picture, None, None)).tolist() == [[3, 4]]


def with_hole(unit, share=0.5, size=40):
    """With some bytes gone from its last slice, and nothing to say so."""
    nal = unit.slices[-1]
    at = int(len(nal) * share)
    return replace(unit, nals=(*unit.nals[:-1], nal[:at] + nal[at + size :]))


@pytest.mark.parametrize("kind", ["main-cabac", "baseline"])
def test_holes_condemn_nothing_in_other_pictures(kind):
    units = videos.encode(videos.clip(26, 256, 192), KINDS[kind][0] + ":bframes=0:qp=16")
    hit = [with_hole(unit) if unit.index in (3, 15) else unit for unit in units]
    assert damaged(concealed(hit)) == [3, 15]


def test_no_band_of_rubbish_stays_after_a_hole():
    units = videos.encode(videos.clip(6, 256, 192), KINDS["main-cabac"][0] + ":bframes=0:qp=16")
    truth = stock(units)[3][0].astype(float)
    for share in (0.3, 0.4, 0.5, 0.6):
        picture = concealed([*units[:3], with_hole(units[3], share), *units[4:]])[3]
        errors = ((picture.planes[0] - truth) ** 2).reshape(12, 16, 16, 16).mean(axis=(1, 3))
        assert np.count_nonzero(errors[~picture.lost] > 100) <= 2
        assert picture.lost.mean() < 1.15 - share


@pytest.mark.parametrize("kind", ["main-cabac", "baseline"])
@pytest.mark.parametrize("number", [0, 2], ids=["into the next slice", "to the picture's end"])
def test_an_error_that_leaves_no_hole_is_found(kind, number):
    units, found = encoded(kind, ":slices=3:bframes=0", 4), []
    for seed in range(150):
        hit = [*units[:2], garbled(units[2], number, seed), units[3]]
        parsed = ParsedPicture.of(steps_of(hit)[2].coded)
        if not parsed.sound and not any(parsed.holes) and len(found) < 5:
            found.append(damaged(concealed(hit)))
    assert found == [[2]] * 5


def test_junk_after_every_picture_is_no_damage():
    units = encoded("baseline")
    padded = [replace(u, nals=(*u.nals[:-1], u.nals[-1] + b"\x12\x34\x56")) for u in units]
    pictures = concealed(padded)
    assert wrong(pictures, stock(units)) == damaged(pictures) == []


def test_numpy_and_pytorch_agree(monkeypatch):
    torch = pytest.importorskip("torch")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks" / "training")
    training = pytest.importorskip("fit_detection")
    weights, owner = load_weights("detection", FEATURES), np.repeat([0, 1, 3], [70, 1, 29])
    features = np.random.default_rng(1).uniform(0, 3, (100, len(FEATURES))).astype(np.float32)
    tensors = {name: torch.from_numpy(array) for name, array in weights.items()}
    theirs = training.log_odds(tensors, torch.from_numpy(features), owner).numpy()
    np.testing.assert_allclose(log_odds(features, owner, weights), theirs, rtol=1e-3, atol=1e-3)
