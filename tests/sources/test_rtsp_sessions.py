"""The RTSP client against servers that misbehave as real ones do."""

import re
import socket
import threading
from contextlib import suppress

import pytest
from sources import wire
from sources.loopback import HOST, PATIENCE

from pyconceal.errors import InputError
from pyconceal.sources import open_source
from pyconceal.sources.live.server import Server, base_url, control_url

UNITS = wire.stream()
SOUND = "m=audio 0 RTP/AVP 0\r\na=control:track2"


class Camera:
    """Serves one connection. `answers` has a status line and fields for some methods."""

    def __init__(self, hang_up_on=None, **answers):
        self.requests, self.reports, self._answers, self._last = [], [], answers, hang_up_on
        self._listener = socket.create_server((HOST, 0))
        self._listener.settimeout(PATIENCE)
        self.address = f"{HOST}:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with (
            suppress(OSError),
            self._listener,
            self._listener.accept()[0] as client,
            client.makefile("rb") as stream,
        ):
            while start := stream.read(1):
                if start == b"$":
                    channel, size = stream.read(1)[0], int.from_bytes(stream.read(2))
                    self.reports.append((channel, stream.read(size)[1]))
                    if self._last == "report" and len(self.reports) == 2:
                        return
                    continue
                lines = iter(lambda: stream.readline() or b"\r\n", b"\r\n")
                self.requests.append((start + b"".join(lines)).decode())
                client.sendall(self._answer(self.requests[-1]))

    def _answer(self, request):
        method = request.split()[0]
        status, fields = self._answers.get(method, ("200 OK", {}))
        fields = {
            "CSeq": re.search(r"CSeq: (\d+)", request)[1],
            "Public": "GET_PARAMETER",
            **fields,
        }
        if method == "SETUP":
            fields["Session"] = f"{len(self.requests)};timeout=1"
        body = wire.sdp(wire.video_section(UNITS, 0), SOUND) * (method == "DESCRIBE")
        packets = wire.packetise(UNITS) if method == "PLAY" else []
        return wire.message(f"RTSP/1.0 {status}", body, **fields) + wire.interleave(packets)


def breakage(url):
    source, units, _ = wire.read(url)
    assert wire.slices_of(units) == wire.slices_of(UNITS)
    return source.survey.breakage


def test_the_first_session_is_kept_and_a_454_ends_it():
    camera = Camera(GET_PARAMETER=("454 Session Not Found", {}))
    assert "454" in breakage(f"rtsp://{camera.address}/")
    assert {re.search(r"Session: (\w+)", request)[1] for request in camera.requests[3:]} == {"3"}


def test_silence_ends_a_session(monkeypatch):
    monkeypatch.setattr("pyconceal.sources.live.rtsp.SILENCE", 0.3)
    assert breakage(f"rtsp://{Camera().address}/") == "nothing came for 0.3 s"


def test_receiver_reports_go_over_tcp(monkeypatch):
    monkeypatch.setattr("pyconceal.sources.live.rtsp.REPORT_INTERVAL", 0.1)
    camera = Camera("report")
    breakage(f"rtsp://{camera.address}/")
    assert camera.reports == [(1, 201), (3, 201)]


@pytest.mark.parametrize("method", ["OPTIONS", "DESCRIBE"])
def test_a_redirect_is_followed(method):
    camera = Camera(GET_PARAMETER=("454 Gone", {}))
    front = Camera(**{method: ("302 Moved", {"Location": f"rtsp://{camera.address}/real"})})
    breakage(f"rtsp://{front.address}/asked")
    assert any(f"SETUP rtsp://{camera.address}/real/track1 " in each for each in camera.requests)


def test_a_redirect_gets_neither_another_scheme_nor_the_login_of_another_host():
    front = Camera(DESCRIBE=("302 Moved", {"Location": f"http://{HOST}:9/"}))
    with pytest.raises(InputError, match="not followed"):
        open_source(f"rtsp://{front.address}/")
    server = Server.at("rtsps://me:secret@camera/")
    assert server.redirected("/b", "").credentials.password == "secret"
    assert server.redirected("rtsps://other/b", "").credentials is None
    with pytest.raises(InputError, match="not followed"):
        server.redirected("rtsp://camera/b", "")


@pytest.mark.parametrize(
    ("stated", "session", "track", "wanted"),
    [
        ("", None, "t1", "rtsp://h:1/a?x=1/t1"),
        ("rtsp://h:1/b/", "*", "t1", "rtsp://h:1/b/t1"),
        ("/b/", None, "t1", "rtsp://h:1/b/t1"),
        ("rtsp://h:1/b", None, "?ctype=video", "rtsp://h:1/b?ctype=video"),
        ("rtsp://h:1/b", None, "/t1", "rtsp://h:1/b/t1"),
        ("", "rtsp://inside/c/", "t1", "rtsp://h:1/c/t1"),
        ("", None, "RTSP://inside:554/d/t1?y=2", "rtsp://h:1/d/t1?y=2"),
        ("rtsp://h:1/b/", None, None, "rtsp://h:1/b/"),
    ],
)
def test_control_urls(stated, session, track, wanted):
    assert control_url(base_url("rtsp://h:1/a?x=1", stated, session), track) == wanted
