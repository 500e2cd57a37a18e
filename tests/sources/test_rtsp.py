import hashlib
import re
import socket
import subprocess
import threading
import traceback
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import pytest
from sources import wire
from sources.loopback import HOST, PATIENCE, Reading, wait_for
from sources.recordings import demux, record
from sources.wire import marks_of, slices_of

from pyconceal.errors import InputError
from pyconceal.sources import open_source
from pyconceal.sources.address import redacted
from pyconceal.sources.live.authentication import Credentials

UNITS = wire.stream()
PASSWORD = "p@ss/w:rd"
ESCAPED = quote(PASSWORD, safe="")
SYSTEM_PYTHON = "/usr/bin/python3"


@contextmanager
def gstreamer(tmp_path, login):
    if not Path(SYSTEM_PYTHON).exists():
        pytest.skip("no system Python")
    (tmp_path / "clip.mp4").write_bytes(record("mp4", UNITS))
    command = [SYSTEM_PYTHON, Path(__file__).with_name("rtsp_server.py"), tmp_path / "clip.mp4"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*command, login], **pipes) as server:
        try:
            port = server.stdout.readline()
            if not port:
                pytest.skip("no GStreamer RTSP server")
            yield f"{HOST}:{int(port)}"
        finally:
            server.kill()


@pytest.mark.parametrize(
    ("scheme", "login", "transport"),
    [("rtsp", "digest", "in RTSP over TCP"), ("rtspu", "basic", "over UDP")],
)
def test_a_real_server(tmp_path, scheme, login, transport):
    with gstreamer(tmp_path, login) as address:
        for url, cause in (
            (f"{scheme}://{address}/camera", "wants a login"),
            (f"{scheme}://admin:wrong@{address}/camera", "refused the user name or password"),
            (f"{scheme}://admin:{ESCAPED}@{address}/nothing", "answered 404"),
            (f"{scheme}://admin:{PASSWORD}@{address}/camera", "unclear where the host starts"),
        ):
            with pytest.raises(InputError, match=cause):
                open_source(url)
        url = f"{scheme}://admin:{ESCAPED}@{address}/camera"
        with Reading(open_source(url)) as live:
            wait_for(lambda: len(live.units) == len(UNITS) and len(live.audio) >= 40)
    info = live.source.info
    assert (info.name, info.kind) == (
        f"{scheme}://admin:***@{address}/camera",
        f"live RTP {transport}",
    )
    assert (slices_of(live.units), marks_of(live.units)) == (slices_of(UNITS), [])
    assert info.parameter_sets == wire.sets_of(UNITS)
    data = record("mp4", UNITS)
    truth = {frame: pts for pts, _, frame in demux(data, "audio")}
    start = wire.read(data)[1][0].pts / 15360
    offset = (truth[bytes(live.audio[5])] - live.audio[5].pts) / 48000
    assert offset == pytest.approx(start, abs=0.03)


class ScriptedServer:
    """Plays over TCP in a session that lasts a second, and hangs up after one keep-alive."""

    def __init__(self, section):
        self.requests, self._section = [], section
        self._listener = socket.create_server((HOST, 0))
        self._listener.settimeout(PATIENCE)
        self.url = f"rtsp://me:secret@{HOST}:{self._listener.getsockname()[1]}/cam?channel=1"
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with self._listener, self._listener.accept()[0] as client, client.makefile("rb") as lines:
            while request := b"".join(iter(lambda: lines.readline().strip(b"\r\n") + b"\n", b"\n")):
                self.requests.append(request.decode())
                method = self.requests[-1].split()[0]
                client.sendall(
                    self._answer(method, re.search(rb"CSeq: (\d+)", request)[1].decode())
                )
                if method == "GET_PARAMETER":
                    return

    def _answer(self, method, sequence):
        body = wire.sdp(self._section) if method == "DESCRIBE" else ""
        fields = {"CSeq": sequence, "Public": "PLAY, GET_PARAMETER", "Session": "42;timeout=1"}
        answer = wire.message("RTSP/1.0 200 OK", body, **fields)
        packets = wire.packetise(UNITS) if method == "PLAY" else []
        return wire.interleave(packets[:5]) + answer + wire.interleave(packets[5:])


def test_the_session_is_kept_alive_and_a_hang_up_ends_it():
    server = ScriptedServer(wire.video_section(UNITS, 0))
    source, units, _ = wire.read(server.url)
    assert slices_of(units) == slices_of(UNITS)
    methods = [request.split()[0] for request in server.requests]
    assert methods == ["OPTIONS", "DESCRIBE", "SETUP", "PLAY", "GET_PARAMETER"]
    assert "/cam?channel=1/track1 " in server.requests[2]
    assert "Session: 42\n" in server.requests[-1]
    assert "secret" not in "".join(server.requests)
    assert source.survey.breakage == "the server closed the connection"


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ("m=video 0 RTP/AVP 96\r\na=rtpmap:96 VP9/90000", "found VP9"),
        ("m=video 0 RTP/SAVP 96\r\na=rtpmap:96 H264/90000", "encrypted"),
        ("m=video 0 RTP/AVP 96\r\na=fmtp:96 packetization-mode=2", "interleaved mode"),
    ],
)
def test_what_a_server_offers_instead_is_named(section, cause):
    with pytest.raises(InputError, match=cause):
        open_source(ScriptedServer(section).url)


def test_a_refused_connection_does_not_show_the_password():
    with socket.socket() as closed:
        closed.bind((HOST, 0))
        url = f"rtsp://me:{ESCAPED}@{HOST}:{closed.getsockname()[1]}/"
        with pytest.raises(InputError, match=r"me:\*\*\*@") as caught:
            open_source(url)
    assert ESCAPED not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "url",
    [
        "rtsp://me:se@c/r#e?t@host/path",
        "rtsp:/me:secret@host",
        "rtsp://me@example.com:secret@host/",
        "rtsp://host/user=me&password=secret&channel=1",
        "rtsp://host/user=me_password=secret_channel=1",
    ],
)
def test_passwords_are_hidden(url):
    assert "host" in redacted(url)
    assert not re.search("sec|se@", redacted(url))


def test_a_digest_with_quality_of_protection():
    def sha(text):
        return hashlib.sha256(text.encode()).hexdigest()

    credentials = Credentials("me", "secret")
    offers = [
        'Basic realm="r"',
        'Digest realm="r", qop="auth,auth-int", algorithm=SHA-256, nonce="n"',
    ]
    assert credentials.challenge(offers)
    answer = credentials.authorization("PLAY", "rtsp://h/")
    cnonce = re.search('cnonce="(.*?)"', answer)[1]
    proof = sha(f"{sha('me:r:secret')}:n:00000001:{cnonce}:auth:{sha('PLAY:rtsp://h/')}")
    assert f'response="{proof}"' in answer
    assert not credentials.challenge(offers[:1])
