"""Bits, NAL units and the byte stream."""

import pytest
from handmade import Bits
from hypothesis import given, settings
from hypothesis import strategies as st

from pyconceal._ext.bits import BitReader
from pyconceal.codecs.h26x import bits as writer
from pyconceal.codecs.h26x.annexb import join_annex_b, split_annex_b
from pyconceal.codecs.h26x.bits import BitstreamError

seeded = settings(derandomize=True, deadline=None, database=None)
fields = st.lists(
    st.tuples(st.just("ue"), st.integers(0, 2**32 - 2))
    | st.tuples(st.just("se"), st.integers(-(2**31) + 1, 2**31 - 1))
    | st.tuples(st.just("u"), st.sampled_from([0, 1, 2, 3, 0x300, 0xFFFFFF]))
)


def test_the_codes_of_tables_9_2_and_9_3():
    assert [writer.ue(value) for value in (0, 1, 2, 3, 7)] == [
        "1",
        "010",
        "011",
        "00100",
        "0001000",
    ]
    assert [writer.se(value) for value in (0, 1, -1, 2)] == ["1", "010", "011", "00100"]


@seeded
@given(fields)
def test_both_writers_agree_and_the_reader_reads_them(values):
    bits, text = Bits(), ""
    for kind, value in values:
        bits.u(24, value) if kind == "u" else getattr(bits, kind)(value)
        text += writer.u(value, 24) if kind == "u" else getattr(writer, kind)(value)
    nal = bits.nal(0x41)
    assert writer.nal_unit(b"\x41", text) == nal
    assert writer.payload_bits(nal) == text
    assert split_annex_b(join_annex_b([nal, nal])) == [nal, nal]
    reader = BitReader(nal)
    read = [reader.u(24) if kind == "u" else getattr(reader, kind)() for kind, _ in values]
    assert read == [value for _, value in values]


@pytest.mark.parametrize("nal", [b"", b"\x41", b"\x41\x01", b"\x41" + b"\0\0\3" * 4 + b"\xff" * 9])
def test_a_code_that_ends_early_or_is_too_long_is_refused(nal):
    with pytest.raises(BitstreamError):
        BitReader(nal).ue()


def test_a_value_past_its_bound_is_refused():
    assert BitReader(Bits().ue(31).nal(1)).ue(31) == 31
    with pytest.raises(BitstreamError):
        BitReader(Bits().ue(32).nal(1)).ue(31)
    with pytest.raises(BitstreamError):
        BitReader(Bits().se(-7).nal(1)).se(6)


def test_start_codes_of_both_lengths_padding_and_leading_rubbish():
    data = b"junk\0\0\1\x67a\0\0\0\1\x68b\0\0\0\0\0\1\0\0\1\x65c\0"
    assert split_annex_b(data) == [b"\x67a", b"\x68b", b"\x65c"]
