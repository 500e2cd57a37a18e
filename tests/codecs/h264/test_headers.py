"""Parameter sets, SEI and slice headers."""

import random
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise

import pytest
import videos
from damaging import KINDS, encoded, first_mb
from handmade import Bits, Syntax
from hypothesis import given, settings
from hypothesis import strategies as st

from pyconceal.codecs.h26x.bits import BitstreamError
from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets, Pps, Sps
from pyconceal.codecs.h264.syntax.sei import SeiFacts
from pyconceal.codecs.h264.syntax.slice_header import (
    MissingParameterSet,
    SliceHeader,
    UnsupportedSlice,
)
from pyconceal.codecs.h264.syntax.vui import Vui

seeded = settings(derandomize=True, deadline=None, database=None)
syntaxes = st.builds(
    Syntax,
    columns=st.integers(1, 512),
    rows=st.integers(1, 136).map(lambda pairs: 2 * pairs),
    fields=st.booleans(),
    order_type=st.integers(0, 2),
    frame_num_bits=st.integers(4, 16),
    order_bits=st.integers(4, 16),
    gaps=st.booleans(),
    crop=st.none() | st.tuples(*[st.integers(0, 3)] * 4),
    sps_id=st.integers(0, 31),
    pps_id=st.integers(0, 255),
)


def of_type(units, kind):
    return [nal for unit in units for nal in unit.nals if nal[0] & 31 == kind]


def sets_of(*nals):
    sets = ParameterSets()
    for nal in nals:
        if nal[0] & 31 in (7, 8):
            sets.add(nal)
    return sets


def one_picture(params, pixel_format="yuv420p", size=(128, 96)):
    return videos.encode(videos.clip(1, *size), params, pixel_format)


@pytest.mark.parametrize(
    ("pixel_format", "expected"),
    [("gray", (100, 0, 8)), ("yuv420p10le", (110, 1, 10)), ("yuv422p", (122, 2, 8)),
     ("yuv444p10le", (244, 3, 10))],
)  # fmt: skip
@pytest.mark.parametrize("params", ["cqm=jvt", "tff=1"])
def test_format_and_crop(pixel_format, expected, params):
    sps = Sps.parse(of_type(one_picture(params, pixel_format, (100, 68)), 7)[0])
    assert (sps.profile_idc, sps.chroma_format_idc, sps.bit_depth) == expected
    assert (sps.width, sps.height, sps.width_mbs) == (100, 68, 7)
    assert sps.mb_adaptive_frame_field == (params == "tff=1")


def test_every_part_of_the_vui_and_the_picture_timing_behind_it():
    units = one_picture(
        "sar=7/5:overscan=show:fullrange=on:colorprim=bt709:transfer=smpte170m:colormatrix=bt470bg"
        ":chromaloc=2:nal-hrd=vbr:vbv-maxrate=500:vbv-bufsize=500:bff=1:bframes=3:force-cfr=1"
    )
    vui = Sps.parse(of_type(units, 7)[0]).vui
    assert vui == Vui(Fraction(7, 5), True, (1, 6, 5), 2, 30, 2, True, True, vui.timing_delay_bits)
    hints = SeiFacts.parse(of_type(units, 6), vui)
    assert hints.bottom_first is True
    assert b"x264" in hints.encoder


def test_recovery_points():
    units = encoded("open-groups")
    found = {
        unit.index: SeiFacts.parse(of_type([unit], 6), Vui()).recovery_frames for unit in units
    }
    assert {index: n for index, n in found.items() if n is not None} == {12: 0, 24: 0}


def test_an_sei_after_a_long_one_in_the_same_unit():
    nal = b"\x06" + b"\x05\xff\x2d" + b"x" * 300 + b"\x06\x01\x30" + b"\x80"
    assert SeiFacts.parse([nal], Vui()).recovery_frames == 5


def test_scaling_lists_are_stepped_over():
    bits = Bits().u(8, 100, 0, 30).ue(0, 1, 0, 0).u(1, 0, 1)
    bits.u(1, 1).se(*[1] * 16).u(1, 1).se(3, -11).u(1, 0, 0, 0, 0, 1).se(*[0] * 64).u(1, 0)
    sps = Sps.parse(bits.ue(1, 2, 3).u(1, 0).ue(19, 14).u(1, 1, 1, 0, 0).nal(0x67))
    assert (sps.log2_max_frame_num, sps.max_num_ref_frames, sps.width, sps.height) == (
        5,
        3,
        320,
        240,
    )


@seeded
@given(syntaxes, st.integers(0, 2**16), st.integers(0, 2**16), st.booleans(), st.booleans())
def test_headers_read_back_as_written(syntax, frame_num, order, intra, bottom):
    sets = sets_of(syntax.sps, syntax.pps)
    start, bottom = syntax.columns - 1, bottom if syntax.fields else None
    nal = syntax.header(start, frame_num, order, intra=intra, bottom=bottom).nal(0x41)
    header = SliceHeader.parse(nal, sets)
    left, right, top, below = syntax.crop or (0, 0, 0, 0)
    assert header.sps.width == 16 * syntax.columns - 2 * (left + right)
    assert header.sps.height == 16 * syntax.rows - (2 << syntax.fields) * (top + below)
    assert header.sps.gaps_in_frame_num_allowed == syntax.gaps
    assert (header.first_mb, header.kind, header.qp) == (start, "I" if intra else "P", 26)
    assert header.key[:3] == (frame_num % 2**syntax.frame_num_bits, syntax.fields, bool(bottom))
    lsb = order % 2**syntax.order_bits if syntax.order_type == 0 else 0
    assert header.key.pic_order_cnt_lsb == lsb


