import re
from itertools import islice

import av
from click.testing import CliRunner

from pyconceal.cli import group
from pyconceal.lab import demo_clip
from pyconceal.methods.registry import METHODS


def test_the_demo_runs_twice_and_replaces_nothing(tmp_path, monkeypatch):
    short = list(islice(demo_clip.draw(), 12))
    monkeypatch.setattr(demo_clip, "draw", lambda: iter(short))
    monkeypatch.chdir(tmp_path)
    results = [CliRunner().invoke(group, ["demo"]) for _ in range(2)]
    assert [result.exit_code for result in results] == [0, 0]
    ffmpeg, ours = map(float, re.findall(r"Y-PSNR (\S+) dB", results[1].stdout))
    assert ours > ffmpeg
    assert {path.name for path in tmp_path.iterdir()} == {
        "pyconceal-demo.mp4",
        "pyconceal-demo-2.mp4",
    }
    with av.open("pyconceal-demo-2.mp4") as file:
        widths = [frame.width for frame in file.decode(video=0)]
    assert widths == [2 * demo_clip.WIDTH + 8] * 12


def test_the_clip_has_one_cut():
    pictures = [picture[::8, ::8].astype(int) for picture in demo_clip.draw()]
    changes = [abs(pictures[at] - pictures[at - 1]).mean() for at in range(1, len(pictures))]
    assert [at for at, change in enumerate(changes, 1) if change > 40] == [demo_clip.CUT]
    assert min(changes) > 2


def test_methods_lists_each_with_a_line():
    lines = CliRunner().invoke(group, ["methods"]).stdout.splitlines()
    assert [line.split(maxsplit=1) for line in lines] == [
        [name, entry.summary] for name, entry in METHODS.items()
    ]
