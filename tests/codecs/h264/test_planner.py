"""The planner, on tables of headers.

A stream is written in decoding order. `I0` is an IDR picture shown at period 0; `P`, and `B` for a
reference, or `b` for none, follow likewise. A leading `-` loses the picture. The plan is written in
display order, with `?` for a picture that is made up.
"""

from dataclasses import replace
from fractions import Fraction

import pytest
from handmade import Bits, Syntax

from pyconceal.codecs import find_codec
from pyconceal.errors import InputError
from pyconceal.model.notes import Notes
from pyconceal.model.plan import Show, Step
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo

TICKS = 3000


def slice_of(syntax, letter, first_mb, frame_num, order):
    bits = Bits().ue(first_mb, "PBI".index(letter.upper()), 0)
    bits.u(syntax.frame_num_bits, frame_num % (1 << syntax.frame_num_bits))
    bits.ue(*[0] * (letter == "I"))
    if syntax.order_type == 0:
        bits.u(syntax.order_bits, order % (1 << syntax.order_bits))
    bits.u(1, *[0] * {"I": 2, "P": 3, "B": 5, "b": 4}[letter])  # default lists and marking
    return bits.se(0).ue(1).u(32, 0x5A5A5A5A).nal({"I": 0x65, "b": 0x01}.get(letter, 0x41))


def units_of(text, syntax=None, stamps=True, told=False):
    """Access units of two slices each. If `told`, the transport marks each loss."""
    syntax, units, frame_num, origin, lost = syntax or Syntax(), [], 0, 0, False
    for word in text.split():
        letter, period = word.lstrip("-")[0], int(word.lstrip("-")[1:])
        if letter == "I":
            frame_num, origin = 0, period
        nals = [slice_of(syntax, letter, mb, frame_num, 2 * (period - origin)) for mb in (0, 8)]
        frame_num += letter != "b"
        if not word.startswith("-"):
            first, *rest = map(Nal, [syntax.sps, syntax.pps] * (letter == "I" or not units) + nals)
            first = replace(first, after_loss=lost and told)
            units.append(AccessUnit((first, *rest), period * TICKS if stamps else None))
        lost = word.startswith("-")
    return units


def planned(units, **info):
    notes = Notes()
    planner = find_codec("h264").planner(StreamInfo("test", "test", **info), notes, None)
    events = [event for unit in units for event in planner.push(unit)] + planner.flush()
    planner.require_pictures()
    steps = {event.position: event for event in events if isinstance(event, Step)}
    return [(steps[e.position], e) for e in events if isinstance(e, Show)], notes.lines()


def shown(units, **info):
    return "".join(step.kind if step.coded else "?" for step, _ in planned(units, **info)[0])


def run(letter, first, stop):
    return " ".join(f"{letter}{period}" for period in range(first, stop))


PYRAMID = "I0 P4 B2 b1 b3 P8 B6 b5 b7 P12 B10 b9 b11 P16 B14 b13 b15"
CASES = {
    "nothing lost": ("I0 P1 P2 P3 I4 P5", "IPPPIP"),
    "one P": ("I0 P1 P2 -P3 P4 P5", "IPP?PP"),
    "three in a row": ("I0 P1 P2 -P3 -P4 -P5 P6 P7", "IPP???PP"),
    "across frame_num's wrap": (f"I0 {run('P', 1, 15)} -P15 -P16 P17 P18", "I" + 14 * "P" + "??PP"),
    "an IDR": (f"I0 {run('P', 1, 7)} -I7 P8 P9 P10", "IPPPPPP?PPP"),
    "an IDR and the next": (f"I0 {run('P', 1, 7)} -I7 -P8 P9 P10", "IPPPPPP??PP"),
    "reordered": (PYRAMID, "IBBBPBBBPBBBPBBBP"),
    "a plain B": (PYRAMID.replace("b5", "-b5"), "IBBBP?BBPBBBPBBBP"),
    "a B reference": (PYRAMID.replace("B6", "-B6"), "IBBBPB?BPBBBPBBBP"),
    "an anchor": (PYRAMID.replace("P8", "-P8"), "IBBBPBBB?BBBPBBBP"),
    "an anchor and a B": (PYRAMID.replace("P8 B6", "-P8 -B6"), "IBBBPB?B?BBBPBBBP"),
}


@pytest.mark.parametrize("stamps", [True, False], ids=["stamped", "raw"])
@pytest.mark.parametrize("case", CASES)
def test_lost_pictures_are_made_up_in_their_places(case, stamps):
    text, expected = CASES[case]
    assert shown(units_of(text, stamps=stamps)) == expected


@pytest.mark.parametrize("case", CASES)
def test_each_picture_is_shown_at_its_own_time(case):
    times = [show.pts for _, show in planned(units_of(CASES[case][0]))[0]]
    assert times == [TICKS * period for period in range(len(CASES[case][1]))]


