import json
from dataclasses import replace

import pytest
import videos
from outputs import losing, units

import pyconceal
from pyconceal import Report
from pyconceal.model.stream import FoundStream
from pyconceal.pipeline import report as report_module
from pyconceal.sinks.text import summary


@pytest.fixture
def source(tmp_path):
    stream = [unit for unit in losing(units(), 5, 9) if unit.index != 30]
    return videos.write(tmp_path / "in.mp4", stream)


def test_it_says_what_was_lost_and_for_how_long(source):
    report = pyconceal.inspect(source)
    found = [(d.index, round(d.time * 30), d.missing, d.lasts_pictures) for d in report.damage]
    assert found == [(5, 5, False, 7), (9, 9, False, 3), (30, 30, True, 6)]
    assert [entry.lost for entry in report.damage] == pytest.approx([1 / 3, 1 / 3, 1], abs=1e-5)
    assert report.damage[0].lasts == pytest.approx(7 / 30, abs=1e-5)
    assert (report.pictures, report.damaged, report.missing, report.affected) == (39, 3, 1, 13)
    assert (report.duration, report.concealed) == (1.3, {"copy": 16 + 16 + 48})


def test_the_list_is_bounded_and_the_totals_are_not(source, monkeypatch):
    monkeypatch.setattr(report_module, "MOST_LISTED", 2)
    report = pyconceal.inspect(source)
    assert (len(report.damage), report.damaged) == (2, 3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_comes_back_however_a_shell_saved_it(source, encoding):
    report = pyconceal.inspect(source)
    assert Report.from_json(report.to_json().encode(encoding)) == report


def test_added_fields_are_ignored_and_other_versions_refused(source):
    data = json.loads(pyconceal.inspect(source).to_json())
    assert Report.from_json(json.dumps({**data, "new": 1})).pictures == 39
    with pytest.raises(pyconceal.InputError, match="version 2"):
        Report.from_json(json.dumps({**data, "version": 2}))


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"format": "pyconceal-report", "version": 1}'])
def test_other_text_is_refused(text):
    with pytest.raises(pyconceal.InputError, match="not a pyconceal report"):
        Report.from_json(text)


def test_the_summary_names_streams_that_were_not_used(source):
    others = tuple(FoundStream(number, "VP8", "") for number in range(1, 7))
    lines = summary(replace(pyconceal.inspect(source), streams=others))
    assert "Streams not used: 1 (VP8), 2 (VP8), 3 (VP8), 4 (VP8) and 2 more." in lines
