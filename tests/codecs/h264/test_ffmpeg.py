"""One test for each thing that FFmpeg does, does not promise, and is relied on to do."""

import av
import handmade
import numpy as np
import pytest
import videos
from damaging import encoded, stock
from handmade import Syntax
from outputs import same

from pyconceal._ext import marks
from pyconceal.codecs.h264.decoding.context import Context
from pyconceal.codecs.h264.syntax.parameter_sets import Sps
from pyconceal.codecs.h264.syntax.stand_in import frame_key, stand_in
from pyconceal.ffmpeg.buffers import find_marks, identity, mark, planes_of
from pyconceal.ffmpeg.packets import packet_of
from pyconceal.ffmpeg.residuals import read_residual

FIRST = handmade.stream(Syntax(), 1)[0][0]
SPS = Sps.parse(FIRST.nals[0])


def skipped(frame_num, order, reference=True):
    return stand_in(SPS, frame_key(frame_num, order, reference=reference))


def test_a_frames_planes_are_the_reference_picture():
    codec = Context()
    for plane in planes_of(codec.decode(FIRST.nals)):
        plane[:] = 77
    assert all(np.all(plane == 77) for plane in planes_of(codec.decode(skipped(1, 2))))


def test_a_picture_that_is_decoded_alone_predicts_from_grey():
    first, second, third = encoded("baseline", ":no-deblock=1")[:3]
    codec = Context()
    codec.decode(first.nals)
    planes_of(codec.decode(second.nals))[0][:] = 128
    wanted = planes_of(codec.decode(third.nals))[0]
    assert wanted.std() > 0
    alone = read_residual("h264", [*first.nals[:2], *third.nals], wanted.shape)
    assert np.array_equal(alone, wanted)


def test_cropping_can_be_ignored():
    frame = Context().decode(handmade.stream(Syntax(crop=(1, 2, 3, 4)), 1)[0][0].nals)
    assert (frame.width, frame.height) == (64, 64)


@pytest.mark.parametrize("kind", ["high-pyramid", "open-groups", "mbaff"])
def test_an_end_of_sequence_releases_each_picture_and_keeps_the_references(kind):
    codec, units = Context(), encoded(kind, ":direct=temporal")
    truth = stock(units)
    assert all(same(planes_of(codec.decode(unit.nals)), truth[unit.index]) for unit in units)


def test_a_field_pair_comes_out_as_one_frame():
    codec, (units, truth) = Context(), handmade.stream(Syntax(fields=True), 3)
    for unit, planes in zip(units, truth, strict=True):
        assert same(planes_of(codec.decode(unit.nals[:-2], unit.nals[-2:])), planes)


def test_a_picture_is_shown_though_no_key_picture_came_before():
    first, second = encoded("baseline")[:2]
    assert Context().decode([*first.nals[:2], *second.nals]) is not None


def test_a_new_buffer_is_zero_where_nothing_arrived():
    luma = planes_of(Context().decode(FIRST.without(1).nals))[0]
    assert luma.reshape(4, -1).any(axis=1).tolist() == [True, False, True, True]


def test_a_buffer_is_used_again_and_untouched_where_nothing_arrived():
    codec, marked = Context(), set()
    for _ in range(8):
        codec.reset()
        frame = codec.decode(FIRST.without(1).nals)
        if identity(frame) in marked:
            break
        mark(planes_of(frame))
        marked.add(identity(frame))
        frame = None
    rows = (find_marks(planes_of(frame)) & marks.MARKED > 0).tolist()
    assert rows == [[row == 1] * 4 for row in range(4)]


def test_making_a_frame_writable_copies_it_only_while_the_decoder_holds_it():
    codec = Context()
    old, held = codec.decode(FIRST.nals), None
    for number in range(1, 6):
        held = codec.decode(skipped(number, 2 * number))
    before = identity(old), identity(held)
    old.make_writable(), held.make_writable()
    assert identity(old) == before[0]
    assert identity(held) != before[1]


def test_a_gap_in_frame_numbers_gives_no_picture_of_its_own():
    context = av.CodecContext.create("h264", "r")
    packets = [packet_of(FIRST.nals), packet_of(skipped(3, 6)), None]
    assert sum(len(context.decode(packet)) for packet in packets) == 2


def test_an_idr_of_one_macroblock_is_a_picture_to_paint_on():
    codec = Context()
    planes_of(codec.decode([SPS.nal, *stand_in(SPS, frame_key(0, 0, idr=True))]))[0][:] = 9
    assert np.all(planes_of(codec.decode(skipped(1, 2)))[0] == 9)


def test_a_reset_keeps_the_parameter_sets():
    codec = Context()
    first = videos.planes_of(codec.decode(FIRST.nals))
    codec.reset()
    assert same(planes_of(codec.decode(FIRST.slices)), first)


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "mbaff"])
def test_threads_give_each_picture_by_a_known_packet_and_predict_from_paint(kind):
    def painted(threads):
        codec, waiting, found = Context(threads), [], []
        for number, unit in enumerate(encoded(kind)):
            waiting.append(codec.send(unit.nals))
            while waiting and (number % 5 == 0 or codec.ready(waiting[0])):
                found.append(planes_of(codec.take(waiting.pop(0)))[0])
            if number % 5 == 0:
                found[-1][16:32] = number
        return found

    assert same(painted(5), painted(1))


@pytest.mark.parametrize("kind", ["baseline", "main-cabac", "mbaff"])
def test_its_own_checks_see_a_hole_and_an_overlap(kind):
    first = encoded(kind)[0]
    longer = encoded(kind, ":slices=2")[0].slices[0]
    overlapping = [longer if nal is first.slices[0] else nal for nal in first.nals]
    cases = [first.nals, first.without(2).nals, overlapping]
    assert [Context(ec="favor_inter").decode(n).is_corrupt for n in cases] == [False, True, True]


def test_its_own_checks_see_cavlc_data_left_over():
    *nals, last = encoded("baseline")[0].nals
    codec = Context(ec="favor_inter", err_detect="aggressive+explode")
    codec.decode([*nals, last + b"\x55\x55"])
    assert codec.failures == 1


def test_the_stock_decoder_flags_a_picture_that_it_concealed():
    context = av.CodecContext.create("h264", "r")
    context.thread_count = 1
    first, second, third = encoded("baseline")[:3]
    packets = [*(packet_of(unit.nals) for unit in (first, second, third.without(1))), None]
    flags = [frame.is_corrupt for packet in packets for frame in context.decode(packet)]
    assert flags == [False, False, True]
