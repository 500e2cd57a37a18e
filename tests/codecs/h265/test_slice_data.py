"""The parser, the derivation of motion and the writer, with FFmpeg as the judge."""

from dataclasses import replace

import h265_random
import numpy as np
import pytest
import videos
from damaging import concealed, damaged, wrong
from h265_videos import CAMERA, OPEN, PYRAMID, SLICED, encoded, received, stock

from pyconceal.codecs.h265.decoding.reading import Reading

TOOLS = ":ctu=64:rect=1:amp=1:max-merge=5:tskip=1:tu-inter-depth=3:tu-intra-depth=3:rd=4:weightb=1"
STREAMS = {
    "camera": (CAMERA, "yuv420p"),
    "slices": (SLICED + ":ctu=32", "yuv420p"),
    "open-groups": (OPEN, "yuv420p"),
    "leading-pictures": (PYRAMID + ":radl=2:min-keyint=13", "yuv420p"),
    "all-tools": (PYRAMID + TOOLS + ":cu-lossless=1:scaling-list=default", "yuv420p"),
    "temporal-layers": (PYRAMID + ":temporal-layers=3", "yuv420p"),
    "buffer-model": (PYRAMID + ":hrd=1:vbv-maxrate=500:vbv-bufsize=500:aud=1:hash=1", "yuv420p"),
    "intra-refresh": (CAMERA + ":intra-refresh=1", "yuv420p"),
    "intra-only": ("keyint=1", "yuv420p"),
    "lossless": (CAMERA + ":lossless=1", "yuv420p"),
    "420-10": (PYRAMID, "yuv420p10le"),
    "422-10": (PYRAMID + TOOLS, "yuv422p10le"),
    "444-12": (PYRAMID + TOOLS, "yuv444p12le"),
    "400-10": (PYRAMID, "gray10le"),
}
SEEDS = range(24)


def x265(name):
    return encoded(*STREAMS[name], count=18, size=(136, 104))  # not whole macroblocks


def made_explicit(units):
    """The stream coded again, with every vector spelled out as the parser derived it."""
    tables, recoded = {}, []
    for unit, picture in zip(units, received(units), strict=True):
        reading, collocated = Reading(picture, keep=True), None
        for _, header in picture.segments:
            if header.layout.collocated:
                index = header.lists[header.collocated_list][header.collocated_index]
                collocated = tables[picture.counts.used[index]]
        tables[picture.counts.own] = reading.derive(collocated, explicit=True)
        others = [nal for nal in unit.nals if 32 <= nal[0] >> 1 <= 34]
        recoded.append(replace(unit, nals=(*others, *reading.rewritten(explicit=True))))
    return recoded


def check(units):
    truth, pictures = stock(units), concealed(units)
    assert len(truth) == len(units)
    assert wrong(pictures, truth) == damaged(pictures) == []
    assert all(picture.exact for picture in pictures)
    for ours, theirs in zip(stock(made_explicit(units)), truth, strict=True):
        assert all(map(np.array_equal, ours, theirs))


@pytest.mark.parametrize("name", STREAMS)
def test_x265s_streams_decode_exactly_as_sent_and_as_coded_again(name):
    check(x265(name))


@pytest.mark.parametrize("seed", SEEDS)
def test_so_do_streams_with_random_tools(seed):
    check(h265_random.stream(seed))


def test_the_random_streams_have_what_x265_lacks():
    headers = [s.header for n in SEEDS for p in received(h265_random.stream(n)) for s in p.segments]
    assert any(header.pps.tiles and header.dependent for header in headers)
    assert any(header.pps.wavefronts and header.dependent for header in headers)
    assert any(header.long_term and header.mvd_l1_zero for header in headers)
    assert {header.sps.chroma_format_idc for header in headers} == {0, 1, 2, 3}


def test_the_vectors_are_those_of_the_scene():
    picture = concealed(encoded(CAMERA))[5]
    assert np.nanmedian(picture.vectors, axis=(0, 1)) == pytest.approx((1.5, 0.5), abs=0.25)


@pytest.mark.parametrize("name", ["webrtc_wilson.265", "edit_list.mp4", "hdr10.mkv"])
def test_real_files_decode_exactly(shared, name):
    path = shared / "real/h265" / name
    pictures = concealed(path)
    assert wrong(pictures, videos.stock_decode(path)) == damaged(pictures) == []


def test_a_wrong_stop_bit_or_bytes_after_it_are_no_damage():
    def careless(nal):
        return nal if nal[0] >> 1 > 31 else nal[:-1] + bytes([nal[-1] | 1])

    units = encoded(SLICED)
    for change in (careless, lambda nal: nal + b"junk" * (nal[0] >> 1 < 32)):
        pictures = concealed([replace(unit, nals=tuple(map(change, unit.nals))) for unit in units])
        assert wrong(pictures, stock(units)) == damaged(pictures) == []
