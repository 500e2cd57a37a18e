import numpy as np
import pytest
from methods.scenes import error, hole, spoil, view

from pyconceal.methods.protocol import Damage
from pyconceal.methods.registry import find_method


def after(history, picture):
    return Damage(picture, history[-1], history=tuple(history))


@pytest.mark.parametrize("name", ["tree", "scene-cut"])
@pytest.mark.parametrize("length", [1, 2, 21])
def test_nothing_is_taken_from_across_a_cut(name, length):
    history = [view(order, (1, 0)) for order in range(length)]
    picture = view(length, seed=2, kind="I", lost=hole(3))
    assert find_method(name).conceal(after(history, picture)).names[0] == "weighted-average"


@pytest.mark.parametrize("length", [1, 5])
def test_fast_motion_is_no_cut(length):
    history = [view(order, (8, 0)) for order in range(length)]
    picture = view(length, (8, 0), kind="I", lost=hole(3))
    truth = spoil(picture)
    assert find_method("tree").conceal(after(history, picture)).names == ("block-match",)
    assert error(picture, truth) == 0


def test_a_b_picture_after_a_cut_comes_from_the_following_picture():
    history = view(0), view(1), view(3, seed=2)
    picture = view(2, seed=2, kind="B", lost=hole(3))
    truth = spoil(picture)
    find_method("tree").conceal(Damage(picture, history[1], history[2], history))
    assert all(map(np.array_equal, picture.planes, truth))


def test_a_quiet_loss_costs_no_statistics():
    history = [view(order) for order in range(5)]
    find_method("tree").conceal(after(history, view(5, lost=hole(3))))
    assert not any(frame.differences for frame in history)


def test_the_threshold_rises_where_every_picture_is_new():
    history = [view(order, seed=order + 1) for order in range(6)]
    picture = view(6, seed=9, kind="I", lost=hole(3))
    assert find_method("tree").conceal(after(history, picture)).names == ("block-match",)
