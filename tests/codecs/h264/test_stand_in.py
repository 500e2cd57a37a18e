"""Made-up units are valid H.264, as stock FFmpeg judges it."""

from dataclasses import replace
from math import inf

import numpy as np
import outputs
import pytest
import videos
from damaging import KINDS, covered, encoded, steps_of, stock

from pyconceal.codecs.h264.decoding.context import Context
from pyconceal.codecs.h264.decoding.parsed import ParsedPicture
from pyconceal.codecs.h264.syntax.parameter_sets import Pps, Sps
from pyconceal.codecs.h264.syntax.stand_in import frame_key, renumbered, stand_in
from pyconceal.ffmpeg.buffers import planes_of


@pytest.mark.parametrize("kind", KINDS)
def test_a_skipped_picture_repeats_the_last_and_a_grey_one_is_grey(kind, tmp_path):
    first = encoded(kind)[0]
    sps = Sps.parse(first.nals[0])
    made_up = [stand_in(sps, frame_key(1, 2)), stand_in(sps, frame_key(2, 4), inf)]
    path = videos.write(tmp_path / "a.264", [first, *(videos.Unit(0, nals) for nals in made_up)])
    real, skipped, grey = (planes for _, planes in outputs.decode_strictly(path))
    assert outputs.same(skipped, real)
    assert all(np.all(plane == 1 << sps.bit_depth - 1) for plane in grey)


def test_a_renumbered_pps_keeps_all_else():
    pps = Pps.parse(encoded("high-pyramid")[0].nals[1])
    nal = renumbered(pps, 200, 7)
    assert Pps.parse(nal) == replace(pps, nal=nal, id=200, sps_id=7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lost", [0, 1])
def test_fillers_can_join_a_received_picture(kind, lost):
    first = encoded(kind, ":slices=3:no-deblock=1", 1)[0]
    (step,) = steps_of([first.without(lost)])
    (nals,) = ParsedPicture.of(step.coded).packets(fill=True)
    luma = planes_of(Context().decode([*step.coded.parameter_sets, *nals]))[0]
    hole = covered(first, [lost], step.coded.interlaced).repeat(16, axis=0).repeat(16, axis=1)
    assert np.array_equal(luma[~hole], stock([first])[0][0][~hole])
    assert np.all(luma[hole] == 1 << step.sps.bit_depth - 1)
