"""Sound streams that use the standard's rarer means, or bend it as real senders do."""

from dataclasses import replace
from fractions import Fraction

import handmade
import pytest
import videos
from damaging import as_file, concealed, damaged, encoded, pushed, stock, timed, wrong
from handmade import Syntax

import pyconceal
from pyconceal.model.stream import AccessUnit, Nal


def with_sets_between_slices(units):
    sets = tuple(nal for nal in units[0].nals if nal[0] & 31 in (7, 8))
    return [
        replace(unit, nals=(*unit.nals[:-1], *sets, unit.nals[-1])) if unit.index % 2 == 0 else unit
        for unit in units
    ]


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "mbaff"])
def test_parameter_sets_between_two_slices_do_not_split_the_picture(kind):
    units = with_sets_between_slices(encoded(kind))
    for pictures in (concealed(units), pushed(map(timed, units), live=True)):
        assert wrong(pictures, stock(encoded(kind))) == damaged(pictures) == []


def redefining(first, second, cut):
    """Pictures whose units up to `cut` use one PPS, and the rest another with the same id."""
    (one, truth), (two, _) = handmade.stream(first), handmade.stream(second)
    units = [
        replace(a, nals=(first.sps, first.pps, *a.slices[:cut], second.pps, *b.slices[cut:]))
        for a, b in zip(one, two, strict=True)
    ]
    return units, truth


@pytest.mark.parametrize(("fields", "cut"), [(True, 2), (True, 1), (False, 2)])
def test_a_pps_may_change_between_fields_and_between_slices(fields, cut, tmp_path):
    plain = Syntax(fields=fields)
    units, truth = redefining(plain, replace(plain, redundant_pic_cnt=0), cut)
    for detect in ("auto", "never"):
        pictures = concealed(units, detect=detect)
        assert wrong(pictures, truth) == damaged(pictures) == []


def with_redundant_copies(syntax):
    primary, truth = handmade.stream(replace(syntax, redundant_pic_cnt=0))
    spare, _ = handmade.stream(replace(syntax, redundant_pic_cnt=1))
    pairs = zip(primary, spare, strict=True)
    return [replace(a, nals=(*a.nals, *b.slices)) for a, b in pairs], truth


@pytest.mark.parametrize("order_type", [0, 1, 2])
@pytest.mark.parametrize("lost", [(), (0,), (1, 3), (0, 1, 2, 3)])
def test_redundant_slices_replace_lost_ones(order_type, lost):
    units, truth = with_redundant_copies(Syntax(profile=66, order_type=order_type))
    units[0], units[3] = units[0].without(*lost), units[3].without(*lost)
    pictures = concealed(units)
    assert wrong(pictures, truth) == damaged(pictures) == []
    assert (pyconceal.inspect(as_file(units)).streams[0].recovered or 0) == 2 * len(lost)


def test_a_redundant_slice_replaces_a_cut_one():
    units, truth = with_redundant_copies(Syntax(profile=66))
    batches = [timed(unit, (1, 100) if unit.index == 2 else None) for unit in units]
    assert wrong(pushed(batches), truth) == []


def test_a_slice_is_concealed_if_both_copies_are_lost():
    units, _ = with_redundant_copies(Syntax(profile=66))
    units[3] = units[3].without(1, 2, 6)
    assert concealed(units)[3].lost.any(axis=1).tolist() == [False, False, True, False]


def with_pulldown(units, pattern):
    """Replaces the pic_struct that x264 wrote."""

    def timing(unit):
        return bytes([6, 1, 1, pattern[unit.index % len(pattern)] << 4 | 1, 0x80])

    return [
        replace(u, nals=tuple(timing(u) if nal[:2] == b"\6\1" else nal for nal in u.nals))
        for u in units
    ]


@pytest.mark.parametrize(
    ("pattern", "fields"), [((5, 4, 6, 3), (3, 2)), ((7, 8), (4, 6)), ((0,), (2,))]
)
def test_pulldown_sets_each_pictures_duration(pattern, fields):
    units = videos.encode(videos.clip(24), videos.HIGH + ":pic-struct=1:force-cfr=1")
    pictures = concealed(with_pulldown(units, pattern))
    lengths = [Fraction(fields[n % len(fields)], 2 * videos.FPS) for n in range(24)]
    assert [p.duration * p.time_base for p in pictures] == lengths
    assert [p.time for p in pictures] == [sum(lengths[:n]) for n in range(24)]
    assert pictures[0].format.frame_rate == 24 / sum(lengths)


def test_a_new_picture_after_a_loss_is_not_taken_for_the_last_ones_end():
    (first,), _ = handmade.stream(Syntax(), 1)
    head, tail = first.without(2, 3), first.without(0, 1)
    nals = [*map(Nal, head.nals), Nal(tail.nals[0], after_loss=True), *map(Nal, tail.nals[1:])]
    assert len(pushed([AccessUnit(tuple(nals))])) == 2
