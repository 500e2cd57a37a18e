"""The behaviours of FFmpeg's H.265 decoder that the codec relies on, none of them promised."""

import ctypes
import sys
from dataclasses import replace

import h265_random
import numpy as np
import pytest
from h265_videos import CAMERA, OPEN, PYRAMID, SELF_CONTAINED, SLICED, encoded, received, stock

from pyconceal.codecs.h26x.bits import nal_unit, u
from pyconceal.codecs.h265.decoding.context import Context
from pyconceal.codecs.h265.decoding.reading import Reading, grey_segments
from pyconceal.codecs.h265.syntax.nal import NalType, nal_header
from pyconceal.codecs.h265.syntax.rewriting import SegmentWriter
from pyconceal.codecs.h265.syntax.sei import NO_FILM_GRAIN
from pyconceal.ffmpeg.buffers import planes_of
from pyconceal.ffmpeg.residuals import read_residual

GRAIN = "0" + "00" + "0" + "00" + u(3, 4) + "100" + u(0, 8) + u(0, 3) + u(255, 16) + "0" * 7
GRAIN += "11001000" + "1"
"""Film grain characteristics: strong grain in all of luma, which persists."""


def decode(context, picture, nals=None):
    nals = nals or [segment.nal.data for segment in picture.segments]
    return context.take(context.send(picture.sps, picture.header.pps, nals))


@pytest.mark.parametrize("threads", [1, 3])
def test_each_picture_comes_out_at_once_if_the_sps_says_that_none_is_reordered(threads):
    units, context = encoded(PYRAMID), Context(threads)
    truth = stock(units)
    for unit, picture in zip(units, received(units), strict=True):
        assert all(map(np.array_equal, planes_of(decode(context, picture)), truth[unit.index]))


@pytest.mark.parametrize("threads", [1, 3])
def test_what_is_written_in_a_frame_is_predicted_from(threads):
    first, second, *_ = received(encoded(CAMERA))
    context = Context(threads)
    planes_of(decode(context, first))[0][:] = 30
    assert abs(np.median(planes_of(decode(context, second))[0]) - 30) < 2


def test_a_picture_that_is_decoded_alone_predicts_from_grey():
    units, context = encoded(CAMERA + SELF_CONTAINED), Context()
    first, second, third, *_ = received(units)
    decode(context, first)
    planes_of(decode(context, second))[0][:] = 128
    wanted = planes_of(decode(context, third))[0]
    assert wanted.std() > 0
    alone = read_residual("hevc", [*units[0].nals[:3], *units[2].nals], wanted.shape)
    assert np.array_equal(alone, wanted)


@pytest.mark.skipif(sys.platform != "linux", reason="it asks the C library for a size")
@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv422p10le", "yuv444p12le", "gbrp"])
def test_planes_have_room_for_whole_macroblocks(pixel_format):
    picture = received(encoded(CAMERA, pixel_format, 1, (136, 104)))[0]
    frame, size = decode(Context(), picture), 1 + (picture.sps.bit_depth > 8)
    usable = ctypes.CDLL(None).malloc_usable_size
    usable.argtypes, usable.restype = [ctypes.c_void_p], ctypes.c_size_t
    for plane, (rows, columns) in zip(frame.planes, picture.sps.plane_shapes, strict=True):
        assert plane.line_size >= columns * size
        assert usable(plane.buffer_ptr) >= rows * plane.line_size


def test_a_picture_without_its_first_slice_needs_a_grey_one():
    first, second, *_ = received(encoded(SLICED))
    context, rest = Context(), replace(second, segments=second.segments[1:])
    decode(context, first)
    assert decode(context, rest) is None
    frame = decode(context, rest, Reading(rest, keep=True).rewritten(explicit=False))
    assert (planes_of(frame)[0][:24] == 128).all()


@pytest.mark.parametrize("seed", range(12))
def test_grey_slices_cover_a_picture_whatever_its_tools(seed):
    picture = received(h265_random.stream(seed))[0]
    nals = list(grey_segments(SegmentWriter.for_idr(picture.header), 0, picture.sps.ctbs))
    for plane in planes_of(decode(Context(), picture, nals)):
        assert (plane == 1 << picture.sps.bit_depth - 1).all()


def test_wavefronts_need_no_entry_points():
    picture = received(encoded(PYRAMID))[0]
    data = Reading(picture, keep=True).data.recode(0)
    bare = SegmentWriter.like(picture.header).recoded(picture.header, data, False, False)
    assert picture.header.pps.wavefronts
    assert len(bare) < len(picture.segments[0].nal.data)
    ours, theirs = (planes_of(decode(Context(), picture, nals)) for nals in ([bare], None))
    assert all(map(np.array_equal, ours, theirs))


def test_film_grain_can_be_cancelled():
    payload = GRAIN + "1" + "0" * (-(len(GRAIN) + 1) % 8)
    grain = nal_unit(nal_header(NalType.PREFIX_SEI), u(19, 8) + u(len(payload) // 8, 8) + payload)
    units, context = encoded(CAMERA), Context()
    truth, pictures = stock(units), received(units)
    for number, sei in enumerate([grain, NO_FILM_GRAIN]):
        frame = decode(context, pictures[number], [sei, *units[number].slices])
        assert np.array_equal(planes_of(frame)[0], truth[number][0]) == (sei is NO_FILM_GRAIN)


def test_leading_pictures_are_decoded_after_a_stand_in_for_their_cra_picture():
    context, pictures = Context(), received(encoded(OPEN))
    key = next(n for n, picture in enumerate(pictures) if picture.header.nal_type == NalType.CRA)
    for picture in pictures[:key]:
        decode(context, picture)
    cra, leading = pictures[key : key + 2]
    writer = SegmentWriter.for_reference(cra.header, cra.counts.own, cra.counts.named)
    assert decode(context, cra, list(grey_segments(writer, 0, cra.sps.ctbs))) is not None
    assert leading.header.nal_type == NalType.RASL_R
    assert decode(context, leading) is not None
