"""What cannot be decoded gets one line that names the cause, and leaves nothing behind."""

import random

import handmade
import pytest
from click.testing import CliRunner
from damaging import encoded
from handmade import Bits, Syntax

from pyconceal.cli import group
from pyconceal.codecs.h26x.annexb import join_annex_b


def opening(syntax):
    header = syntax.header(0, 0, 0, intra=True, idr=True)
    return [syntax.sps, syntax.pps, header.nal(0x65)]


def partitioned():
    syntax = Syntax(profile=88)
    a = syntax.header(0, 1, 2, intra=False).ue(0, 16).nal(0x42)
    b, c = (Bits().ue(0).nal(header) for header in (0x43, 0x44))
    return handmade.stream(syntax, 1)[0][0].data + join_annex_b([a, b, c])


HEVC_TYPES = (32, 33, 34, 19, 1, 1, 1)
INPUTS = {
    "is empty": b"",
    "not a video": b"Dear diary,\n" * 100,
    "not a video file": random.Random(1).randbytes(5000),
    "no slice can be used: no SPS": join_annex_b(
        bytes([kind << 1, 1]) + b"\xac" * 20 for kind in HEVC_TYPES
    ),
    "FMO": join_annex_b(opening(Syntax(profile=66, slice_groups=2))),
    "data partitions": partitioned(),
    "larger than the limit": join_annex_b(opening(Syntax(2000, 2000))),
    "no SPS and PPS": b"".join(unit.data for unit in encoded("baseline")[1:9]),
    "no H.264 picture": join_annex_b(opening(Syntax())[:2]),
}


def test_a_folder_is_not_an_input(tmp_path):
    result = CliRunner().invoke(group, ["inspect", str(tmp_path)])
    assert (result.exit_code, "is a folder; name the files" in result.stderr) == (1, True)


@pytest.mark.parametrize("output", ["out.mp4", "out.y4m"])
@pytest.mark.parametrize("cause", INPUTS)
def test_one_line_and_no_output(cause, output, tmp_path):
    source = tmp_path / "in.264"
    source.write_bytes(INPUTS[cause])
    result = CliRunner().invoke(group, ["conceal", str(source), "-o", str(tmp_path / output)])
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 1
    assert cause in line
    assert list(tmp_path.iterdir()) == [source]
