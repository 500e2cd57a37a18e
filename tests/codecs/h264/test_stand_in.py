"""Made-up units are valid H.264, as stock FFmpeg judges it."""

from dataclasses import replace
from math import inf

import numpy as np
import outputs
import pytest
import videos
from damaging import KINDS, encoded, stock

from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets, Pps, Sps
from pyconceal.codecs.h264.syntax.slice_header import SliceHeader
from pyconceal.codecs.h264.syntax.stand_in import frame_key, renumbered, scrubber, stand_in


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
def test_a_scrubber_can_join_a_received_picture(kind, tmp_path):
    first = encoded(kind, ":slice-max-mbs=46:no-deblock=1:cabac=0", 1)[0]
    sets = ParameterSets()
    sets.add(first.nals[0]), sets.add(first.nals[1])
    last = SliceHeader.parse(first.slices[-1], sets)
    nals = first.without(-1).nals
    for address in range(last.first_mb, 48 >> last.mbaff):
        pps, piece = scrubber(last.sps, last.key, address, last.pps.transform_8x8_mode)
        nals = (nals[0], pps, *nals[1:], piece)
    ((_, planes),) = outputs.decode_strictly(
        videos.write(tmp_path / "a.264", [videos.Unit(0, nals)])
    )
    assert np.array_equal(planes[0][:, :96], stock([first])[0][0][:, :96])
