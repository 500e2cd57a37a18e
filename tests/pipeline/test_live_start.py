"""Live streams that are joined between key pictures, and that come too fast to keep up with."""

from dataclasses import replace

import pytest
from damaging import damaged, encoded, pushed, stock, timed, wrong

from pyconceal.model.stream import AccessUnit, StreamInfo
from pyconceal.pipeline.overload import Load, LoadGauge


def joined(units, start, first=None):
    sets = tuple(nal for nal in units[0].nals if nal[0] & 31 in (7, 8))
    rest = [first or units[start], *units[start + 1 :]]
    return pushed(map(timed, rest), live=True, parameter_sets=sets)


@pytest.mark.parametrize(
    ("kind", "start", "first"),
    [("baseline", 5, 12), ("high-pyramid", 5, 13), ("open-groups", 4, 12), ("baseline", 0, 0)],
)
def test_it_starts_at_the_next_key_picture(kind, start, first):
    units = encoded(kind)
    pictures = joined(units, start)
    assert wrong(pictures, stock(units)[first:]) == []
    assert all(picture.exact for picture in pictures)
    assert pictures[0].index == 0


def test_it_starts_where_an_intra_refresh_is_complete():
    units = encoded("intra-refresh", count=40)
    pictures = joined(units, 3)
    assert 40 - 17 <= len(pictures) < 40 - 8
    assert wrong(pictures, stock(units)[-len(pictures) :]) == []
    assert all(picture.exact for picture in pictures)


def test_an_intra_refresh_that_is_not_announced_is_seen_from_its_blocks():
    units = encoded("intra-refresh", count=40)
    silent = [replace(u, nals=tuple(n for n in u.nals if n[0] & 31 != 6)) for u in units]
    pictures = joined(silent, 3)
    assert len(pictures) >= 40 - 24  # the waves start at pictures 8 and 16, and take eight
    assert wrong(pictures, stock(units)[-len(pictures) :]) == []


def test_a_key_picture_that_was_under_way_is_no_damage():
    units = encoded("baseline")
    pictures = joined(units, 0, replace(units[0], nals=tuple(units[0].slices[1:])))
    assert wrong(pictures, stock(units)[12:]) == damaged(pictures) == []


def test_a_damaged_key_picture_is_still_a_start():
    units = encoded("baseline")
    pictures = joined(units, 0, units[0].without(0))
    assert (len(pictures), damaged(pictures)) == (26, [0])


@pytest.mark.parametrize(
    ("work", "wait", "expected"),
    [(0.02, 0.013, None), (0.05, 0, 30), (0.02, 0.03, None), (0.001, 0, None)],
    ids=["in time", "overloaded", "a slow sender", "a fast sender"],
)
def test_overload_is_told_from_a_backlog_alone(work, wait, expected):
    now, overloaded = 0.0, []

    def units():
        nonlocal now
        for number in range(100):
            now += wait
            yield AccessUnit((), 3001 * number)

    gauge = LoadGauge(StreamInfo("test", "test", live=True), lambda: now)
    for _ in gauge.watch(units()):
        overloaded.append(gauge.load is Load.OVERLOADED)
        now += work
    assert (overloaded.index(True) - 1 if any(overloaded) else None) == expected
