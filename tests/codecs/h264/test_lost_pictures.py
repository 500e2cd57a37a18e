"""Every lost picture comes back at its own time, and none is invented."""

from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, cycle, islice

import handmade
import pytest
import videos
from damaging import (
    SELF_CONTAINED,
    Oracle,
    after_loss,
    concealed,
    damaged,
    dropping,
    encoded,
    missing,
    pushed,
    stock,
    timed,
    wrong,
)
from handmade import Syntax

NAMES = ["a.264", "a.mp4", "a.mkv", "a.ts", "a.flv"]
LOSSES = [
    ("baseline", [5]),
    ("baseline", [11]),
    ("baseline", [12]),
    ("baseline", [4, 5, 6]),
    ("baseline", [12, 13, 14]),
    ("baseline", [3, 15, 17]),
    ("many-references", [6, 7]),
    ("intra-refresh", [8, 9]),
    ("main-cabac", [4]),
    ("main-cabac", [4, 5]),
    ("main-cabac", [6]),
    ("main-cabac", [13]),
    ("main-cabac", [4, 5, 6]),
    ("high-pyramid", [5]),
    ("high-pyramid", [6]),
    ("high-pyramid", [8]),
    ("high-pyramid", [13]),
    ("high-pyramid", [5, 6, 7, 8]),
    ("high-pyramid", [6, 8]),
    ("open-groups", [12]),
    ("mbaff", [6]),
    ("mbaff", [13]),
    ("444-10", [8]),
]


def periods(pictures):
    return [round((picture.time - pictures[0].time) * videos.FPS, 1) for picture in pictures]


@pytest.mark.parametrize("name", NAMES[:4])
@pytest.mark.parametrize(("kind", "gone"), LOSSES, ids=str)
def test_a_stand_in_takes_the_place_and_the_time(kind, gone, name, tmp_path):
    if (gone, name) == ([11], "a.264"):
        gone = []  # without timestamps, nothing tells of the last picture of a group
    units = encoded(kind, SELF_CONTAINED, 39)
    truth = stock(units)
    pictures = concealed(videos.write(tmp_path / name, dropping(units, gone)), Oracle(truth))
    assert missing(pictures) == damaged(pictures) == gone
    assert periods(pictures) == list(range(39))
    assert all(pictures[index].lost.all() for index in gone)
    assert wrong(pictures, truth) == []


@pytest.mark.parametrize("kind", ["baseline", "main-cabac", "high-pyramid", "mbaff"])
@pytest.mark.parametrize("name", ["a.264", "a.mp4"])
def test_any_one_picture(kind, name, tmp_path):
    units = encoded(kind, "", 39)
    ends = {unit.index - 1 for unit in units if unit.slices[0][0] & 31 == 5}
    for index in set(range(1, 30)) - (ends if name == "a.264" else set()):
        pictures = concealed(videos.write(tmp_path / name, dropping(units, [index])))
        assert (missing(pictures), periods(pictures)) == ([index], list(range(39)))


@pytest.mark.parametrize("fields", [False, True])
@pytest.mark.parametrize("order_type", range(3))
@pytest.mark.parametrize("gone", [[3], [15, 16, 17], [22]], ids=str)
def test_each_way_of_counting_order(gone, order_type, fields):
    units, truth = handmade.stream(Syntax(2, 2, fields, order_type=order_type), 28, 22)
    pictures = concealed(dropping(units, gone), Oracle(truth))
    assert missing(pictures) == gone
    assert wrong(pictures, truth) == []


def test_a_gap_longer_than_the_frame_numbers_can_count(tmp_path):
    gone = list(range(10, 45))
    units = dropping(encoded("baseline", ":keyint=100", 70), gone)
    pictures = concealed(videos.write(tmp_path / "a.mp4", units))
    assert (missing(pictures), periods(pictures)) == (gone, list(range(70)))


@pytest.mark.parametrize("first", range(4, 16))
def test_a_burst_that_outruns_the_order_counts_few_bits(first):
    units = encoded("main-cabac", ":keyint=100", 39)
    gone = sorted(unit.index for unit in units[first : first + 5])
    pictures = pushed(map(timed, dropping(units, gone)))
    assert (missing(pictures), periods(pictures)) == (gone, list(range(39)))


def test_gaps_that_the_encoder_leaves_on_purpose():
    units, truth = handmade.stream(Syntax(2, 2, gaps=True), 12, frame_num_step=2)
    pictures = concealed(units)
    assert wrong(pictures, truth) == damaged(pictures) == []


@pytest.mark.parametrize("name", NAMES[1:])
@pytest.mark.parametrize("kind", ["baseline", "high-pyramid"])
@pytest.mark.parametrize(
    "steps", [[1, 2], [1, 1, 1, 1, 3, 1, 2], [1] * 17 + [9], [1] * 20 + [2] * 20, [1] * 12 + [30]],
    ids=["alternating", "uneven", "a pause", "half rate", "a pause at each key picture"],
)  # fmt: skip
def test_a_clean_stream_of_variable_rate(steps, kind, name, tmp_path):
    times = list(accumulate(islice(cycle(steps), 38), initial=0))
    pictures = concealed(videos.write(tmp_path / name, encoded(kind, "", 39), times=times))
    assert (damaged(pictures), periods(pictures)) == ([], times)


@pytest.mark.parametrize("name", ["a.avi", "a.flv", "a.mov", "a.mkv", "a.ts"])
@pytest.mark.parametrize("kind", ["main-cabac", "high-pyramid", "open-groups", "mbaff"])
def test_a_clean_container_with_b_pictures(kind, name, tmp_path):
    units = encoded(kind, "", 39)
    pictures = concealed(videos.write(tmp_path / name, units))
    assert wrong(pictures, stock(units)) == damaged(pictures) == []
    assert periods(pictures) == list(range(39))
    assert pictures[0].format.frame_rate == videos.FPS


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid"])
@pytest.mark.parametrize("every", [2, 3, 5])
@pytest.mark.parametrize("gone", [[], [6], [17]], ids=str)
def test_timestamps_on_only_some_pictures(gone, every, kind):
    units = map(timed, dropping(encoded(kind, "", 39), gone))
    pictures = pushed(replace(u, pts=None) if n % every else u for n, u in enumerate(units))
    assert (missing(pictures), periods(pictures)) == (gone, list(range(39)))
    assert pictures[0].format.frame_rate == videos.FPS


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid"])
def test_a_hole_after_which_the_timestamps_are_gone_for_a_while(kind):
    units, start = encoded(kind, ":keyint=13", 52), 13
    batches = [
        replace(timed(u), pts=None) if n < 20 else timed(u) for n, u in enumerate(units[start:])
    ]
    batches[0] = after_loss(batches[0])
    pictures = pushed([*map(timed, units[:9]), *batches])
    assert (missing(pictures), periods(pictures)) == ([9, 10, 11, 12], list(range(52)))


def test_a_rate_for_a_stream_that_has_none():
    units, _ = handmade.stream(Syntax(2, 2), 3)
    assert [picture.time for picture in concealed(units)] == [Fraction(n, 25) for n in range(3)]
    assert [picture.time for picture in concealed(units, fps=2)] == [0, 0.5, 1]
