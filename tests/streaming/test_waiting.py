"""What a job says and does before its first picture."""

import os
import signal
import socket
import threading
from itertools import takewhile

import pytest
import videos
from outputs import units
from sources import wire
from sources.loopback import HOST, free_port, send
from streaming.live import conceal_live, on_status
from streaming.peers import conceal

import pyconceal


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize(
    ("scheme", "words", "number"),
    [
        ("rtp", "waiting for video", signal.SIGINT),
        ("udp", "waiting for video", signal.SIGTERM),
        ("rtsp", "connecting", signal.SIGINT),
        ("http", "connecting", signal.SIGTERM),
    ],
)
def test_a_signal_ends_the_wait(tmp_path, scheme, words, number):
    with socket.create_server((HOST, 0)) as silent:
        port = silent.getsockname()[1] if words == "connecting" else free_port()
        with conceal(f"{scheme}://{HOST}:{port}", tmp_path / "out.mp4") as job:
            job.await_text(f"{HOST}:{port}: {words}")
            assert job.stop(number) == 128 + number
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("stream", "words"),
    [
        ([], "nothing has arrived"),
        (wire.without_sets(units()), "--sdp"),
    ],
)
def test_the_cause_of_a_wait_is_named(monkeypatch, stream, words):
    monkeypatch.setattr("pyconceal.jobs.waiting.PATIENCE", 0.2)
    port, said = free_port(), threading.Event()

    def keep_sending():
        send(takewhile(lambda _: not said.wait(0.01), wire.packetise(stream * 20, mtu=1200)), port)

    def stop():
        if not said.is_set():
            said.set()
            os.kill(os.getpid(), signal.SIGINT)

    with (
        on_status("waiting for video", threading.Thread(target=keep_sending).start),
        on_status(words, stop),
        on_status("stopped arriving", lambda: os.kill(os.getpid(), signal.SIGINT)),
        pytest.raises((KeyboardInterrupt, pyconceal.InputError)),
    ):
        pyconceal.inspect(f"rtp://{HOST}:{port}")
    assert said.is_set()


def test_a_recording_starts_at_the_first_key_picture(tmp_path):
    port = free_port()
    packets = [(port, data) for _, data in wire.packetise(units()[5:], mtu=1200)]
    report = conceal_live(f"rtp://{HOST}:{port}", packets, tmp_path / "out.mp4")
    assert (report.copied, report.encoded, report.affected) == (27, 0, 0)


def test_progress_follows_the_pictures_and_not_the_reader(tmp_path):
    source, shares = videos.write(tmp_path / "in.264", units()), []
    pyconceal.inspect(source, progress=lambda progress: shares.append(progress.share))
    assert shares[0] < 0.2
    assert 0.4 < shares[19] < 0.65
    assert shares[-1] > 0.95
