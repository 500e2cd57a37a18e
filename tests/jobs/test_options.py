"""The arguments of the public functions."""

import io
import logging
from fractions import Fraction

import pytest
import videos
from click.testing import CliRunner
from outputs import units

import pyconceal
from pyconceal.cli import group
from pyconceal.jobs.options import parse_options


@pytest.fixture
def source(tmp_path):
    return videos.write(tmp_path / "in.264", units(count=3))


@pytest.mark.parametrize("fps", [29.97, "29.97", "30000/1001", Fraction(30000, 1001)])
def test_a_rate_means_the_same_everywhere(source, fps):
    ntsc = Fraction(30000, 1001)
    assert next(pyconceal.pictures(source, fps=fps)).format.frame_rate == ntsc
    assert pyconceal.inspect(source, fps=fps).frame_rate == float(ntsc)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"jobs": "2"}, "jobs must be a whole number"),
        ({"jobs": 0}, "jobs must be at least 1"),
        ({"stream": 1.5}, "stream must be a whole number"),
        ({"fps": "fast"}, "frame rate"),
        ({"latency": "1"}, "latency must be a number"),
        ({"memory": -1}, "memory must be a number of megabytes"),
        ({"sdp": 3}, "sdp must be a path"),
        ({"method": dict}, "must be an instance"),
        ({"detect": True}, "detect must be"),
    ],
)
def test_a_wrong_argument_is_named_at_once(source, options, words):
    for call in (
        lambda: pyconceal.pictures(source, **options),
        lambda: pyconceal.conceal(source, source.with_suffix(".mp4"), **options),
        lambda: pyconceal.conceal_many([source], source.parent / "all", **options),
    ):
        with pytest.raises(pyconceal.ConcealError, match=words):
            call()


@pytest.mark.parametrize(
    ("wrong", "words"), [(None, "NoneType"), (b"\0\0\1", "BytesIO"), (io.StringIO(), '"rb"')]
)
def test_a_wrong_source_is_named(wrong, words):
    with pytest.raises(pyconceal.ConcealError, match=words):
        pyconceal.inspect(wrong)


def test_memory_is_given_in_megabytes():
    assert parse_options(memory=500)[1].memory == 500_000_000


@pytest.mark.parametrize(
    ("before", "after", "lines"),
    [([], [], 0), (["-v"], [], 1), ([], ["-vv"], 2), (["-v"], ["-v"], 2)],
)
def test_the_log_is_printed_on_request(source, monkeypatch, before, after, lines):
    from pyconceal.jobs import inspection

    def inspect(*arguments, **options):
        logging.getLogger("pyconceal.test").info("why")
        logging.getLogger("pyconceal.test").debug("how")
        raise pyconceal.InputError("enough")

    monkeypatch.setattr(inspection, "inspect", inspect)
    result = CliRunner().invoke(group, [*before, "inspect", str(source), *after])
    assert result.output.count(" test: ") == lines
