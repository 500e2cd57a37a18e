import json
import os
import subprocess
import sys

import pytest
import videos
from click.testing import CliRunner
from outputs import COMMAND, losing, run, units

import pyconceal
from pyconceal.cli import COMMANDS, group


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return videos.write(tmp_path / "in.mp4", losing(units(), 5))


def invoke(*arguments):
    return CliRunner().invoke(group, [*map(str, arguments)], catch_exceptions=False)


def test_the_summary(source):
    result = invoke("conceal", "in.mp4", "-o", "out.mkv", "--method", "copy")
    assert (result.exit_code, result.stdout) == (0, "")
    assert result.stderr.splitlines() == [
        "in.mp4: MP4, 128x96, 30 fps, 39 pictures, 00:00:01.300",
        "1 damaged picture; the damage reaches 7 of 39.",
        "Concealed 16 macroblocks with copy.",
        "Wrote 39 pictures to out.mkv: 32 copied untouched, 7 encoded.",
    ]


def test_a_pipe_in_and_a_pipe_out_load_nothing_heavy(tmp_path):
    source = videos.write(tmp_path / "in.264", units())
    environment = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    done = run("conceal", "-", "-o", "-", input=source.read_bytes(), env=environment)
    pyconceal.conceal(source, tmp_path / "out.y4m")
    assert done.stdout == (tmp_path / "out.y4m").read_bytes()
    loaded = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"cv2", "tqdm", "pygame", "distributed", "pyconceal.sinks.h264"}


def test_the_output_is_the_same_for_any_number_of_jobs(source, tmp_path):
    for jobs in (1, 3):
        invoke("conceal", source, "-o", f"{jobs}.mp4", "--jobs", jobs)
    assert (tmp_path / "1.mp4").read_bytes() == (tmp_path / "3.mp4").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.mp4 -o out.mp4", "absent.mp4"),
        ("empty.264 -o out.mp4 --report out.html", "empty"),
        ("in.mp4 -o out.gif", "cannot tell the format"),
        ("in.mp4 -o nowhere/out.mp4", "cannot write"),
        ("in.mp4 -o out.mp4 --report nowhere/out.html", "cannot write"),
        ("in.mp4 -o out.mp4 --report out.mp4", "both"),
        ("in.mp4 -o out.mp4 --report in.mp4 --overwrite", "also an input"),
        ("in.mp4 -o out.mp4 --method magic", "no method 'magic'"),
        ("in.mp4 -o out.mp4 --crf 20 --lossless", "either"),
        ("in.mp4 -o out.mp4 --crf nan", "0 to 51"),
        ("in.mp4 -o out.y4m --fps 0", "frame rate"),
        ("in.mp4 -o out.y4m --fps fast", "frame rate"),
        ("in.mp4 - -o out", "standard input"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_nothing(source, tmp_path, arguments, cause):
    (tmp_path / "empty.264").touch()
    result = invoke("conceal", *arguments.split())
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, cause in line) == (1, True)
    assert sorted(os.listdir()) == ["empty.264", "in.mp4"]


def test_a_folder(source, tmp_path):
    (tmp_path / "bad.ts").write_text("no video")
    arguments = ("conceal", "bad.ts", "in.mp4", "-o", "fixed", "--suffix", "mkv")
    first, again = invoke(*arguments), invoke(*arguments)
    assert (first.exit_code, first.stderr.splitlines()[-1]) == (1, "1 done, 0 skipped, 1 failed")
    assert again.stderr.splitlines()[-1] == "0 done, 1 skipped, 1 failed"
    assert invoke("conceal", "in.mp4", "-o", "fixed").exit_code == 0
    assert (invoke("conceal", "in.mp4", "-o", "new").exit_code, os.listdir("new")) == (
        0,
        ["in.mp4"],
    )
    assert sorted(os.listdir("fixed")) == ["in.mkv", "in.mp4"]
    assert invoke("conceal", "in.mp4", "bad.ts", "-o", "one.mp4").exit_code == 2


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(source):
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    environment = {**os.environ, "TQDM_MININTERVAL": "0"}
    command = [*COMMAND, "conceal", "in.mp4", "-o", "out.y4m", "--method", "copy"]
    with subprocess.Popen(command, stderr=theirs, env=environment):
        text = b""
        while b"Wrote" not in text:
            text += os.read(ours, 65536)
    os.close(ours), os.close(theirs)
    assert b"%|" in text
    assert b"20 pictures, 1 damaged" in text


def test_inspect_lists_damage_and_writes_nothing(source):
    result = invoke("inspect", source)
    assert result.exit_code == 0
    assert "00:00:00.167 5 P 33.3% 0.233 s, 7 pictures" in " ".join(result.stdout.split())
    assert "Stream 0 (used): H.264" in result.stdout
    assert os.listdir() == ["in.mp4"]


def test_inspect_for_scripts(source, tmp_path):
    result = invoke("inspect", source, "--json", "--fail-on-damage")
    assert (result.exit_code, json.loads(result.stdout)["version"]) == (3, 1)
    assert pyconceal.Report.from_json(result.stdout).damage[0].index == 5
    clean = videos.write(tmp_path / "clean.ts", units())
    assert invoke("inspect", clean, "--fail-on-damage").exit_code == 0


@pytest.mark.parametrize("name", COMMANDS)
def test_every_listed_command_loads(name):
    assert name in invoke("--help").stdout
    assert invoke(name, "--help").stdout.startswith(f"Usage: group {name}")


def test_every_public_name_exists():
    assert all(getattr(pyconceal, name).__name__ == name for name in pyconceal.__all__)
