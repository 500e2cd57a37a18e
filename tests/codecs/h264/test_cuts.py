"""A slice that lost its tail is kept up to the cut."""

from itertools import pairwise

import handmade
import numpy as np
import pytest
from damaging import SELF_CONTAINED, Oracle, covered, damaged, encoded, pushed, stock, timed, wrong
from handmade import Syntax


def cutting(units, index, number, length):
    return [timed(unit, (number, length) if unit.index == index else None) for unit in units]


@pytest.mark.parametrize("index", [0, 3, 4])
@pytest.mark.parametrize(
    "kind", ["baseline", "main-cabac", "high-pyramid", "high-cavlc", "mbaff", "444-10"]
)
def test_what_is_kept_is_true_and_grows_with_what_arrived(kind, index):
    units = encoded(kind, SELF_CONTAINED, 7)
    truth, kept = stock(units), []
    size = next(len(unit.slices[0]) for unit in units if unit.index == index)
    for length in np.linspace(10, size - 1, 6, dtype=int):
        pictures = pushed(cutting(units, index, 0, length), Oracle(truth))
        assert wrong(pictures, truth) == []
        assert set(damaged(pictures)) <= {index}
        kept.append(np.count_nonzero(~pictures[index].lost))
    assert all(a <= b for a, b in pairwise(kept))
    assert kept[-1] >= (44 if index == 0 else 24)


@pytest.mark.parametrize("fields", [False, True])
@pytest.mark.parametrize("whole", range(4))
def test_macroblocks_of_known_size_are_kept_exactly(whole, fields):
    units, truth = handmade.stream(Syntax(fields=fields), 2)
    pictures = pushed(cutting(units, 0, 1, 386 * whole + 200), Oracle(truth))
    expected = np.zeros((4, 4), bool)
    expected[slice(2, 4) if fields else 1, whole:] = True
    np.testing.assert_array_equal(pictures[0].lost, expected)
    assert wrong(pictures, truth) == []


@pytest.mark.parametrize("kind", ["baseline", "main-cabac"])
def test_a_cut_at_any_length_spares_the_other_slices(kind):
    units = encoded(kind, ":slices=3:bframes=0" + SELF_CONTAINED, 3)
    truth = stock(units)
    for length in range(1, len(units[1].slices[1])):
        pictures = pushed(cutting(units, 1, 1, length), Oracle(truth))
        assert np.array_equal([p.planes[0] for p in pictures], [t[0] for t in truth]), length
        assert not (pictures[1].lost & ~covered(units[1], [1])).any(), length


def test_a_picture_cut_inside_its_header_is_lost_whole():
    pictures = pushed(cutting(encoded("baseline", ""), 5, 0, 2))
    assert (len(pictures), damaged(pictures), pictures[5].missing) == (26, [5], True)
