"""A repair goes into the decoder's own reference picture, and so reaches later pictures."""

import handmade
import numpy as np
import pytest
import videos
from damaging import KINDS, SELF_CONTAINED, Oracle, concealed, damaged, encoded, stock, wrong
from handmade import Syntax
from outputs import losing

HIT = [0, 2, 4, 6, 13, 14, 17]


@pytest.mark.parametrize("kind", KINDS)
def test_true_pixels_in_the_holes_make_every_picture_exact(kind):
    units = encoded(kind, ":slices=3" + SELF_CONTAINED)
    truth = stock(units)
    pictures = concealed(losing(units, *HIT), Oracle(truth))
    assert damaged(pictures) == HIT
    assert wrong(pictures, truth) == []


@pytest.mark.parametrize("bottom_first", [False, True])
@pytest.mark.parametrize("gone", [(0,), (3,), (0, 1), (2, 3)], ids=str)
def test_the_same_for_field_pictures(gone, bottom_first):
    units, truth = handmade.stream(Syntax(fields=True), 9, 5, bottom_first)
    kept = [unit.without(*gone) if unit.index in (1, 2, 5) else unit for unit in units]
    assert wrong(concealed(kept, Oracle(truth)), truth) == []


def test_a_poor_repair_lasts_until_the_next_key_picture():
    units = encoded("baseline")
    pictures = concealed(losing(units, 5))
    assert wrong(pictures, stock(units)) == list(range(5, 12))
    assert [picture.index for picture in pictures if not picture.exact] == list(range(5, 12))


@pytest.mark.parametrize("method", ["copy", "live", "best"])
@pytest.mark.parametrize("kind", ["main-cabac", "high-pyramid", "open-groups", "intra-refresh"])
@pytest.mark.parametrize("index", [3, 4])
def test_a_picture_called_exact_is_exact(index, kind, method):
    units = encoded(kind)
    pictures = concealed(losing(units, index), method)
    assert not any(pictures[index].exact for index in wrong(pictures, stock(units)))
    assert pictures[0].exact
    assert pictures[-1].exact


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "mbaff", "400", "422", "444-10"])
@pytest.mark.parametrize("method", ["tree", "live", "best"])
def test_luma_and_chroma_both_come_closer_than_by_copying(method, kind):
    units = encoded(kind)
    truth, peak = stock(units)[4], 1023 if kind.endswith("10") else 255
    ours, copied = (concealed(losing(units, 4), name)[4].planes for name in (method, "copy"))
    for true, plane, plain in list(zip(truth, ours, copied, strict=False))[
        : 1 if kind == "400" else 3
    ]:
        assert videos.psnr(true, plane, peak) > videos.psnr(true, plain, peak) + 1


def test_the_ffmpeg_method_is_the_stock_decoder():
    kept = losing(encoded("baseline"), 5, 12)
    assert wrong(concealed(kept, "ffmpeg"), stock(kept)) == []


def test_what_a_picture_tells():
    picture = concealed(losing(encoded("baseline"), 5), "mv-average")[5]
    assert (picture.index, picture.kind, picture.missing) == (5, "P", False)
    assert picture.methods[:, 0].tolist() == ["", "", "mv-average", "mv-average", "", ""]
    assert np.median(picture.vectors[:4], axis=(0, 1)).tolist() == [1.5, 0.5]
    assert np.median(picture.vectors[4:8], axis=(0, 1)) == pytest.approx([1.5, 0.5], abs=0.3)
    assert all(map(np.array_equal, videos.planes_of(picture.frame), picture.planes))
    assert not picture.planes[0].flags.writeable


def test_a_cropped_picture_is_concealed_at_its_coded_size():
    units, truth = handmade.stream(Syntax(crop=(1, 2, 3, 4)), 4)
    pictures = concealed(losing(units, 1), Oracle(truth))
    assert (pictures[1].format.crop_origin, pictures[1].lost.shape) == ((2, 6), (4, 4))
    shown = [[y[6:-8, 2:-4], u[3:-4, 1:-2], v[3:-4, 1:-2]] for y, u, v in truth]
    assert wrong(pictures, shown) == []
