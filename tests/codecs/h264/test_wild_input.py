"""Wild times and numbers stay bounded, and garbled headers make up nothing."""

import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise, product

import handmade
import pytest
import videos
from damaging import after_loss, concealed, damaged, encoded, missing, pushed, timed
from handmade import Syntax

from pyconceal.codecs.h264.planning.planner import H264Planner
from pyconceal.codecs.limits import FILL_PER_RECEIVED, MAX_GAP_PICTURES
from pyconceal.model.notes import Notes
from pyconceal.model.plan import Show
from pyconceal.model.stream import StreamInfo


def planned(batches, live=False):
    """The times of the pictures that would be shown, and the notes."""
    planner = H264Planner(
        StreamInfo("test", "test", live=live, tells_loss=True), notes := Notes(), None
    )
    events = [event for unit in batches for event in planner.push(unit)] + planner.flush()
    times = [event.pts for event in events if isinstance(event, Show)]
    assert all(a < b for a, b in pairwise(times))
    return times, notes.lines()


def flipped(unit, number, bit):
    nal = bytearray(unit.slices[number])
    nal[bit // 8] ^= 0x80 >> bit % 8
    return replace(
        unit, nals=tuple(bytes(nal) if n is unit.slices[number] else n for n in unit.nals)
    )


@pytest.mark.parametrize("pts", [-(2**62), -90000, 0, 3000 * 100, 3000 * 10**6, 2**62])
@pytest.mark.parametrize("index", [5, 6, 8, 12, 13])
@pytest.mark.parametrize("kind", ["baseline", "high-pyramid"])
def test_one_wild_timestamp_moves_nothing(kind, index, pts):
    units = encoded(kind, "", 39)
    batches = [replace(timed(u), pts=pts) if u.index == index else timed(u) for u in units]
    assert planned(batches)[0] == [3000 * n for n in range(39)]


@pytest.mark.parametrize("live", [False, True])
def test_a_jump_of_a_day_is_not_filled(live):
    batches = list(map(timed, encoded("baseline")))
    batches[12:] = [replace(unit, pts=unit.pts + 90000 * 86400) for unit in batches[12:]]
    batches[12] = after_loss(batches[12])
    times, notes = planned(batches, live)
    assert times == [unit.pts for unit in batches]
    assert notes[0].startswith("Gaps too long to fill")


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_random_numbers_and_times_stay_within_the_limits(seed, live):
    rng, count = random.Random(seed), 100
    syntax = Syntax(2, 2, order_type=seed % 3, frame_num_bits=16, order_bits=16)
    batches, span = [timed(handmade.stream(syntax, 1)[0][0])], rng.choice([500, 2**16])
    for index in range(count):
        numbers = rng.randrange(span), rng.randrange(span)
        nals = tuple(syntax.slice((), row, (), *numbers) for row in range(2))
        stamp = rng.choice([index, index * 400, rng.randrange(2**40)])
        batches.append(after_loss(timed(videos.Unit(stamp, nals))))
    assert len(planned(batches, live)[0]) <= MAX_GAP_PICTURES + (count + 1) * (
        FILL_PER_RECEIVED + 2
    )


def lengths_after_bit_errors(units, numbers, stamped):
    """The number of pictures, for an error in each bit of some slice headers in turn."""
    for index, number, bit in product([4, 5, 12, 13], numbers, range(44)):
        batches = [timed(flipped(u, number, bit) if u.index == index else u) for u in units]
        yield len(planned(batches if stamped else [replace(b, pts=None) for b in batches])[0])


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("kind", ["baseline", "high-pyramid"])
def test_a_bit_error_in_one_of_several_slices_makes_no_picture(kind, stamped):
    lengths = Counter(lengths_after_bit_errors(encoded(kind, count=21), range(3), stamped))
    # Without timestamps, a false B picture can land on the one free place after a group's end.
    assert set(lengths) <= {21, 22}
    assert lengths[22] <= (2 if (kind, stamped) == ("high-pyramid", False) else 0)


def test_a_bit_error_in_the_only_slice_starts_no_run_of_losses():
    assert set(lengths_after_bit_errors(encoded("baseline", "", 21), [0], True)) == {21}
    lengths = list(lengths_after_bit_errors(encoded("high-pyramid", "", 21), [0], True))
    assert lengths.count(21) > 0.95 * len(lengths)
    assert 21 <= min(lengths) <= max(lengths) <= 25


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "mbaff"])
def test_bursts_in_one_header_of_seven_start_no_run_of_losses(kind, stamped):
    first, *rest = encoded(kind, count=78)
    for rng in map(random.Random, range(15)):
        units = [first]
        for unit in rest:
            for number in (number for number in range(3) if rng.random() < 1 / 7):
                start = rng.randrange(8, 32)
                for bit in rng.sample(range(start, start + 16), 8):
                    unit = flipped(unit, number, bit)
            units.append(unit)
        batches = [timed(u) if stamped else replace(timed(u), pts=None) for u in units]
        assert abs(len(planned(batches)[0]) - 78) <= (1 if stamped else 3)


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "mbaff"])
def test_true_slices_are_not_taken_for_false_ones_under_heavy_loss(kind):
    rng = random.Random(1)
    first, *rest = encoded(kind, count=78) * 4
    units = [first, *(u.without(*[n for n in range(3) if rng.random() < 0.25]) for u in rest)]
    assert planned([replace(timed(unit), pts=None) for unit in units])[1] == []


def test_a_slice_with_a_false_frame_number_is_concealed_like_a_lost_one():
    units = list(encoded("baseline"))
    units[5] = flipped(units[5], 1, 24)
    for pictures in concealed(units), pushed(map(timed, units)):
        assert (len(pictures), damaged(pictures), missing(pictures)) == (26, [5], [])
        assert pictures[5].lost.all(axis=1).tolist() == [False, False, True, True, False, False]
