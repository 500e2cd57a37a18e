"""Groups that are only copied or counted go undecoded, and a quick job trusts the headers."""

import logging
from dataclasses import replace
from itertools import chain

import pytest
import videos
from damaging import KINDS, as_file, concealed, damaged, encoded, pushed, stock, timed, wrong
from outputs import losing

import pyconceal
from pyconceal.codecs.h264.codec import H264
from pyconceal.codecs.h264.decoding.careful import CarefulDecoder
from pyconceal.model.stream import StreamInfo
from pyconceal.pipeline import Concealer, Run, Settings
from pyconceal.sources import open_source


@pytest.fixture
def decoders(monkeypatch):
    """Whether each decoder that is made is careful."""
    made, real = [], H264.decoder

    def decoder(self, sps, careful, threads=1):
        made.append(careful)
        return real(self, sps, careful, threads)

    monkeypatch.setattr(H264, "decoder", decoder)
    return made


def sparing(source, method="copy", jobs=1, **options):
    with open_source(source) as opened:
        return list(Run(opened, Settings(method, jobs, pixels=False, **options)))


@pytest.mark.parametrize("kind", KINDS)
def test_a_clean_stream_is_decoded_only_when_it_is_looked_at(kind, decoders):
    units = encoded(kind)
    pictures = sparing(as_file(units))
    assert (decoders, [p.exact for p in pictures]) == ([], [True] * 26)
    assert wrong(pictures, stock(units)) == []


def test_pictures_can_be_looked_at_in_any_order():
    units = encoded("high-pyramid")
    assert wrong(sparing(as_file(units))[::-1], stock(units)[::-1]) == []


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("method", ["tree", "best"])
@pytest.mark.parametrize(("kind", "index"), [("baseline", 12), ("high-pyramid", 17)])
def test_the_repair_is_the_same_as_when_all_is_decoded(kind, index, method, jobs):
    hit = losing(encoded(kind, count=40), index)
    pictures = sparing(as_file(hit), method, jobs)
    assert damaged(pictures) == [index]
    assert wrong(pictures, [picture.planes for picture in concealed(hit, method)]) == []


def test_a_group_whose_damage_is_announced_is_decoded_once(decoders, caplog):
    units = [unit for unit in encoded("baseline", count=12) if unit.index != 7]
    with caplog.at_level(logging.DEBUG, "pyconceal"):
        assert damaged(concealed(units)) == [7]
    assert decoders == [True]
    assert "starts again" not in caplog.text


def test_a_quick_job_finds_what_the_headers_show_and_says_what_it_cannot_see(tmp_path):
    units = list(encoded("main-cabac", ":slices=3:bframes=0", 40))
    nal = units[4].slices[1]
    units[4] = replace(
        units[4], nals=(units[4].nals[0], nal[:-9] + bytes(range(1, 10)), units[4].nals[2])
    )
    path = videos.write(tmp_path / "in.mp4", [unit for unit in units if unit.index != 18])
    quick, full = (pyconceal.inspect(path, quick=quick) for quick in (True, False))
    assert [p.index for p in full.damage] == [4, 18]
    assert quick.damage == full.damage[1:]
    assert any("was not looked for" in note for note in quick.notes)


def test_a_quick_job_sees_a_loss_at_the_very_end_of_a_group(tmp_path):
    units = [u.without(2) if u.index == 11 else u for u in encoded("baseline")]
    report = pyconceal.inspect(videos.write(tmp_path / "in.mp4", units), quick=True)
    assert [p.index for p in report.damage] == [11]


def test_a_raw_stream_gives_no_signs_and_is_checked_in_full():
    report = pyconceal.inspect(as_file(losing(encoded("baseline"), 5)), quick=True)
    assert [p.index for p in report.damage] == [5]
    assert any("checked in full" in note for note in report.notes)


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid"])
def test_a_live_picture_that_is_copied_leaves_before_it_is_decoded(kind, monkeypatch):
    units, decoded, real = losing(encoded(kind), 17), [], CarefulDecoder.decode
    monkeypatch.setattr(CarefulDecoder, "decode", lambda s, t: decoded.append(t) or real(s, t))
    concealer = Concealer(StreamInfo("test", "test", live=True), Settings("tree", pixels=False))
    plan = [event for unit in units for event in concealer.planner.push(timed(unit))]
    pictures, early = [], 0
    for picture in chain(concealer.carry_out(plan + concealer.planner.flush()), concealer.finish()):
        pictures.append(picture)
        early += not any(step.coded is picture._coding for step in decoded)
    assert early >= (17 if kind == "baseline" else 5)
    expected = pushed(map(timed, units), "tree", live=True)
    assert wrong(pictures, [picture.planes for picture in expected]) == []
