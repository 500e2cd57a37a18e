"""The examples in docs/lab.md, as they are written."""

import re
import shlex
from pathlib import Path

import pytest
import videos
from click.testing import CliRunner

from pyconceal.cli import group

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "lab.md").read_text("utf-8")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    videos.write(tmp_path / "clean.mp4", videos.encode(videos.clip()[:8]))
    Path("trace.txt").write_text("0001")


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_commands_run():
    pytest.importorskip("matplotlib")
    for line in "".join(examples("sh")).splitlines():
        result = CliRunner().invoke(group, shlex.split(line)[1:])
        assert result.exit_code == 0, (line, result.output)
    assert len([path for path in Path().rglob("*") if path.is_file()]) == 13


def test_the_program_runs(capsys):
    (program,) = examples("python")
    exec(program, {})
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[1:]] == ["error-free", "ffmpeg", "tree"]
