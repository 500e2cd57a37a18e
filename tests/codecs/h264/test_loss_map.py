"""The loss map is the macroblocks that were really dropped."""

import random

import handmade
import numpy as np
import pytest
import videos
from damaging import KINDS, as_file, concealed, covered, damaged, encoded, missing, stock, wrong
from handmade import Syntax

import pyconceal


def lose_slices(units, seed, pairs=False, share=0.25):
    """Leaves each picture a slice. Returns the units, and the true maps in display order."""
    rng, kept, maps = random.Random(seed), [], {}
    for unit in units:
        gone = [number for number in range(len(unit.slices)) if rng.random() < share]
        gone = gone[: len(unit.slices) - 1]
        kept.append(unit.without(*gone))
        maps[unit.index] = covered(unit, gone, pairs)
    return kept, [maps[index] for index in sorted(maps)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_clean_stream_is_untouched(kind):
    pictures = concealed(encoded(kind))
    assert wrong(pictures, stock(encoded(kind))) == damaged(pictures) == []
    assert all(picture.exact for picture in pictures)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_lost_slices(kind, seed):
    units = encoded(kind, ":slice-max-mbs=10")
    kept, maps = lose_slices(units, seed, "tff" in KINDS[kind][0])
    np.testing.assert_array_equal([picture.lost for picture in concealed(kept)], maps)


@pytest.mark.parametrize("method", ["ffmpeg", "tree", "live", "best"])
@pytest.mark.parametrize("name", ["a.264", "a.mp4", "a.ts"])
def test_the_map_depends_on_neither_method_nor_container(method, name, tmp_path):
    kept, maps = lose_slices(encoded("high-pyramid", ":slice-max-mbs=10"), 7, share=0.1)
    pictures = concealed(videos.write(tmp_path / name, kept), method)
    np.testing.assert_array_equal([picture.lost for picture in pictures], maps)


def test_buffers_that_go_round_many_times():
    kept, maps = lose_slices(encoded("high-pyramid", ":slice-max-mbs=10", 130), 1, share=0.05)
    found = [picture.lost for picture in pyconceal.pictures(as_file(kept), method="copy", jobs=1)]
    np.testing.assert_array_equal(found, maps)


def test_true_black_is_not_taken_for_a_hole():
    black = [np.zeros((96, 128, 3), np.uint8)] * 6
    units = videos.encode(black, videos.BASELINE + ":slices=3", "yuvj420p")
    pictures = concealed([unit.without(2) if unit.index == 3 else unit for unit in units])
    assert pictures[0].planes[0].max() == 0
    assert damaged(pictures) == [3]
    np.testing.assert_array_equal(pictures[3].lost, covered(units[3], [2]))


@pytest.mark.parametrize("bottom_first", [False, True])
@pytest.mark.parametrize("order_type", range(3))
def test_clean_field_pictures(order_type, bottom_first):
    units, truth = handmade.stream(Syntax(fields=True, order_type=order_type), 20, 18, bottom_first)
    pictures = concealed(units)
    assert wrong(pictures, truth) == wrong(pictures, stock(units)) == damaged(pictures) == []
    assert pictures[0].format.field_order == ("bottom" if bottom_first else "top")


@pytest.mark.parametrize("bottom_first", [False, True])
@pytest.mark.parametrize("index", [0, 2, 4])
@pytest.mark.parametrize("gone", [(0,), (1,), (2,), (3,), (0, 3), (1, 2), (0, 1), (2, 3)], ids=str)
def test_lost_slices_and_fields_of_field_pictures(gone, index, bottom_first):
    units, _ = handmade.stream(Syntax(fields=True), 7, 4, bottom_first)
    units[index] = units[index].without(*gone)
    pictures = concealed(units)
    assert (len(pictures), damaged(pictures), missing(pictures)) == (7, [index], [])
    rows = np.isin([0, 0, 1, 1], [number % 2 for number in gone])
    np.testing.assert_array_equal(pictures[index].lost, np.tile(rows[:, None], 4))


def test_slices_out_of_order_and_repeated_are_no_loss():
    units, truth = handmade.stream(Syntax(profile=66), 5)
    a, b, c, d = units[2].nals
    units[2] = videos.Unit(2, (c, a, d, b))
    units[3] = videos.Unit(3, (*units[3].nals[:2], *units[3].nals[1:]))
    pictures = concealed(units)
    assert wrong(pictures, truth) == damaged(pictures) == []


@pytest.mark.parametrize("second", [((64, 48), "yuv420p"), ((128, 96), "yuv444p10le")], ids=str)
def test_a_change_of_size_or_format(second):
    (width, height), pixel_format = second
    other = videos.encode(videos.clip(9, width, height), videos.HIGH + ":slices=3", pixel_format)
    first = encoded("baseline")
    pictures = concealed([*first, other[0].without(1), *other[1:], *first], "tree")
    formats = [(p.format.width, p.format.pixel_format) for p in pictures]
    assert (
        formats == [(128, "yuv420p")] * 26 + [(width, pixel_format)] * 9 + [(128, "yuv420p")] * 26
    )
    assert damaged(pictures) == [26]
    assert pictures[26].lost.mean(axis=1).tolist() == np.repeat([0, 1, 0], height // 48).tolist()
    assert wrong(pictures[:26], stock(first)) == wrong(pictures[35:], stock(first)) == []
