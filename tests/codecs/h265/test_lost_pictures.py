"""Pictures that are lost whole, and streams that start or join in odd places."""

from dataclasses import replace

import h265_random
import pytest
from damaging import Oracle, after_loss, concealed, damaged, dropping, missing, timed, wrong
from h265_videos import CAMERA, OPEN, PYRAMID, SELF_CONTAINED, SLICED, Unit, encoded, pushed, stock

import pyconceal
from pyconceal.codecs.h26x.bits import nal_unit, payload_bits, u
from pyconceal.codecs.h265.syntax.nal import NalType, nal_header
from pyconceal.codecs.h265.syntax.parameter_sets import ParameterSets
from pyconceal.codecs.h265.syntax.slice_header import SliceHeader

SHORT_COUNTS = CAMERA + ":keyint=99:log2-max-poc-lsb=4"
LOSSES = [
    (CAMERA, {3}),
    (CAMERA, {3, 4, 5}),
    (CAMERA, {12}),
    (CAMERA, {12, 13}),
    (SLICED, {1, 12, 14}),
    (PYRAMID, {3}),
    (PYRAMID, {4}),
    (PYRAMID, {6}),
    (PYRAMID, {5, 6, 7, 8}),
    (PYRAMID, {13}),
    (PYRAMID, {13, 17}),
    (OPEN, {12}),
    (OPEN, {8, 10}),
    (PYRAMID + ":temporal-layers=3", {2, 8}),
]


def with_times(units, gone):
    """As a transport that counts packets delivers them."""
    pairs = zip((None, *units), units, strict=False)
    return [
        after_loss(timed(unit)) if before and before.index in gone else timed(unit)
        for before, unit in pairs
        if unit.index not in gone
    ]


@pytest.mark.parametrize("how", ["raw", "timed", "live"])
@pytest.mark.parametrize(("params", "gone"), LOSSES)
def test_each_lost_picture_gets_its_place_and_its_repair_is_used(params, gone, how):
    units = encoded(params + SELF_CONTAINED)
    truth = stock(units)
    if how == "raw":
        pictures = concealed([unit for unit in units if unit.index not in gone], Oracle(truth))
    else:
        pictures = pushed(with_times(units, gone), Oracle(truth), live=how == "live")
    assert missing(pictures) == damaged(pictures) == sorted(gone)
    assert wrong(pictures, truth) == []


@pytest.mark.parametrize(
    ("params", "gone"), [(SHORT_COUNTS, range(4, 21)), (CAMERA, range(9, 15)), (OPEN, range(5, 17))]
)
def test_timestamps_measure_a_gap_that_order_counts_cannot(params, gone):
    units = encoded(params + SELF_CONTAINED)
    truth = stock(units)
    pictures = pushed(with_times(units, gone), Oracle(truth))
    assert missing(pictures) == list(gone)
    assert wrong(pictures, truth) == []


@pytest.mark.parametrize("seed", range(6))
def test_a_stand_in_keeps_the_long_term_reference(seed):
    units = h265_random.stream(seed)
    pictures = concealed(dropping(units, {3, 5}))
    assert missing(pictures) == damaged(pictures) == [3, 5]
    assert len(pictures) == len(units)


def test_a_start_at_a_cra_picture_leaves_out_what_leads_it():
    units = encoded(OPEN)
    start = next(number for number, unit in enumerate(units) if unit.index == 12)
    pictures = concealed(units[start:])
    assert wrong(pictures, stock(units)[12:]) == damaged(pictures) == []


def test_a_start_between_key_pictures_is_exact_from_the_next():
    units = encoded(CAMERA)
    pictures = concealed(units[7:])
    assert wrong(pictures, stock(units)[7:]) == [0, 1, 2, 3, 4]
    assert [picture.exact for picture in pictures[4:6]] == [False, True]


def test_the_first_parameter_sets_may_come_late():
    units = encoded(CAMERA)
    bare = replace(units[0], nals=tuple(units[0].slices))
    assert wrong(pushed(map(timed, [bare, *units[1:]])), stock(units)) == []


def test_no_vps_is_needed():
    units = encoded(CAMERA)
    without = [replace(u, nals=tuple(n for n in u.nals if n[0] >> 1 != 32)) for u in units]
    assert wrong(pushed(map(timed, without)), stock(units)) == []


def test_streams_of_other_sizes_may_follow_one_another():
    first, second = encoded(OPEN), encoded(CAMERA, size=(136, 104))
    end = Unit(0, (nal_header(NalType.END_OF_SEQUENCE),))
    pictures = concealed([*first, *second, end, *first[9:]])
    assert wrong(pictures, stock(first) + stock(second) + stock(first)[12:]) == []
    assert damaged(pictures) == []


def test_upper_layers_and_dropped_temporal_layers_are_no_damage():
    units = encoded(PYRAMID + ":temporal-layers=3")
    base = [unit for unit in units if unit.slices[0][1] & 7 < 3]
    layered = [replace(u, nals=(*u.nals, *(n[:1] + b"\x09" + n[2:] for n in u.nals))) for u in base]
    pictures = concealed(layered)
    assert wrong(pictures, stock(base)) == damaged(pictures) == []


def test_a_repeated_picture_is_shown_once():
    units = encoded(CAMERA)
    assert wrong(concealed([*units[:6], *units[5:]]), stock(units)) == []


@pytest.mark.parametrize(("params", "place"), [(CAMERA, 0), (SLICED, 0), (SLICED, 1)])
@pytest.mark.parametrize("count", [2, 9, 77, 200])
def test_a_garbled_order_count_costs_only_its_slice(params, place, count):
    units, sets = list(encoded(params + SELF_CONTAINED)), ParameterSets()
    truth, nal = stock(units), units[5].slices[place]
    for each in units[0].nals[:3]:
        sets.add(each)
    at, bits = SliceHeader.parse(nal, sets).layout.order, payload_bits(nal, 2)
    garbled = nal_unit(nal[:2], bits[:at] + u(count, 8) + bits[at + 8 :])
    units[5] = replace(units[5], nals=tuple(garbled if n is nal else n for n in units[5].nals))
    pictures = concealed(units, Oracle(truth))
    assert damaged(pictures) == [5]
    assert wrong(pictures, truth) == []


def test_what_ffmpeg_cannot_decode_is_refused_by_name():
    units = encoded(CAMERA)
    screen = [n[:3] + b"\x09" + n[4:] if n[0] >> 1 == 33 else n for n in units[0].nals]
    with pytest.raises(pyconceal.InputError, match="screen content"):
        pushed([timed(replace(units[0], nals=tuple(screen)))])