@pytest.mark.parametrize("kind", KINDS)
def test_slices_share_a_key_that_the_next_picture_lacks(kind):
    units = encoded(kind)
    sets, last = sets_of(*units[0].nals), None
    for unit in units:
        headers = [SliceHeader.parse(nal, sets) for nal in unit.slices]
        (key,) = {header.key for header in headers}
        assert key != last
        assert [header.first_mb for header in headers] == list(map(first_mb, unit.slices))
        last = key


def test_kinds_and_quantisers_behind_weights_and_list_changes():
    params = "qp=30:ipratio=1:pbratio=1:ref=4:weightp=2:bframes=3:b-adapt=0:scenecut=0"
    fading = [(frame * (1 - n / 12)).astype("uint8") for n, frame in enumerate(videos.clip(9))]
    units = sorted(videos.encode(fading, params), key=lambda unit: unit.index)
    headers = [SliceHeader.parse(unit.slices[0], sets_of(*units[0].nals)) for unit in units]
    assert "".join(header.kind for header in headers) == "IBBBPBBBP"
    assert [header.key.pic_order_cnt_lsb for header in headers] == list(range(0, 18, 2))
    assert {header.qp for header in headers} == {30}


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "422-10"])
def test_a_unit_cut_at_any_length_is_refused_or_read_truly(kind):
    units = encoded(kind)
    sets = sets_of(*units[0].nals)
    sps, pps = sets.find(0)
    for length in range(len(sps.nal)):
        with suppress(BitstreamError):
            assert Sps.parse(sps.nal[:length]).geometry == sps.geometry
    for length in range(len(pps.nal)):
        with suppress(BitstreamError):
            assert Pps.parse(pps.nal[:length]).pic_init_qp == pps.pic_init_qp
    for nal in of_type(units, 6):
        for length in range(len(nal)):
            assert SeiFacts.parse([nal[:length]], sps.vui).recovery_frames is None
    for nal in (nal for unit in units for nal in unit.slices):
        whole = SliceHeader.parse(nal, sets)
        assert SliceHeader.parse(nal[: whole.size], sets) == whole
        for length in range(whole.size):
            with pytest.raises(BitstreamError):
                SliceHeader.parse(nal[:length], sets)


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "422-10"])
def test_garbled_units_raise_nothing_else_and_stay_in_range(kind):
    rng, units = random.Random(1), encoded(kind)
    sets = sets_of(*units[0].nals)
    for nal in [nal[:40] for unit in units[:3] for nal in unit.nals] * 200:
        data = bytearray(nal)
        for _ in range(rng.randint(1, 4)):
            data[rng.randrange(1, len(data))] ^= 1 << rng.randrange(8)
        with suppress(BitstreamError):
            match nal[0] & 31:
                case 6:
                    SeiFacts.parse([bytes(data)], sets.sps[0].vui)
                case 7:
                    sps = Sps.parse(bytes(data))
                    assert min(sps.width, sps.height) > 0
                case 8:
                    assert Pps.parse(bytes(data)).id < 256
                case _:
                    assert SliceHeader.parse(bytes(data), sets).first_mb < 48


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "many-references", "mbaff"])
def test_the_quick_way_to_the_next_header_gives_the_same(kind):
    def outcome(parse, *arguments):
        try:
            return parse(*arguments, sets)
        except BitstreamError as error:
            return str(error)

    rng, sets = random.Random(1), sets_of(*encoded(kind)[0].nals)
    slices = [nal for unit in encoded(kind) for nal in unit.slices]
    for own, nal in pairwise(slices):
        header, garbled = SliceHeader.parse(own, sets), bytearray(nal)
        garbled[rng.randrange(1, min(8, len(nal)))] ^= 1 << rng.randrange(8)
        for each in (nal, bytes(garbled), nal[:3]):
            assert outcome(header.parse_next, own, each) == outcome(SliceHeader.parse, each)


def test_a_slice_names_what_it_lacks_or_uses():
    syntax = Syntax(pps_id=3, slice_groups=2)
    nal = syntax.header(0, 0, 0, intra=True).nal(0x41)
    with pytest.raises(MissingParameterSet, match="PPS 3"):
        SliceHeader.parse(nal, sets_of(syntax.pps))
    with pytest.raises(UnsupportedSlice, match="FMO"):
        SliceHeader.parse(nal, sets_of(syntax.pps, syntax.sps))


def test_a_new_set_replaces_its_namesake_and_a_broken_one_does_not():
    old, new = Syntax(), Syntax(columns=9)
    sets = sets_of(old.pps, old.sps, new.sps)
    with pytest.raises(BitstreamError):
        sets.add(old.sps[:5])
    assert sets.nals == (new.sps, old.pps)
