"""However a job ends, it ends cleanly and nothing is lost."""

import os
import signal
import socket
import struct
import subprocess
import sys
import time

import pytest
import videos
from click.testing import CliRunner
from outputs import COMMAND, decode_strictly, losing, run, units

import pyconceal
from pyconceal.cli import group

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals, limits or names")


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return videos.write(tmp_path / "in.264", losing(units(), 5))


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def start(*arguments, **options):
    def allow_ctrl_c():  # a shell starts background jobs with it ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [*COMMAND, "conceal", *map(str, arguments), "--method", "copy"]
    return subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=allow_ctrl_c, **options)


def test_an_existing_output_is_replaced_only_on_request(source, tmp_path):
    output = tmp_path / "out.y4m"
    output.write_text("old")
    with pytest.raises(pyconceal.OutputError, match="--overwrite"):
        pyconceal.conceal(source, output)
    assert output.read_text() == "old"
    pyconceal.conceal(source, output, overwrite=True, method="copy")
    assert len(videos.stock_decode(output)) == 39


def test_an_output_that_appears_meanwhile_is_kept(source, tmp_path):
    output = tmp_path / "out.y4m"
    with pytest.raises(pyconceal.OutputError, match="meanwhile"):
        pyconceal.conceal(source, output, method="copy", progress=lambda _: output.write_text("x"))
    assert output.read_text() == "x"


@posix
@pytest.mark.parametrize("output", ["in.264", "./in.264", "soft.mp4", "hard.mp4"])
def test_the_input_is_never_the_output(source, output):
    before = source.read_bytes()
    os.symlink(source, "soft.mp4")
    os.link(source, "hard.mp4")
    with source.open("rb") as file:
        for target in (source, file):
            with pytest.raises(pyconceal.OutputError, match="also an input"):
                pyconceal.conceal(target, output, overwrite=True)
    assert source.read_bytes() == before


def test_nor_is_it_through_a_redirection(source):
    before = source.read_bytes()
    with source.open("rb") as reader, source.open("ab") as appender:
        assert run("conceal", "-", "-o", source, "--overwrite", stdin=reader).returncode == 1
        assert run("conceal", source, "-o", "-", stdout=appender).returncode == 1
    assert source.read_bytes() == before


@posix
@pytest.mark.parametrize(
    "name",
    ["a b", "12:30:00", "concat:x", "file:x", "%03d", "[x]*?", "ミーティング", "видео", "ä" * 120],
)
def test_awkward_names(source, name):
    source.rename(f"{name}.264")
    arguments = ["conceal", f"{name}.264", "-o", f"{name}.mp4", "--method", "copy"]
    result = CliRunner().invoke(group, arguments)
    assert (result.exit_code, f"to {name}.mp4" in result.stderr) == (0, True)
    assert sorted(os.listdir()) == [f"{name}.264", f"{name}.mp4"]
    assert len(decode_strictly(os.path.abspath(f"{name}.mp4"))) == 39


def test_a_name_that_the_code_page_lacks(source):
    named = source.rename(source.with_name("日本.264"))
    result = run("inspect", named, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (result.returncode, rb"\u65e5\u672c.264" in result.stdout) == (0, True)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_name_cannot_command_the_terminal(source):
    name = os.fsdecode(b"\x1b[2J\n\xff")
    source.rename(f"{name}.264")
    result = CliRunner().invoke(group, ["conceal", f"{name}.264", "-o", f"{name}.mp4"], color=True)
    assert (result.exit_code, len(result.stderr.splitlines())) == (0, 4)
    assert "\x1b" not in result.stderr


@posix
@pytest.mark.parametrize("name", ["out.y4m", "out.mp4"])
def test_a_full_disk_keeps_the_old_output(source, tmp_path, name):
    import resource

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    (tmp_path / name).write_text("old")
    done = run("conceal", source, "-o", name, "--overwrite", preexec_fn=little_room)
    assert (done.returncode, done.stderr.decode()) == (
        1,
        f"pyconceal: cannot write {name}: File too large\n",
    )
    assert (sorted(os.listdir()), (tmp_path / name).read_text()) == (["in.264", name], "old")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("suffix", [".y4m", ".mp4", ".mkv", ".ts", ".264"])
def test_no_space_left_is_one_error_in_every_format(source, suffix, capfd):
    os.symlink("/dev/full", f"full{suffix}")
    with pytest.raises(pyconceal.OutputError, match="No space left"):
        pyconceal.conceal(source, f"full{suffix}", method="copy")
    assert capfd.readouterr().err == ""


@posix
def test_a_closed_pipe(source):
    with start(source, "-o", "-", stdout=subprocess.PIPE) as process:
        process.stdout.read(100)
        process.stdout.close()
        assert (
            process.stderr.read() == b"pyconceal: the reader of standard output closed it early\n"
        )
    assert process.returncode == 1


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_keeps_the_old_output_and_the_next_run_works(source, tmp_path, name):
    number, output = getattr(signal, name), tmp_path / "out.mkv"
    (tmp_path / "long.264").write_bytes(source.read_bytes() * 300)
    output.write_text("old")
    with start("long.264", "-o", output, "--overwrite", "--reencode") as process:
        wait_for(lambda: any(draft.stat().st_size for draft in tmp_path.glob(".*.part")))
        process.send_signal(number)
        said = process.stderr.read()
    assert output.read_text() == "old"
    if name == "SIGKILL":
        pyconceal.conceal(source, output, overwrite=True, method="copy")
    else:
        assert (process.returncode, said) == (128 + number, b"pyconceal: interrupted\n")
    assert sorted(os.listdir()) == ["in.264", "long.264", "out.mkv"]


@posix
@pytest.mark.parametrize("replacing", [False, True])
def test_ctrl_c_finishes_what_came_down_a_silent_pipe(source, tmp_path, replacing):
    output = tmp_path / "out.mp4"
    if replacing:
        output.write_text("old")
    with start("-", "-o", output, "--overwrite", stdin=subprocess.PIPE) as process:
        process.stdin.write(source.read_bytes() * 3)
        process.stdin.flush()
        wait_for(lambda: any(draft.stat().st_size for draft in tmp_path.glob(".*.part")))
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == (1 if replacing else 130)
        if replacing:
            assert output.read_text() == "old"
            (output,) = tmp_path.glob("out.unfinished-*.mp4")
        assert output.name in process.stderr.read().decode()
    assert len(decode_strictly(output)) >= 39


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_live_recording_is_playable_however_it_ends(tmp_path, name):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    stream, sequence, count = losing(units(count=36), 5), 0, 0
    with (
        start(f"rtp://127.0.0.1:{address[1]}", "-o", tmp_path / "out.mp4") as process,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        while sum(path.stat().st_size for path in tmp_path.iterdir()) < 30_000:
            assert process.poll() is None
            assert count < 10_000
            nals = stream[count % 36].nals
            for nal in nals:
                header = (0x80, 96 | (nal is nals[-1]) << 7, sequence % 65536, count * 3000, 7)
                sender.sendto(struct.pack(">BBHII", *header) + nal, address)
                sequence += 1
            count += 1
            time.sleep(0.005)
        process.send_signal(getattr(signal, name))
        process.communicate(timeout=60)
    (recording,) = tmp_path.iterdir()
    assert (recording.name == "out.mp4") == (process.returncode == 0) == (name == "SIGINT")
    assert len(videos.stock_decode(recording)) >= 30
