from dataclasses import replace

import numpy as np
import pytest
from methods.scenes import error, hole, pan, spoil, view

from pyconceal.methods.protocol import Damage
from pyconceal.methods.registry import METHODS, find_method

FROM_PIXELS = [name for name in METHODS if name.startswith("block-match")]
FROM_PIXELS += ["boundary-match", "dmve", "tree"]
FROM_VECTORS = [name for name in METHODS if name.startswith("mv-")]
FROM_VECTORS += ["abmc", "bma", "obma", "dbm", "dtbma"]


def without_past_motion(damage):
    for frame in damage.history:
        frame.velocity = frame.blank_field()
    return damage


@pytest.mark.parametrize("name", FROM_PIXELS + FROM_VECTORS)
@pytest.mark.parametrize("lost", [hole((2, 3), (4, 5)), hole(np.s_[2:5, 1:-1]), ~hole()])
def test_a_pan_is_restored_exactly(name, lost):
    damage, truth = pan(lost, blur=5)
    repair = find_method(name).conceal(damage)
    if name in ("boundary-match", "dmve", "bma", "dbm") and lost.sum() == 21:
        # These trust a concealed side, or a smooth step, which a few blocks get wrong.
        assert error(damage.picture, truth) < 8
    else:
        assert error(damage.picture, truth) == 0
        assert (repair.vectors[damage.picture.lost_blocks()] == (4, -2)).all()


@pytest.mark.parametrize("name", FROM_PIXELS)
def test_motion_is_found_in_an_i_picture(name):
    damage, truth = pan(hole(np.s_[3, 1:-1]), kind="I")
    find_method(name).conceal(without_past_motion(damage))
    assert error(damage.picture, truth) == 0


def test_dmve_reaches_further_than_boundary_match():
    errors = []
    for name in ("dmve", "boundary-match"):
        damage, truth = pan(hole((3, 3)), velocity=(22, 0))
        find_method(name).conceal(damage)
        errors.append(error(damage.picture, truth))
    assert errors[0] == 0
    assert errors[1] > 10


def test_optical_flow_finds_a_small_motion():
    damage, _ = pan(hole(3), velocity=(1, -1), kind="I")
    repair = find_method("optical-flow").conceal(without_past_motion(damage))
    assert np.abs(repair.vectors[6:8] - (1, -1)).max() < 0.25


def with_four_neighbours(top, bottom, left, right):
    damage, _ = pan(hole((2, 3)))
    field = damage.picture.velocity
    field[2:4, 6:8], field[6:8, 6:8], field[4:6, 4:6], field[4:6, 8:10] = top, bottom, left, right
    return damage


def test_mv_average_is_equation_18():
    damage = with_four_neighbours((1, 0), (2, 0), (3, 8), (6, np.float32(-4)))
    assert np.allclose(find_method("mv-average").conceal(damage).vectors[4:6, 6:8], (3, 1))


@pytest.mark.parametrize("size", [8, 4, 2])
def test_mv_interpolation_is_equation_19(size):
    top, bottom, left, right = np.float32([(1, 0), (2, 0), (3, 8), (6, -4)])
    damage, count = with_four_neighbours(top, bottom, left, right), 16 // size
    method = find_method("mv-interpolation" + {8: "", 4: "-4x4", 2: "-2x2"}[size])
    field = method.vectors(damage, damage.previous, damage.picture.blank_field())
    j, i = np.mgrid[1 : count + 1, 1 : count + 1][..., None]
    span = count + 1
    expected = ((span - i) * left + i * right + (span - j) * top + j * bottom) / (2 * span)
    assert np.allclose(field[2 * count : 3 * count, 3 * count : 4 * count], expected)


def test_intra_neighbours_get_their_vectors_by_block_matching():
    damage, truth = pan(hole((2, 3)))
    damage.picture.velocity[:] = np.nan
    find_method("mv-interpolation").conceal(without_past_motion(damage))
    assert error(damage.picture, truth) == 0


@pytest.mark.parametrize("name", ["no-residual", "tree"])
def test_salvaged_vectors_are_used_as_they_are(name):
    damage, truth = pan(hole((2, 3)))
    damage.picture.velocity[~damage.picture.lost_blocks()] = (-6, 6)
    salvaged = damage.picture.blank_field()
    salvaged[4:6, 6:8] = (4, -2)
    repair = find_method(name).conceal(replace(damage, salvaged=salvaged))
    assert error(damage.picture, truth) == 0
    if name == "tree":
        assert repair.names[repair.choice[2, 3]] == "no-residual"


@pytest.mark.parametrize("name", ["tree", "obma", "block-match"])
def test_a_b_picture_mixes_both_sides_by_nearness(name):
    before, after = view(0, (2, 0), blur=5), view(4, (2, 0), blur=5)
    picture = view(1, (2, 0), blur=5, kind="B", lost=hole((3, 4)))
    for frame, level in [(before, 0), (picture, 0), (after, 40)]:
        frame.planes[1][:] = level
    truth = spoil(picture)
    find_method(name).conceal(Damage(picture, before, after, (before, after)))
    assert np.array_equal(picture.planes[0], truth[0])
    assert (picture.planes[1][24:32, 32:40] == 10).all()


@pytest.mark.parametrize(("kind", "same_as"), [("I", "weighted-average"), ("P", "copy")])
def test_the_baseline_goes_by_the_kind_of_picture(kind, same_as):
    first, second = pan(hole(3), kind=kind)[0], pan(hole(3), kind=kind)[0]
    find_method("baseline").conceal(first)
    find_method(same_as).conceal(second)
    assert np.array_equal(first.picture.planes[0], second.picture.planes[0])
    copied = np.array_equal(first.picture.planes[2][24:32], first.previous.planes[2][24:32])
    assert copied == (kind == "P")


def test_abmc_trusts_a_received_side_more_than_a_concealed_one():
    """The received side speaks for one vector, and the concealed one a little more for another."""
    chosen = {}
    for name in ("obma", "abmc"):
        damage, _ = pan(~hole((0, 0), (0, 3)), velocity=(0, 0))
        picture, luma = damage.picture, damage.previous.planes[0]
        picture.velocity[:2, 6:8] = (0, 32)
        luma[:] = picture.planes[0][:] = 0
        luma[:16, 47:49] = 10  # Staying still misses the received side by 10,
        luma[32:48, 31:33] = 14  # and moving down misses the concealed side by 14.
        luma[16:32, 47:49] = 50  # Their mean is worse than either.
        damage.previous.velocity[:] = np.nan
        chosen[name] = tuple(find_method(name).conceal(damage).vectors[0, 4])
    assert chosen == {"obma": (0, 0), "abmc": (0, 32)}


def test_deep_in_a_tall_hole_the_past_outweighs_the_neighbours():
    damage, _ = pan(hole(np.s_[1:6]))
    damage.picture.velocity[~damage.picture.lost_blocks()] = (0, 0)
    across = find_method("mv-interpolation").conceal(damage).vectors[2:7, 4, 0]
    assert (np.diff(across) > 0).all()
    assert across[0] < 2.5
    assert across[-1] > 3.9


def test_motion_carries_on_across_an_i_picture():
    history = view(0, (4, -2)), view(1, (4, -2), kind="I")
    picture = view(2, (4, -2), lost=~hole())
    truth = spoil(picture)
    find_method("tree").conceal(Damage(picture, history[1], history=history))
    assert error(picture, truth) == 0
