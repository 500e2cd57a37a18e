"""Between real senders and real receivers."""

import os
import signal
from contextlib import ExitStack

import numpy as np
import pytest
from outputs import decode_strictly
from sources.loopback import HOST, free_port, relay, wait_for
from streaming.peers import (
    PASSWORD,
    MediaMtx,
    Program,
    assert_good,
    camera,
    certificate,
    clip,
    conceal,
    need,
    record,
    rtsp_camera,
)

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")
LOST = range(30, 100_000, 41)


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_from_rtsp_to_rtsp_nothing_changes(tmp_path, codec):
    original, login = clip(tmp_path, codec), f"me:{PASSWORD}@"
    with MediaMtx(tmp_path) as server, rtsp_camera(original, server.url("camera")):
        source, output = server.url("camera", login=login), server.url("secret", login=login)
        with conceal(source, output, "-vv") as job:
            server.await_stream("secret")
            assert_good(record(output, tmp_path / "got.mkv"), original, exact=True)
            assert job.stop() == 0
    assert " 0 encoded" in job.text
    assert PASSWORD not in job.text


@pytest.mark.parametrize("scheme", ["rtsp", "rtmp", "udp", "rtp", "hls"])
@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_lossy_stream_goes_out_clean(tmp_path, codec, scheme):
    original, ours, theirs = clip(tmp_path, codec), free_port(), free_port()
    with ExitStack() as stack:
        flags, output = (), f"{scheme}://{HOST}:{theirs}"
        served = output
        if scheme in ("rtsp", "rtmp"):
            server = stack.enter_context(MediaMtx(tmp_path))
            output, served = server.url("clean", scheme), server.url("clean")
        elif scheme == "rtp":
            served = tmp_path / "out.sdp"
            flags = ("--write-sdp", served)
        elif scheme == "hls":
            output = served = tmp_path / "web" / "live.m3u8"
            flags = ("--segment", "0.4")
        job = stack.enter_context(conceal(f"udp://{HOST}:{ours}", output, *flags))
        job.await_text("waiting for video")
        port = stack.enter_context(relay(ours, drop=LOST))
        sent = f"udp://{HOST}:{port}?pkt_size=376"
        stack.enter_context(camera(original, "-c", "copy", "-f", "mpegts", sent))
        if scheme in ("rtsp", "rtmp"):
            server.await_stream("clean")
        elif scheme != "udp":
            wait_for(served.exists)
        local = ("-localaddr", HOST) if scheme == "rtp" else ()
        got = record(
            served, tmp_path / "got.mkv", "-protocol_whitelist", "file,rtp,udp,tcp", *local
        )
        assert job.stop(signal.SIGTERM) == 0, job.text
    assert_good(got, original)
    assert job.stats["packets_lost"]
    assert job.stats["pictures_repaired"]


@pytest.mark.parametrize("scheme", ["rtsp", "udp"])
def test_gstreamer_at_both_ends(tmp_path, scheme):
    need("gst-launch-1.0")
    ours, theirs = free_port(), free_port()
    with ExitStack() as stack:
        output, receiver = (
            f"udp://{HOST}:{theirs}",
            f"udpsrc address={HOST} port={theirs} ! tsdemux",
        )
        if scheme == "rtsp":
            server = stack.enter_context(MediaMtx(tmp_path))
            output = server.url("clean")
            receiver = f"rtspsrc location={output} protocols=tcp latency=0 ! rtph264depay"
        job = stack.enter_context(conceal(f"rtp://{HOST}:{ours}", output))
        job.await_text("waiting for video")
        port = stack.enter_context(relay(ours, drop=LOST))
        sender = (
            "videotestsrc is-live=true pattern=ball ! video/x-raw,width=128,height=96 ! "
            f"openh264enc gop-size=12 ! rtph264pay mtu=100 ! udpsink host={HOST} port={port}"
        )
        stack.enter_context(Program("gst-launch-1.0", "-q", *sender.split()))
        job.await_text("sending to")
        receiver += " ! h264parse ! video/x-h264,stream-format=byte-stream,alignment=au"
        receiver += " ! identity eos-after=40 ! filesink location=got.264"
        with Program("gst-launch-1.0", "-q", *receiver.split(), cwd=tmp_path) as program:
            assert program.wait() == 0, program.text
        assert job.stop() == 0
    data = (tmp_path / "got.264").read_bytes()
    (tmp_path / "got.264").write_bytes(data[data.index(b"\0\0\0\1\x67") :])  # from the first SPS
    assert len(decode_strictly(tmp_path / "got.264")) >= 24
    assert job.stats["pictures_repaired"]


