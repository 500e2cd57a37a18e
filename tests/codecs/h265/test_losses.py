"""Lost, cut and garbled slices: the loss map is right, and what arrived is kept."""

import random
from dataclasses import replace

import h265_random
import numpy as np
import pytest
import videos
from damaging import Oracle, concealed, damaged, dropping, timed, wrong
from h265_videos import CAMERA, PYRAMID, SELF_CONTAINED, SLICED, encoded, pushed, received, stock

from pyconceal.methods.protocol import Repair


def changed(units, number, change):
    """With `change` made to the first slice of one unit."""
    unit = units[number]
    nals = tuple(change(nal) if nal is unit.slices[0] else nal for nal in unit.nals)
    return [*units[:number], replace(unit, nals=nals), *units[number + 1 :]]


def true_blocks(picture, truth):
    same = picture.planes[0] == truth[picture.index][0]
    return same.reshape(6, 16, 8, 16).all(axis=(1, 3))


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv422p10le", "gray"])
@pytest.mark.parametrize(("number", "gone"), [(3, [0]), (3, [1]), (3, [0, 2]), (12, [0])])
def test_a_repair_of_lost_slices_is_what_later_pictures_predict_from(pixel_format, number, gone):
    units = list(encoded(SLICED + SELF_CONTAINED, pixel_format))
    truth = stock(units)
    units[number] = units[number].without(*gone)
    pictures = concealed(units, Oracle(truth))
    assert wrong(pictures, truth) == []
    assert damaged(pictures) == [number]
    assert (pictures[number].lost == np.isin(np.arange(6) // 2, gone)[:, None]).all()


@pytest.mark.parametrize("params", [CAMERA, PYRAMID], ids=["plain", "wavefronts"])
def test_a_cut_slice_keeps_every_block_that_arrived(params):
    units = encoded(params + SELF_CONTAINED)
    truth, size, kept = stock(units), len(units[0].slices[0]), []
    for share in (0.2, 0.5, 0.8, 0.99):
        batches = [timed(units[0], (0, int(share * size))), *map(timed, units[1:])]
        pictures = pushed(batches, Oracle(truth))
        assert wrong(pictures, truth) == []
        kept.append(1 - pictures[0].lost.mean())
    assert kept == pytest.approx([0.2, 0.5, 0.8, 0.98], abs=0.08)


@pytest.mark.parametrize("filler", ["nothing", "noise", "zeros"])
@pytest.mark.parametrize("number", [12, 15])
def test_rubbish_is_found_near_where_it_starts(filler, number):
    units = encoded(CAMERA + SELF_CONTAINED + ":crf=12")
    truth, size, errors = stock(units), len(units[number].slices[0]), []
    for at in range(size // 5, size * 3 // 4, size // 10):
        junk = {"nothing": b"", "noise": random.Random(at).randbytes(40), "zeros": bytes(40)}[
            filler
        ]
        stream = changed(units, number, lambda nal, a=at, j=junk: nal[:a] + j + nal[a + 40 :])
        picture = concealed(stream[: number + 1])[number]
        cut = pushed([*map(timed, units[:number]), timed(units[number], (0, at))])[number]
        assert true_blocks(cut, truth)[~cut.lost].all()
        errors.append(abs(int(picture.lost.sum()) - int(cut.lost.sum())))
    assert np.median(errors) <= 1
    assert max(errors) <= (0 if filler == "zeros" else 6)


@pytest.mark.parametrize("seed", range(12))
def test_a_lost_segment_takes_only_those_that_depend_on_it(seed):
    units = list(h265_random.stream(seed))
    segments, sps = (last := received(units)[-1]).segments, last.sps
    gone = random.Random(seed).randrange(len(segments))
    goes_on = [s for s in segments[gone + 1 :] if not s.header.dependent]
    units[-1] = units[-1].without(gone)
    pictures = concealed(units)
    if len(pictures) < len(units):
        assert not goes_on
        return
    side = (1 << sps.log2_ctb) // 16
    lost = pictures[-1].lost[::side, ::side].ravel()
    assert damaged(pictures) == [9]
    assert lost[segments[gone].header.address]
    assert not any(lost[segment.header.address] for segment in (*segments[:gone], *goes_on))


class TrueMotion(Oracle):
    """Also knows how the scene moves."""

    def conceal(self, damage):
        super().conceal(damage)
        return Repair(np.full_like(damage.picture.blank_field(), (1.5, 0.5)))


def test_motion_that_is_predicted_from_a_lost_picture_stays_near_the_truth():
    units = encoded(CAMERA)
    truth = stock(units)
    pictures = concealed(dropping(units, {13}), TrueMotion(truth))
    unrepaired = concealed(dropping(units, {13}), Oracle(truth))
    ours, without = (videos.psnr(run[16].planes[0], truth[16][0]) for run in (pictures, unrepaired))
    assert ours > without + 6


@pytest.mark.parametrize("method", ["live", "best"])
def test_the_output_is_the_same_for_any_number_of_jobs(method):
    units = changed(dropping(encoded(PYRAMID), {4, 7, 13}), 20, lambda nal: nal[: len(nal) // 2])
    alone = concealed(units, method, jobs=1)
    assert wrong(concealed(units, method, jobs=3), [picture.planes for picture in alone]) == []


def test_sizes_that_are_not_whole_macroblocks_are_concealed_to_the_edge():
    units = encoded(CAMERA, size=(136, 104))
    truth, pictures = stock(units), concealed(dropping(units, {5}), "live")
    assert pictures[5].lost.shape == (7, 9)
    assert videos.psnr(pictures[5].planes[0][-8:], truth[5][0][-8:]) > 24
