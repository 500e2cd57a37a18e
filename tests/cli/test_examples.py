"""The examples in docs/."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import videos
from click.testing import CliRunner
from outputs import losing, units

from pyconceal.cli import group

ROOT = Path(__file__).parents[2]
EXPECTED = {
    "repair_a_file": "1 of 14 pictures were damaged\n0.17 s: 33% lost, felt for 0.23 s\n",
    "each_picture": "5 (96, 128, 3) 16 (12, 16, 2) ['",
    "video_capture": "30.0 frames a second\n",
    "own_method": "{'inpaint': 16}\n",
}


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    videos.write(tmp_path / "broken.ts", losing(units(count=14), 5))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)


def test_the_page_shows_the_programs_as_they_are():
    programs = [(ROOT / f"examples/{name}.py").read_text() for name in [*EXPECTED, "many_files"]]
    assert blocks("python-api.md", "python") == [text.split('"""\n\n')[1] for text in programs]


def test_the_inputs_page_shows_its_program_as_it_is():
    program = (ROOT / "examples/opencv_loop.py").read_text().split('"""\n\n', 1)[1]
    assert blocks("inputs.md", "python") == [program]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_program(name, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "broken.ts", "out.mp4"])
    runpy.run_path(str(ROOT / f"examples/{name}.py"))
    assert capsys.readouterr().out.startswith(EXPECTED[name])


def test_the_program_with_processes():
    command = [sys.executable, ROOT / "examples/many_files.py", "out", "broken.ts"]
    assert subprocess.check_output(command, text=True).split() == ["done", "broken.ts"]


def test_the_commands():
    lines = "".join(blocks("command-line.md", "sh")).splitlines()
    assert len(lines) == 5
    videos.write(Path("clean.mp4"), units(count=14))
    for line in ["pyconceal damage clean.mp4 -o call.pcap", *lines]:
        result = CliRunner().invoke(group, line.split()[1:], catch_exceptions=False)
        assert result.exit_code == 0, (line, result.output)
    assert sorted(path.name for path in Path("repaired").iterdir()) == ["broken.ts", "call.mp4"]
