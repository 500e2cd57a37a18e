"""Streams that begin in the middle."""

import pytest
import videos
from damaging import as_file, concealed, damaged, encoded, missing, stock, wrong

import pyconceal

NOTE = "the video starts between key pictures"


def joined_at(units, start):
    """From this place in decoding order on, with the parameter sets in front."""
    first, *rest = units[start:]
    sets = [nal for nal in units[0].nals if nal[0] & 31 in (7, 8) and nal not in first.nals]
    return [videos.Unit(first.index, (*sets, *first.nals)), *rest]


def notes_on(source):
    return [note for note in pyconceal.inspect(source, jobs=1).notes if note.startswith(NOTE)]


@pytest.mark.parametrize("start", [1, 5, 6, 7, 11])
@pytest.mark.parametrize("kind", ["baseline", "main-cabac", "high-pyramid", "mbaff"])
def test_every_picture_is_shown_and_the_next_group_is_exact(kind, start, tmp_path):
    units = encoded(kind)
    path = videos.write(tmp_path / "a.ts", joined_at(units, start))
    pictures = concealed(path, "best")
    received = [picture for picture in pictures if not picture.missing]
    times = [round((picture.time - pictures[-1].time) * videos.FPS) + 25 for picture in received]
    assert times == sorted(unit.index for unit in units[start:])
    assert wrong(pictures[-13:], stock(units)[13:]) == []
    assert not pictures[0].exact
    assert len(notes_on(path)) == 1


def test_slices_wait_for_parameter_sets_that_come_later():
    units = encoded("baseline")
    pictures = concealed(units[7:])
    assert (len(pictures), missing(pictures)) == (19, [])
    assert wrong(pictures[5:], stock(units)[12:]) == []


def test_intra_refresh_heals_with_no_idr_at_all():
    units = encoded("intra-refresh")
    pictures = concealed(units[8:])
    inexact = [picture.index for picture in pictures if not picture.exact]
    assert set(wrong(pictures, stock(units)[8:])) <= set(inexact)
    assert inexact == list(range(len(inexact)))
    assert 0 < len(inexact) <= 8


def test_an_open_group_is_exact_from_its_i_picture():
    units = encoded("open-groups")
    start = next(place for place, unit in enumerate(units) if unit.index == 12)
    pictures = concealed(units[start:])
    assert (len(pictures), damaged(pictures)) == (17, [])
    assert wrong(pictures[3:], stock(units)[12:]) == []
    assert [picture.exact for picture in pictures] == [False] * 3 + [True] * 14
    assert notes_on(as_file(units[start:])) == []


def test_a_lost_first_picture_is_a_loss_and_a_whole_stream_has_no_note():
    first, *rest = encoded("baseline")
    headless = [first.without(0, 1, 2), *rest]
    assert missing(concealed(headless)) == [0]
    assert notes_on(as_file(headless)) == notes_on(as_file([first, *rest])) == []
