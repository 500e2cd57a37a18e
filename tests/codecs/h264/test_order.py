"""Picture order counts."""

import pytest
from damaging import encoded
from handmade import Syntax

from pyconceal.codecs.h26x.bits import signed_distance
from pyconceal.codecs.h264.syntax.order import OrderCounter
from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets, Sps
from pyconceal.codecs.h264.syntax.slice_header import SliceHeader
from pyconceal.codecs.h264.syntax.stand_in import frame_key


def test_the_nearest_distance_on_a_circle():
    assert [signed_distance(n, 16) for n in (0, 7, 8, 9, 15, -8, 33)] == [0, 7, 8, -7, -1, 8, 1]


@pytest.mark.parametrize("kind", ["baseline", "main-cabac", "high-pyramid", "mbaff"])
def test_counts_follow_display_order_through_several_wraps(kind):
    units, sets, counter = encoded(kind, ":keyint=100", 70), ParameterSets(), OrderCounter()
    sets.add(units[0].nals[0]), sets.add(units[0].nals[1])
    headers = [SliceHeader.parse(unit.slices[0], sets) for unit in units]
    assert [counter.count(h.sps, h.key) for h in headers] == [2 * unit.index for unit in units]


@pytest.mark.parametrize("order_type", [1, 2])
def test_counts_that_come_from_frame_numbers(order_type):
    sps, counter = Sps.parse(Syntax(order_type=order_type).sps), OrderCounter()
    keys = [frame_key(n % 16, 0, idr=n == 0) for n in range(20)]
    assert [counter.count(sps, key) for key in keys] == list(range(0, 40, 2))
    assert counter.count(sps, frame_key(4, 0, reference=False)) == {1: 37, 2: 39}[order_type]


def test_a_reset_starts_the_count_again():
    sps, counter = Sps.parse(Syntax().sps), OrderCounter()
    assert [counter.count(sps, frame_key(n, 20 * n % 64)) for n in range(5)] == [0, 20, 40, 60, 80]
    assert counter.count(sps, frame_key(5, 36), resets_order=True) == 0
    assert counter.count(sps, frame_key(1, 2)) == 2