def test_a_camera_and_a_server_that_restart(tmp_path):
    original, server = clip(tmp_path), MediaMtx(tmp_path)
    source, folder = server.url("camera"), tmp_path / "recordings"
    with (
        conceal(source, server.url("clean")) as relaying,
        conceal(source, folder / "camera.mp4", "--segment", "3600") as recording,
    ):
        relaying.await_text("Connection refused; trying again")
        for _ in range(2):
            with server, rtsp_camera(original, source):
                server.await_stream("clean")
                recording.await_pictures(20)
                assert_good(record(server.url("clean"), tmp_path / "got.mkv"), original, exact=True)
        recording.await_text("trying again", 3)
        assert (relaying.stop(), recording.stop()) == (0, 0)
    assert (relaying.stats["reconnections"], recording.stats["reconnections"]) == (2, 1)
    (path,) = folder.iterdir()
    times = [time for time, _ in assert_good(path, original, least=40)]
    assert np.diff(times).min() > 0.02
    assert times[-1] < recording.stats["uptime"]


def test_without_reconnect_a_broken_connection_is_named(tmp_path):
    original, output = clip(tmp_path), tmp_path / "out.mp4"
    with MediaMtx(tmp_path) as server, rtsp_camera(original, server.url("camera")) as sender:
        server.await_stream("camera")
        with conceal(server.url("camera"), output) as job:
            job.await_pictures(20)
            sender.stop(signal.SIGKILL)
            assert job.wait() == 0
        assert "the connection broke" in job.text
        assert "--reconnect" in job.text
        assert_good(output, original)
        with conceal(original, server.url("secret", login="me:wr0ng@")) as job:
            assert job.wait() == 1
    assert "refused the user name or password" in job.text
    assert "wr0ng" not in job.text


def test_rtsps_checks_the_certificate_and_rtmp_is_read(tmp_path):
    original, paths = clip(tmp_path), certificate(tmp_path)
    trusting = {**os.environ, "SSL_CERT_FILE": str(paths[0])}
    with MediaMtx(tmp_path, paths) as server, rtsp_camera(original, server.url("camera")):
        server.await_stream("camera")
        with conceal(server.url("camera", "rtsps"), tmp_path / "no.mkv", "--reconnect") as job:
            assert job.wait() == 1
        assert "certificate is not trusted" in job.text
        for scheme in ("rtsps", "rtmp"):
            output = tmp_path / f"{scheme}.mp4"
            with conceal(server.url("camera", scheme), output, env=trusting) as job:
                job.await_pictures(20)
                assert job.stop() == 0, job.text
            assert_good(output, original, exact=True)


@pytest.mark.parametrize(
    ("scheme", "sound", "rate"),
    [("rtsp", "libopus", 48000), ("rtsps", "pcm_alaw", 8000), ("rtmp", "pcm_mulaw", 8000)],
)
def test_a_server_takes_other_sound(tmp_path, scheme, sound, rate):
    original, paths = clip(tmp_path, sound=sound, rate=rate), certificate(tmp_path)
    trusting = {**os.environ, "SSL_CERT_FILE": str(paths[0])}
    with (
        MediaMtx(tmp_path, paths) as server,
        rtsp_camera(original, server.url("camera")),
        conceal(server.url("camera"), server.url("clean", scheme), env=trusting) as job,
    ):
        server.await_stream("clean")
        assert_good(record(server.url("clean"), tmp_path / "got.mkv"), original)
        assert job.stop() == 0
