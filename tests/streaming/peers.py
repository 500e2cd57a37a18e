"""Real programs on 127.0.0.1 to stream from and to: MediaMTX, FFmpeg, GStreamer, and ourselves."""

import json
import shutil
import signal
import socket
import subprocess
import threading

import av
import numpy as np
import pytest
import videos
from outputs import COMMAND, decode_strictly, h265_packets, units, with_side_streams, write_h265
from sources.loopback import HOST, PATIENCE, free_port, wait_for

PASSWORD = "s3cret"
QUICK_PROBE = ["-analyzeduration", "2000000", "-fpsprobesize", "0"]


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"needs {program}")


def tcp_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


class Program:
    """A running program, and the lines that it has printed."""

    def __init__(self, *words, **options):
        self.lines = []
        self.process = subprocess.Popen(
            list(map(str, words)),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stdout:
            self.lines.append(line.rstrip("\n"))

    @property
    def text(self):
        return "\n".join(self.lines)

    @property
    def said(self):
        """Without the lines of --stats."""
        return "\n".join(line for line in self.lines if not line.startswith("{"))

    @property
    def stats(self):
        """The latest line of --stats."""
        lines = [line for line in self.lines if line.startswith("{")]
        return json.loads(lines[-1]) if lines else {}

    def await_text(self, words, times=1):
        try:
            wait_for(lambda: self.text.count(words) >= times or not self._reader.is_alive())
        finally:
            assert self.text.count(words) >= times, self.said

    def await_pictures(self, more):
        wanted = self.stats.get("pictures", 0) + more
        wait_for(lambda: self.stats.get("pictures", 0) >= wanted or not self._reader.is_alive())
        assert self.stats.get("pictures", 0) >= wanted, self.said

    def wait(self):
        status = self.process.wait(PATIENCE)
        self._reader.join()
        return status

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.wait()
        self.process.stdout.close()


def conceal(source, output, *flags, **options):
    flags = ("--method", "copy", "--stats-interval", "0.1", *flags)
    return Program(*COMMAND, "conceal", source, "-o", output, *flags, **options)


class MediaMtx:
    """A server that takes any path. The user "me" needs a password, and alone may use "secret"."""

    def __init__(self, folder, certificate=None):
        need("mediamtx")
        self.rtsp, self.rtsps, self.rtmp, udp = tcp_port(), tcp_port(), tcp_port(), free_port()
        actions = [{"action": "publish"}, {"action": "read"}]
        settings = {
            **dict.fromkeys(["hls", "webrtc", "srt"], False),
            "rtspTransports": ["tcp", "udp"][: 1 if certificate else 2],
            "rtspAddress": f"{HOST}:{self.rtsp}",
            "rtspsAddress": f"{HOST}:{self.rtsps}",
            "rtmpAddress": f"{HOST}:{self.rtmp}",
            "rtpAddress": f"{HOST}:{udp}",
            "rtcpAddress": f"{HOST}:{udp + 1}",
            "authInternalUsers": [
                {"user": "any", "permissions": [{**a, "path": "~^[^s]"} for a in actions]},
                {"user": "me", "pass": PASSWORD, "permissions": actions},
            ],
            "paths": {"all_others": {}},
        }
        if certificate:
            settings |= {"rtspEncryption": "optional"}
            settings |= {
                "rtspServerCert": str(certificate[0]),
                "rtspServerKey": str(certificate[1]),
            }
        self._folder = folder
        (folder / "mediamtx.yml").write_text(json.dumps(settings))

    def url(self, path, scheme="rtsp", login=""):
        return f"{scheme}://{login}{HOST}:{getattr(self, scheme)}/{path}"

    def await_stream(self, path, times=1):
        self.program.await_text(f"is publishing to path '{path}'", times)

    def __enter__(self):
        self.program = Program("mediamtx", "mediamtx.yml", cwd=self._folder)
        self.program.await_text("[RTMP] listener opened")
        return self

    def __exit__(self, *exception):
        self.program.__exit__()


def clip(folder, codec="h264", sound="aac", rate=48000):
    """A file of 1.3 s with no B pictures, as cameras send."""
    if codec == "h264":
        video = videos.write(folder / "video.mp4", units())
    else:
        video = write_h265(folder / "video.mp4", h265_packets("bframes=0:open-gop=0"))
    return with_side_streams(
        video, folder / ("clip.mov" if "pcm" in sound else "clip.mkv"), sound, rate
    )


def camera(path, *output):
    """FFmpeg, sending a file again and again in real time."""
    need("ffmpeg")
    return Program("ffmpeg", "-v", "error", "-re", "-stream_loop", "-1", "-i", path, *output)


def rtsp_camera(path, url):
    """It sends sound as it comes, as cameras do. By default FFmpeg saves up 0.7 s of it."""
    return camera(path, "-c", "copy", "-muxdelay", 0, "-f", "rtsp", "-rtsp_transport", "tcp", url)


def record(source, path, *flags, seconds=1.5):
    """What FFmpeg receives, from the first key picture on."""
    need("ffmpeg")
    flags += ("-rtsp_transport", "tcp") * str(source).startswith("rtsp")
    # FFmpeg gives the first packet from RTP no time, and cannot store it.
    words = [
        *QUICK_PROBE,
        *flags,
        "-i",
        source,
        "-ss",
        0.1,
        "-t",
        seconds,
        "-c",
        "copy",
        "-y",
        path,
    ]
    with Program("ffmpeg", "-v", "error", *words) as program:
        assert program.wait() == 0, program.text
    return path


def assert_good(path, original, *, least=12, exact=False, sound=True):
    """It decodes without complaint, as the original's pictures, with sound beside them."""
    wanted = [planes[0] for planes in videos.stock_decode(original)]
    frames = decode_strictly(path)
    assert len(frames) >= least
    likeness = [max(videos.psnr(planes[0], each) for each in wanted) for _, planes in frames]
    # Grey is at 14 dB. Copying a lost picture of this pan leaves the next ones at about 18.
    assert min(likeness) > (68 if exact else 16), list(map(round, likeness))
    assert np.median(likeness) > 25
    with av.open(str(path)) as container:
        assert len(container.streams.audio) == sound
        if sound:
            assert sum(frame.samples / frame.rate for frame in container.decode(audio=0)) > 0.3
    return frames


def certificate(folder):
    need("openssl")
    paths = folder / "certificate.pem", folder / "key.pem"
    words = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-days",
        "2",
    ]
    words += ["-subj", "/CN=camera", "-addext", f"subjectAltName=IP:{HOST}"]
    subprocess.run([*words, "-out", paths[0], "-keyout", paths[1]], check=True, capture_output=True)
    return paths
