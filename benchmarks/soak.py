"""Send the packets of 24 hours as fast as they are taken, and watch memory and lip sync.

An RTSP camera with G.711 is recorded into hourly files. It restarts three times, loses a packet
now and then, and starts each time with both RTP clocks about to wrap. Each key picture comes with
a click. Exits with 1 if memory grows, a picture is missing, or a click is 50 ms off. For Linux.
"""

import argparse
import json
import re
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import av
import numpy as np
from camera import Sender, encode, payloads

HOST, FPS, LAP, RATE = "127.0.0.1", 5, 10, 8000
"""LAP is the seconds from one key picture to the next."""
SESSIONS = (14 / 24, 1 / 24, 5 / 24, 4 / 24)
"""Shares of the whole. In the first, the video's clock goes all the way round."""
LOSS_PERIOD = 31
"""Laps."""
WINDOW = 2000
"""Pictures sent ahead, so that the receiver's own bounded queue hides no leak."""
MOST_GROWTH, MOST_OFFSET = 20, 0.05
SDP = (
    f"v=0\r\no=- 0 0 IN IP4 {HOST}\r\ns=-\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\n"
    "a=rtpmap:96 H264/90000\r\na=control:v\r\nm=audio 0 RTP/AVP 0\r\na=control:a\r\n"
)
SILENCE, CLICK = b"\xff" * (RATE // FPS), (b"\x80" * 40).ljust(RATE // FPS, b"\xff")


def answer_until_play(client):
    with client.makefile("rb") as lines:
        while request := b"".join(iter(lines.readline, b"\r\n")).decode():
            fields = re.findall(r"(?m)^(?:CSeq|Transport): .*\n", request)
            body = SDP * request.startswith("DESCRIBE")
            fields += ["Session: 1\r\n", f"Content-Length: {len(body)}\r\n"]
            client.sendall(f"RTSP/1.0 200 OK\r\n{''.join(fields)}\r\n{body}".encode())
            if request.startswith("PLAY"):
                return


def lap_bytes(pictures, video, audio, lap):
    second = lap * LAP
    packets = [(1, video.report(second + 1, second * 90_000))]
    packets += [(3, audio.report(second + 1, second * RATE))]
    for number, pieces in enumerate(pictures):
        count = second * FPS + number
        sent = list(video.packets(pieces, count * 90_000 // FPS))
        if lap % LOSS_PERIOD == 1 and number == len(pictures) - 5:
            del sent[0]
        packets += [(0, packet) for packet in sent]
        sound = audio.packets([SILENCE if number else CLICK], count * RATE // FPS)
        packets += [(2, packet) for packet in sound]
    return b"".join(struct.pack(">cBH", b"$", to, len(data)) + data for to, data in packets)


class Watch:
    """Follows the job's figures and its memory, and checks and deletes each finished file."""

    def __init__(self, job, folder):
        self._job, self._folder, self.changed = job, folder, threading.Condition()
        self.stats, self.megabytes, self.offsets, self.written = {"pictures": 0}, [], [], 0

    def follow(self):
        for line in self._job.stdout:
            status = Path(f"/proc/{self._job.pid}/status").read_text()
            with self.changed:
                self.stats = json.loads(line)
                self.changed.notify()
            if found := re.search(r"VmRSS:\s*(\d+)", status):
                self.megabytes.append((self.stats["pictures"], int(found[1]) / 1000))
            self.check_files()

    def await_pictures(self, count):
        with self.changed:
            if not self.changed.wait_for(lambda: self.stats["pictures"] >= count, 60):
                sys.exit(f"stuck at picture {self.stats['pictures']:,}")

    def check_files(self):
        for path in self._folder.glob("*.mov"):
            if "unfinished" not in path.name:
                self._check(path)
                path.unlink()

    def _check(self, path):
        """Sound is timed by its count of samples, as a player does."""
        with av.open(str(path)) as container:
            packets = [packet for packet in container.demux() if packet.size]
            video = [p for p in packets if p.stream.type == "video"]
            sound = [p for p in packets if p.stream.type == "audio"]
            keys = np.array([float(p.pts * p.time_base) for p in video if p.is_keyframe])
            loud = np.flatnonzero(np.frombuffer(b"".join(map(bytes, sound)), np.uint8) == 0x80)
            clicks = loud[np.diff(loud, prepend=-RATE) > 1] / RATE + float(sound[0].pts / RATE)
        self.written += len(video)
        self.offsets += [np.abs(keys - click).min() for click in clicks]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    hours = parser.parse_args().hours
    scene = np.random.default_rng(1).integers(0, 255, (48, 128, 3), np.uint8)
    images = (np.ascontiguousarray(scene[:, n : n + 64]) for n in range(LAP * FPS))
    units = encode(map(av.VideoFrame.from_ndarray, images), "h264", FPS, "qp=40:slices=2")
    pictures, laps = [list(payloads(nals, "h264")) for nals in units], 0
    with socket.create_server((HOST, 0)) as server, tempfile.TemporaryDirectory() as folder:
        words = [f"rtsp://{HOST}:{server.getsockname()[1]}/", "-o", f"{folder}/camera.mov"]
        words += ["--segment", str(150 * hours), "--stats-interval", "0.2", "--quiet"]
        command = [sys.executable, "-m", "pyconceal", "conceal", *words]
        job = subprocess.Popen(command, stdout=subprocess.PIPE)
        watch = Watch(job, Path(folder))
        follower = threading.Thread(target=watch.follow)
        follower.start()
        try:
            for number, share in enumerate(SESSIONS):
                video, audio = Sender(96, 2 * number, -900_000), Sender(0, 2 * number + 1, -200_000)
                with server.accept()[0] as client:
                    answer_until_play(client)
                    for lap in range(round(share * hours * 3600 / LAP)):
                        watch.await_pictures(laps * len(units) - WINDOW)
                        client.sendall(lap_bytes(pictures, video, audio, lap))
                        laps += 1
                        if lap == 0:  # the receiver listens for sound for a moment first
                            watch.await_pictures(laps * len(units) - 1)
                    watch.await_pictures(laps * len(units) - 1)
        finally:
            job.send_signal(signal.SIGTERM)
            follower.join()
        watch.check_files()
    total, worst = laps * len(units), max(watch.offsets)
    early, late = (
        np.median([size for count, size in watch.megabytes if low < count / total <= low + 0.1])
        for low in (0.1, 0.9)
    )
    print(
        f"{hours:g} hours in {watch.stats['uptime']:.0f} s: {watch.written:,} of {total:,} pictures"
    )
    print(f"{watch.stats['pictures_repaired']:,} repaired, {watch.stats['reconnections']} restarts")
    print(f"memory: {early:.0f} MB in the second tenth, {late:.0f} MB in the last")
    print(f"{len(watch.offsets):,} of {laps:,} clicks, at most {1000 * worst:.0f} ms off")
    sys.exit(
        bool(
            job.wait()
            or watch.written != total
            or late - early > MOST_GROWTH
            or worst > MOST_OFFSET
        )
    )


if __name__ == "__main__":
    main()
