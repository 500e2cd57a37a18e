"""Inputs on a web server."""

import ssl
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import videos
from outputs import BEEPS, beeps_in, losing, units, with_side_streams
from sources.loopback import HOST
from streaming.peers import certificate

import pyconceal


class Handler(SimpleHTTPRequestHandler):
    """With "?live" it states no length, and with "?cut" too great a one."""

    def send_header(self, name, value):
        if name != "Content-Length" or "?live" not in self.path:
            super().send_header(
                name, "9" * 7 if "?cut" in self.path and "Length" in name else value
            )

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(folder, keys=None):
    with ThreadingHTTPServer((HOST, 0), partial(Handler, directory=folder)) as server:
        if keys:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*keys)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http{'s' * bool(keys)}://me:secret@{HOST}:{server.server_port}"
        finally:
            server.shutdown()


@pytest.fixture
def video(tmp_path):
    return videos.write(tmp_path / "video.mp4", losing(units(), 17))


@pytest.mark.parametrize("name", ["in.mp4", "in.ts", "in.m3u8", "in.ts?live", "in.flv?live"])
def test_files_playlists_and_live_streams(video, tmp_path, name):
    with_side_streams(video, tmp_path / name.partition("?")[0], "aac", 48000)
    with serving(tmp_path) as address:
        report = pyconceal.conceal(f"{address}/{name}", tmp_path / "out.mkv", method="copy")
    assert (report.pictures, report.damaged) == (39, 1)
    assert report.kind.startswith("live") == name.endswith("live")
    assert beeps_in(tmp_path / "out.mkv") == pytest.approx(BEEPS, abs=0.025)
    assert "secret" not in report.to_json()


@pytest.mark.parametrize(("name", "words"), [("absent.ts", "404"), ("video.mp4?cut", "broke off")])
def test_a_failed_download_is_named(video, tmp_path, name, words):
    with serving(tmp_path) as address, pytest.raises(pyconceal.InputError, match=words) as caught:
        pyconceal.inspect(f"{address}/{name}")
    assert "secret" not in str(caught.value)


def test_https_checks_the_certificate(video, tmp_path, monkeypatch):
    keys = certificate(tmp_path)
    with serving(tmp_path, keys) as address:
        with pytest.raises(pyconceal.InputError, match="certificate"):
            pyconceal.inspect(f"{address}/video.mp4")
        monkeypatch.setenv("SSL_CERT_FILE", str(keys[0]))
        assert pyconceal.inspect(f"{address}/video.mp4").pictures == 39
