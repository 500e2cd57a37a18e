"""What `live` and `best` do with a hole, on pictures whose motion is known."""

from dataclasses import replace

import numpy as np
import pytest
from methods.scenes import COLUMNS, ROWS, error, hole, pan, spoil, view

from pyconceal.methods.blend.scene import Sample
from pyconceal.methods.protocol import Damage
from pyconceal.methods.registry import find_method

BAND, ALL = hole(np.s_[3:5]), hole(np.s_[:])
LIVE = find_method("live")


def damaged(frames, following=None):
    *history, picture = frames
    return Damage(picture, history[-1], following, tuple(history)), spoil(picture)


@pytest.mark.parametrize(("lost", "kind"), [(BAND, "P"), (BAND, "I"), (ALL, "P")])
def test_a_pan_is_followed_in_luma_and_chroma(lost, kind):
    damage, truth = pan(lost, kind=kind)
    repair = LIVE.conceal(damage)
    assert error(damage.picture, truth) < 2.5
    assert np.nanmedian(repair.vectors, axis=(0, 1)) == pytest.approx([4, -2], abs=0.4)


def test_the_next_picture_tells_that_motion_has_sped_up():
    errors = []
    for upcoming in (None, view(3, (4, 0))):
        frames = [view(0, (2, 0)), view(1, (2, 0)), view(2, (2.5, 0), lost=ALL)]
        damage, truth = damaged(frames)
        LIVE.conceal(replace(damage, upcoming=upcoming))
        errors.append(error(damage.picture, truth))
    assert errors[1] < 0.8 * errors[0]


def test_a_b_picture_takes_from_both_sides():
    following = view(2, (4, 2))
    damage, truth = damaged([view(0), view(1, (4, 2), kind="B", lost=ALL)], following)
    LIVE.conceal(damage)
    assert error(damage.picture, truth) < 2


def test_nothing_of_the_old_scene_shows_after_a_cut():
    damage, _ = damaged([view(0), view(1), view(2, seed=2, blur=12, kind="I", lost=hole(3))])
    LIVE.conceal(damage)
    old, new = (f.planes[0][48:64].astype(float) for f in (damage.previous, damage.picture))
    old, new = np.diff(old, axis=1).ravel(), np.diff(new, axis=1).ravel()
    assert old @ new / (old @ old) < 0.1


def lit(gains, lost):
    frames = [view(order, (2, 0), lost=lost if order == 3 else None) for order in range(4)]
    for frame, gain in zip(frames, gains, strict=True):
        for plane, black in zip(frame.planes, (16, 128, 128), strict=True):
            plane[:] = (black + gain * (plane - float(black))).round()
    return damaged(frames)


@pytest.mark.parametrize("lost", [hole(np.s_[1:6]), ALL])
def test_a_fade_goes_on_inside_the_hole(lost):
    damage, truth = lit((1, 0.85, 0.7, 0.55), lost)
    LIVE.conceal(damage)
    assert error(damage.picture, truth) < 5  # the fade takes 17 levels a picture


@pytest.mark.parametrize(
    "gains", [(0.7, 0.7, 1, 1), (1, 1, 0.7, 0.7), (0.7, 1, 0.7, 0.7)], ids=["up", "down", "flash"]
)
def test_a_step_of_the_exposure_is_not_carried_on(gains):
    damage, truth = lit(gains, ALL)
    LIVE.conceal(damage)
    assert abs(damage.picture.planes[0].mean() - truth[0].mean()) < 3  # the step is 34 levels


def test_black_stays_black_when_the_exposure_rises_in_a_flat_scene():
    frames = [view(order, (0, 0), lost=BAND if order == 3 else None) for order in range(4)]
    for frame in frames:
        frame.planes[0][:] = 150 if frame.order < 3 else 170
        frame.planes[0][48:80, 56:88] = 16
    damage, _ = damaged(frames)
    LIVE.conceal(damage)
    assert damage.picture.planes[0][56:72, 64:80].max() < 20


def test_a_dropped_picture_of_a_still_noisy_scene_is_no_worse_than_a_repeat():
    rng, frames = np.random.default_rng(1), []
    for order in range(4):
        frames.append(frame := view(order, (0, 0), lost=ALL if order == 3 else None))
        frame.planes[0][:] = (frame.planes[0] + rng.normal(0, 4, frame.planes[0].shape)).clip(
            0, 255
        )
        frame.velocity += rng.choice([-0.5, -0.25, 0, 0.25, 0.5], frame.velocity.shape)
    damage, truth = damaged(frames)
    LIVE.conceal(damage)
    ours, repeat = (np.std(f.planes[0] - truth[0].astype(float)) for f in frames[:1:-1])
    assert ours < repeat


def test_motion_eases_to_rest_in_a_long_burst():
    frames, speeds = [view(0, (4, 0)), view(1, (4, 0))], []
    for order in range(2, 26):
        frames.append(view(order, lost=ALL))
        frames[-1].velocity = LIVE.conceal(damaged(frames[-3:])[0]).vectors
        speeds.append(float(np.abs(frames[-1].velocity[..., 0]).mean()))
    assert speeds[0] > 3.5
    assert speeds[-1] < 0.1
    assert speeds == sorted(speeds, reverse=True)


def test_fields_from_different_times_stay_apart():
    def woven(order, interlaced, lost=None):
        frame, late = view(order, (8, 1), lost=lost), view(order + 0.5, (8, 1))
        frame.interlaced = interlaced
        for plane, second in zip(frame.planes, late.planes, strict=True):
            plane[1::2] = second[1::2]
        return frame

    errors = []
    for flag in (False, True):
        damage, truth = damaged([woven(0, flag), woven(1, flag), woven(2, flag, BAND)])
        LIVE.conceal(damage)
        errors.append(error(damage.picture, truth))
    assert errors[1] < 0.6 * errors[0]


def test_a_first_picture_is_filled_from_the_rim():
    picture = view(0, blur=16, kind="I", lost=hole(3))
    truth = spoil(picture)
    LIVE.conceal(Damage(picture))
    assert error(picture, truth) < np.abs(truth[0][48:64] - 128.0).mean() / 4


def test_a_large_hole_is_analysed_in_a_sample_that_lies_inside_it():
    lost = np.random.default_rng(1).random((8 * ROWS, 8 * COLUMNS)) < 0.6
    sample = Sample.of(lost, 300)
    assert 150 < len(sample.cells) <= 300
    assert lost[tuple(sample.cells.T)].all()
    assert np.abs(np.argwhere(lost) - sample.cells[sample.owners]).max() <= 3


@pytest.mark.parametrize("bar", [np.s_[:, -6:], np.s_[:12]], ids=["side", "top"])
def test_black_bars_stay_where_they_are(bar):
    frames = [view(order, (12, -12), lost=ALL if order == 2 else None) for order in range(3)]
    for frame in frames:
        np.maximum(frame.planes[0], 60, out=frame.planes[0])
        frame.planes[0][bar] = 16
    damage, truth = damaged(frames)
    LIVE.conceal(damage)
    assert np.array_equal(damage.picture.planes[0] < 45, truth[0] < 45)