@pytest.mark.parametrize("case", [case for case, (text, _) in CASES.items() if "b" not in text])
@pytest.mark.parametrize("live", [False, True])
def test_so_they_are_where_order_counts_are_not_coded(case, live):
    text, expected = CASES[case]
    units = units_of(text, Syntax(order_type=2), told=True)
    assert shown(units, tells_loss=True, live=live) == expected


@pytest.mark.parametrize(
    ("case", "stand_ins"),
    [("one P", ["P"]), ("an IDR", ["I"]), ("a plain B", []), ("an anchor and a B", ["B", "P"])],
)
def test_only_a_lost_reference_gets_a_stand_in(case, stand_ins):
    steps = [step for step, _ in planned(units_of(CASES[case][0]))[0]]
    assert [step.kind for step in steps if step.stand_in] == stand_ins


@pytest.mark.parametrize(
    ("text", "stamps", "expected"),
    [
        (f"I0 {run('P', 1, 9)} -P9 I10 P11", True, "IPPPPPPPP?IP"),
        (f"I0 {run('P', 1, 9)} -P9 I10 P11", False, "IPPPPPPPPIP"),
        (f"I0 {run('P', 1, 6)} {run('-P', 6, 22)} P22 P23", True, "IPPPPP" + 16 * "?" + "PP"),
    ],
    ids=["before an IDR", "the same with no stamps", "a whole lap of frame_num"],
)
def test_losses_that_only_the_timestamps_show(text, stamps, expected):
    assert shown(units_of(text, stamps=stamps, told=True), tells_loss=True) == expected


@pytest.mark.parametrize(
    ("text", "syntax", "expected"),
    [
        ("I0 P1 P2 P5 P6 P11 P12 P13", Syntax(), "IPPPPPPP"),
        ("I0 -P1 P2 -P3 P4 -P5 P6 -P7 P8", Syntax(gaps=True), "IPPPP"),
    ],
    ids=["a varying rate", "gaps that the encoder means"],
)
def test_gaps_that_are_no_loss(text, syntax, expected):
    assert shown(units_of(text, syntax)) == expected


@pytest.mark.parametrize(
    ("text", "opening"),
    [("I0 P1 I2 P3 -I4 P5 P6 I7", [0, 2, 7]), (PYRAMID + " I17 P18", [0, 17])],
)
def test_only_a_received_idr_opens_a_group(text, opening):
    assert [step.order for step, _ in planned(units_of(text))[0] if step.opens_group] == opening


@pytest.mark.parametrize(
    ("frame_num", "order", "letter"), [(11, 6, "P"), (3, 40, "P"), (3, 6, "b"), (3, 6, "I")]
)
def test_a_garbled_header_starts_no_picture(frame_num, order, letter):
    units = units_of(f"I0 {run('P', 1, 9)}")
    false = Nal(slice_of(Syntax(), letter, 8, frame_num, order))
    units[3] = replace(units[3], nals=(units[3].nals[0], false))
    plan, notes = planned(units)
    assert [len(step.coded.slices) for step, _ in plan] == [2, 2, 2, 1, 2, 2, 2, 2, 2]
    assert notes == ["Slices skipped (broken header): 1"]


@pytest.mark.parametrize("order", [(0, 1, 1), (1, 0), (0, 0, 1)])
def test_slices_that_are_repeated_or_out_of_turn_make_one_picture(order):
    units = units_of("I0 P1 P2 P3", Syntax(profile=66))
    units[2] = replace(units[2], nals=tuple(units[2].nals[index] for index in order))
    starts = [[s.header.first_mb for s in step.coded.slices] for step, _ in planned(units)[0]]
    assert starts == [[0, 8]] * 4


def test_slices_wait_for_parameter_sets_that_come_late():
    first, *rest = units_of("I0 P1 P2 I3 P4")
    assert shown([replace(first, nals=first.nals[2:]), *rest]) == "IPPIP"


def test_a_start_between_key_pictures_is_noted_and_is_no_loss():
    plan, notes = planned(units_of(f"-I0 {run('-P', 1, 7)} P7 P8 I9"))
    assert [step.coded is not None for step, _ in plan] == [True] * 3
    assert "starts between key pictures" in notes[0]


def test_a_wild_timestamp_is_put_right():
    units = units_of(f"I0 {run('P', 1, 12)}")
    units[5] = replace(units[5], pts=10**9)
    assert [show.pts // TICKS for _, show in planned(units)[0]] == [*range(12)]


def test_a_new_sender_is_no_loss():
    again = units_of(f"-I0 {run('-P', 1, 9)} P9 P10")
    units = [*units_of("I0 P1 P2 P3"), replace(again[0], restart=True), again[1]]
    assert shown(units) == "IPPPPP"


def test_the_rate_is_measured_from_the_stamps():
    assert planned(units_of("I0 P2 P4 P6 P8"))[0][0][1].frame_rate == Fraction(15)


def test_no_parameter_sets_is_an_error_that_says_so():
    units = [replace(unit, nals=unit.nals[-2:]) for unit in units_of("I0 P1 P2")]
    with pytest.raises(InputError, match="no SPS and PPS"):
        planned(units)
