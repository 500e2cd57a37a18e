"""Each SIMD form against the plain one, and both against the definition."""

import numpy as np
import pytest
from methods.scenes import forms_up_to

from pyconceal._ext import compensate, dsp, interpolate, sad

TAPS = np.array([1, -5, 20, 20, -5, 1])


@pytest.fixture(autouse=True, params=dsp.LEVELS)
def each_form(request):
    with forms_up_to(request.param):
        yield


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_every_form_of_sad_gives_the_same_sum(dtype):
    rng = np.random.default_rng(1)
    first = rng.integers(0, np.iinfo(dtype).max + 1, (20, 90), dtype)
    second = rng.integers(0, np.iinfo(dtype).max + 1, (20, 101), dtype)
    for width in range(1, 81):
        for height in (1, 2, 7, 16):
            a, b = first[1 : 1 + height, 3 : 3 + width], second[2 : 2 + height, 1 : 1 + width]
            assert sad.total(a, b) == np.abs(a.astype(int) - b).sum()


def test_sad_does_not_overflow():
    white = np.full((600, 2048), 65535, np.uint16)
    assert sad.total(white, np.zeros_like(white)) == 65535 * white.size


def test_mean_difference_leaves_out_the_holes():
    first, second = np.zeros((32, 48), np.uint8), np.full((32, 48), 3, np.uint8)
    second[:16, 16:32] = 200
    lost = np.array([[0, 1, 0], [0, 0, 0]], bool)
    assert sad.mean_difference(first, second, lost, 3) == 3


def standard_luma(reference, dx, dy, peak):
    """H.264's clause 8.4.2.2.1, on a grid of half samples."""
    padded = np.pad(reference.astype(int), 24, mode="edge")

    def taps(samples, axis):
        return sum(tap * np.roll(samples, 2 - at, axis) for at, tap in enumerate(TAPS))

    grid = np.empty((2 * len(padded), 2 * padded.shape[1]), int)
    grid[::2, ::2] = padded
    grid[::2, 1::2] = taps(padded, 1) + 16 >> 5
    grid[1::2, ::2] = taps(padded, 0) + 16 >> 5
    grid[1::2, 1::2] = taps(taps(padded, 1), 0) + 512 >> 10
    grid = grid.clip(0, peak)
    near = [(x, y) for x in {dx // 2, -(-dx // 2)} for y in {dy // 2, -(-dy // 2)}]
    if len(near) == 4:
        near = [(x, y) for x, y in near if (x + y) % 2]
    rows, columns = reference.shape
    parts = [grid[48 + y :: 2, 48 + x :: 2][:rows, :columns] for x, y in near]
    return parts[0] + parts[-1] + 1 >> 1


def standard_chroma(reference, dx, dy):
    """Clause 8.4.2.2.2, for a vector in eighths."""
    padded, (rows, columns) = np.pad(reference.astype(int), 24, mode="edge"), reference.shape
    total = 32
    for down, y_weight in enumerate([8 - dy % 8, dy % 8]):
        for across, x_weight in enumerate([8 - dx % 8, dx % 8]):
            shifted = padded[24 + dy // 8 + down :, 24 + dx // 8 + across :]
            total = total + x_weight * y_weight * shifted[:rows, :columns]
    return total >> 6


@pytest.mark.parametrize(("dtype", "depth"), [(np.uint8, 8), (np.uint16, 8), (np.uint16, 10)])
@pytest.mark.parametrize("chroma", [(24, 24), (48, 24), (48, 48)])
def test_compensation_is_the_standards(dtype, depth, chroma):
    rng, peak = np.random.default_rng(2), (1 << depth) - 1
    references = [rng.choice([0, 99, peak], shape).astype(dtype) for shape in [(48, 48), chroma]]
    for dx, dy in [(x - 24, y + 8) for x in range(4) for y in range(4)] + [(29, -35), (6, -1)]:
        planes = [np.zeros_like(plane) for plane in references]
        field = np.full((6, 6, 2), (dx / 4, dy / 4), np.float32)
        compensate.paint(planes, references, np.ones((3, 3), bool), field, depth, False)
        assert np.array_equal(planes[0], standard_luma(references[0], dx, dy, peak))
        if chroma == (48, 48):
            expected = standard_luma(references[1], dx, dy, peak)
        else:
            expected = standard_chroma(references[1], dx, dy * chroma[0] // 24)
        assert np.array_equal(planes[1], expected)


@pytest.mark.parametrize("size", [8, 4, 2])
def test_each_small_block_follows_its_own_vector(size):
    rng = np.random.default_rng(3)
    reference, count = rng.integers(0, 256, (16, 16), np.uint8), 16 // size
    quarters, plane = rng.integers(-9, 9, (count, count, 2)), np.zeros_like(reference)
    field = (quarters / 4).astype(np.float32)
    compensate.paint([plane], [reference], np.ones((1, 1), bool), field, 8, False)
    for row, column in np.ndindex(count, count):
        block = np.s_[row * size : (row + 1) * size, column * size : (column + 1) * size]
        expected = standard_luma(reference, *quarters[row, column], 255)
        assert np.array_equal(plane[block], expected[block])


def test_the_fields_of_a_combed_block_are_not_mixed():
    reference = np.tile(np.array([[20], [220]], np.uint8), (16, 32))
    plane, field = np.zeros_like(reference), np.full((4, 4, 2), 0.5, np.float32)
    compensate.paint([plane], [reference], np.ones((2, 2), bool), field, 8, True)
    assert np.array_equal(plane, reference)


@pytest.mark.parametrize(
    "plane",
    [
        np.zeros((16, 15), np.uint8),
        np.zeros((16, 32), np.uint8)[:, ::2],
        np.zeros((16, 16), np.float32),
        np.zeros((16, 16, 1), np.uint8),
        np.broadcast_to(np.zeros(16, np.uint8), (16, 16)),
    ],
)
def test_a_plane_that_does_not_fit_is_refused(plane):
    with pytest.raises(ValueError, match=r"plane|read-only"):
        interpolate.samples(plane, np.ones((1, 1), bool))
