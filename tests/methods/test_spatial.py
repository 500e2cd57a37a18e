import numpy as np
import pytest
from methods.scenes import COLUMNS, ROWS, error, hole, spoil, view

from pyconceal.methods.protocol import Damage
from pyconceal.methods.registry import find_method
from pyconceal.model.frame import Frame

Y, X = np.mgrid[: 16 * ROWS, : 16 * COLUMNS]


def concealed(name, luma, lost):
    luma = luma.astype(np.uint8)
    frame = Frame((luma, luma[::2, ::2].copy(), luma[::2, ::2].copy()), lost, kind="I")
    truth = spoil(frame)
    repair = find_method(name).conceal(Damage(frame))
    return frame, error(frame, truth), repair


def test_weighted_average_is_equation_1():
    frame, _, _ = concealed("weighted-average", view(0).planes[0], hole((2, 3)))
    p = frame.planes[0][31:49, 47:65].astype(float)
    i, j = np.mgrid[1:17, 1:17]
    expected = ((17 - j) * p[i, 0] + j * p[i, 17] + (17 - i) * p[0, j] + i * p[17, j]) / 34
    assert np.abs(p[1:17, 1:17] - expected).max() <= 0.501


def test_a_ramp_crosses_a_tall_hole():
    assert concealed("weighted-average", Y + X // 2, hole(np.s_[1:6]))[1] == 0


def test_a_block_with_nothing_in_its_row_or_column_is_filled():
    frame, _, _ = concealed("weighted-average", np.full_like(X, 90), ~hole((0, 0)))
    assert all((plane == 90).all() for plane in frame.planes)


def test_a_first_picture_that_is_wholly_lost_is_grey():
    frame = Frame((np.zeros((16, 16), np.uint16),), np.ones((1, 1), bool), bit_depth=10)
    find_method("tree").conceal(Damage(frame))
    assert (frame.planes[0] == 512).all()


@pytest.mark.parametrize("degrees", [0, 20, 45, 88, 92, 135, 178])
def test_directional_prolongs_an_edge_at_any_angle(degrees):
    angle = np.radians(degrees)
    luma = 128 + 90 * np.tanh((X - 56) * np.sin(angle) + (Y - 39) * np.cos(angle))
    smeared = concealed("weighted-average", luma, hole((2, 3)))[1]
    assert concealed("directional", luma, hole((2, 3)))[1] < smeared / 4


def test_directional_prolongs_two_edges_of_one_block():
    luma = 128 + 50 * np.tanh(X - 51) + 50 * np.tanh((X - 60 + Y - 44) / 1.4)
    smeared = concealed("weighted-average", luma, hole((2, 3)))[1]
    assert concealed("directional", luma, hole((2, 3)))[1] < smeared / 3


@pytest.mark.parametrize(
    ("luma", "lost", "expected"),
    [
        (200 * (X > 55), hole((2, 3)), "directional"),
        (200 * (X > 55), hole((2, 3), (2, 4)), "directional"),
        (200 * (X > 55), hole(2), "weighted-average"),
        (X, hole((2, 3)), "weighted-average"),
    ],
)
def test_the_tree_wants_a_clear_edge_and_three_neighbours(luma, lost, expected):
    repair = concealed("tree", luma, lost)[2]
    assert repair.names[repair.choice[2, 3]] == expected
