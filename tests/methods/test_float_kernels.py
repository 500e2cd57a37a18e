"""The kernels of `live` and `best`: against OpenCV and NumPy, in each form, and on wild input."""

import os

import cv2
import numpy as np
import pytest
from methods.scenes import forms_up_to, texture
from methods.test_hostile_input import wild_damage, wild_field

from pyconceal._ext import carry, grids, links, mixing, motion
from pyconceal.methods.drift.smoother import Smoother
from pyconceal.methods.registry import find_method

SEEDS = int(os.environ.get("PYCONCEAL_HOSTILE_SEEDS", "25"))
LUMA = texture()[:96, :128]
EVERYWHERE = np.ones((12, 16), np.uint8)


def uniform(x, y):
    return np.tile(np.float32([x, y]), (*EVERYWHERE.shape, 1))


def warped(source, vectors):
    return carry.moved(source, vectors, EVERYWHERE)


def restored(seed):
    """A wild picture through `best`, and back from a key picture after it."""
    damage, rng = wild_damage(seed), np.random.default_rng(seed)
    picture, smoother = damage.picture, Smoother()
    find_method("best").conceal(damage)
    picture.kind, shown = "P", []
    frames = [picture, *(wild_damage(seed).picture for _ in range(4))]
    for order, (frame, kind) in enumerate(zip(frames, "PBPIP", strict=True)):
        frame.order, frame.kind, frame.exact = picture.order + order, kind, order > 2
        frame.velocity = wild_field(rng, *frame.lost.shape)
        frame.concealment = picture.concealment
        smoother.decoded(frame, True)
        shown += smoother.show(frame)
    return [plane for planes in shown + smoother.flush() for plane in planes], picture.bit_depth


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, on infinite vectors
def test_both_forms_give_the_same_pictures_from_wild_input():
    for seed in range(SEEDS):
        fast, depth = restored(seed)
        with forms_up_to("portable"):
            portable, _ = restored(seed)
        assert len(fast) == len(portable) >= 5
        assert all(map(np.array_equal, fast, portable)), f"seed {seed}"
        assert max(plane.max() for plane in fast) < 1 << depth


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_a_whole_shift_copies_and_repeats_the_edge(dtype):
    expected = np.pad(LUMA, 5, mode="edge")[2:98, 10:138]
    assert np.array_equal(warped(LUMA.astype(dtype), uniform(5, -3)), expected)


def test_a_fractional_shift_agrees_with_opencv():
    matrix = np.float32([[1, 0, -1.25], [0, 1, 0.5]])
    theirs = cv2.warpAffine(LUMA.astype(np.float32), matrix, (128, 96), flags=cv2.INTER_LANCZOS4)
    assert np.abs(warped(LUMA, uniform(1.25, -0.5)) - theirs)[6:-6, 6:-6].mean() < 0.3


def test_the_search_finds_a_shift_to_a_tenth_of_a_pixel():
    moved = warped(LUMA, uniform(2.4, -1.3)).round().clip(0, 255).astype(np.uint8)
    found = motion.search(moved, 0, LUMA, 1, EVERYWHERE, 0 * EVERYWHERE, uniform(0, 0)[None], 4, 2)
    assert np.median(found, axis=(0, 1)) == pytest.approx([2.4, -1.3], abs=0.1)


def test_a_foreseen_picture_is_resolved_without_its_pixels_which_are_not_there_yet():
    for still in (LUMA, 255 - LUMA):
        vectors = np.stack([uniform(0, 0), uniform(-4, 0)])
        distances = np.float32([[1], [-2]])
        _, velocity = links.resolve(LUMA, ([still], [LUMA]), distances, vectors, False, np.inf)
        assert np.array_equal(velocity, uniform(2, 0))


def test_halving_agrees_with_opencv():
    theirs = cv2.resize(LUMA, (64, 48), interpolation=cv2.INTER_AREA)
    assert np.array_equal(motion.shrink(LUMA, 2, 0), theirs)


def test_a_correction_is_rounded_and_clipped():
    extra = np.random.default_rng(1).integers(-300, 300, LUMA.shape) + np.float32(0.25)
    expected = (LUMA + extra).round().clip(0, 255)
    carry.correct(plane := LUMA.copy(), extra.astype(np.float32), EVERYWHERE, 255)
    assert np.array_equal(plane, expected)


def test_cells_are_measured_and_mixed_as_numpy_does():
    one, two = np.random.default_rng(1).normal(size=(2, *LUMA.shape)).astype(np.float32)
    active = np.random.default_rng(2).integers(0, 2, EVERYWHERE.shape, np.uint8)
    products = (one * two).reshape(12, 8, 16, 8).mean(axis=(1, 3))
    assert np.allclose(mixing.means(one, active, two), products * active, atol=1e-6)
    gains = np.random.default_rng(3).random(active.shape, np.float32)
    glided = cv2.resize(gains, LUMA.shape[::-1], interpolation=cv2.INTER_LINEAR)
    mixed = np.zeros_like(one)
    mixing.mix(mixed, [(one, gains, active), (None, gains, EVERYWHERE)])
    assert np.allclose(mixed, glided * (one * active.repeat(8, 0).repeat(8, 1) + 1), atol=1e-5)


@pytest.mark.parametrize("spread", [1.5, 4])
def test_pooling_keeps_the_sum_and_has_the_spread_asked_for(spread):
    grid = np.zeros((1, 81, 81), np.float32)
    grid[0, 40, 40] = 1
    across = grids.pool(grid, spread)[0].sum(axis=0)
    assert across.sum() == pytest.approx(1, abs=1e-3)
    assert np.sqrt(across @ (np.arange(81) - 40) ** 2) == pytest.approx(spread, rel=0.02)


def test_a_picture_between_two_takes_from_both_in_its_active_cells_alone():
    sources = [np.full(LUMA.shape, level, np.float32) for level in (8, -4)]
    active, flat = 0 * EVERYWHERE, np.full_like(LUMA, 100)
    active[2, 3] = active[2, 7] = 1
    reaches, weights = np.float32([1, -3]), np.float32([0.75, 0.25])
    carry.correct_between(flat, sources, uniform(1.5, 2), reaches, weights, active, 255)
    assert np.array_equal(flat, 100 + 5 * active.repeat(8, 0).repeat(8, 1))


def test_spreading_keeps_what_is_known_and_fills_the_rest_from_it():
    field = uniform(np.nan, np.nan)
    field[:, :2], field[:, -2:] = 0, 8
    across = grids.spread(field)[5, :, 0]
    assert across[[0, 1, -2, -1]].tolist() == [0, 0, 8, 8]
    assert (np.diff(across) >= 0).all()
    assert across[7] + across[8] == pytest.approx(8)


@pytest.mark.parametrize(
    "call",
    [
        lambda: carry.moved(LUMA, uniform(0, 0), EVERYWHERE, np.zeros((8, 8), np.float32)),
        lambda: mixing.means(LUMA.astype(np.float32), np.ones((5, 16), np.uint8)),
        lambda: carry.correct(LUMA.copy(), np.zeros((96, 64), np.float32), EVERYWHERE, 255),
        lambda: mixing.mix(
            np.zeros((96, 64), np.float32),
            [(LUMA.astype(np.float32), uniform(0, 0)[..., 0], EVERYWHERE)],
        ),
        lambda: grids.look_up(np.zeros((3, 3), np.float32), uniform(0, 0), 1),
        lambda: motion.shrink(LUMA[:, ::2], 2, 0),
    ],
)
def test_arrays_that_do_not_fit_are_refused(call):
    with pytest.raises(ValueError, match=r"expected|fit"):
        call()
