"""Measure the command as a relay: RTP in at 30 pictures a second, and RTP out.

A picture's delay runs from the sending of its last packet to the arrival of its last packet.
The input waits for no late packet, as over TCP. The source has a key picture every two seconds.
"""

import argparse
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from itertools import islice

import numpy as np
from camera import Sender, encode, payloads
from masks import print_heading, print_row

from pyconceal.lab import Clip
from pyconceal.lab.clips import frame_of, parse_size

HOST, FPS, GROUP = "127.0.0.1", 30, 60
STEP = 90_000 // FPS


def bound():
    result = socket.socket(type=socket.SOCK_DGRAM)
    result.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8 << 20)
    result.bind((HOST, 0))
    return result


def catch(receiver, arrivals, sizes):
    receiver.settimeout(3)
    with suppress(TimeoutError):
        while packet := receiver.recv(2000):
            sizes.append(len(packet) - 12)
            if packet[1] & 0x80:
                arrivals.append((int.from_bytes(packet[4:8]), time.monotonic()))


def relay(units, codec, loss, flags):
    """The delays in seconds, the output's share of the input's bytes, and the cores used."""
    with bound() as probe:
        port = probe.getsockname()[1]
    arrivals, sizes, sent, chance = [], [], [], random.Random(1)
    with bound() as receiver, bound() as sender:
        addresses = f"rtp://{HOST}:{port}", "-o", f"rtp://{HOST}:{receiver.getsockname()[1]}"
        words = [sys.executable, "-m", "pyconceal", "conceal", *addresses, "--latency", "0", *flags]
        job = subprocess.Popen(words, stderr=subprocess.PIPE)
        job.stderr.readline()  # it is waiting for video
        catcher = threading.Thread(target=catch, args=(receiver, arrivals, sizes))
        catcher.start()
        stream, start = Sender(96, 1, 0), time.monotonic()
        for number, nals in enumerate(units):
            time.sleep(max(0, start + number / FPS - time.monotonic()))
            for packet in stream.packets(list(payloads(nals, codec)), number * STEP):
                if number == 0 or chance.random() >= loss:
                    sender.sendto(packet, (HOST, port))
            sent.append(time.monotonic())
        catcher.join()
        job.send_signal(signal.SIGTERM)
        skipped = b"skipped" in job.stderr.read()
        usage = os.wait4(job.pid, 0)[2]
    first = arrivals[0][0]
    numbered = [((stamp - first) % 2**32 // STEP, when) for stamp, when in arrivals]
    delays = None if skipped else np.array([when - sent[number] for number, when in numbered])
    rate = sum(sizes) / len(arrivals) / np.mean([sum(map(len, nals)) for nals in units])
    return delays, len(arrivals), rate, (usage.ru_utime + usage.ru_stime) * FPS / len(units)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video")
    parser.add_argument("--size", type=parse_size, default="1080p")
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--kilobits", type=int, default=4000)
    parser.add_argument("--codecs", nargs="+", default=["h264", "hevc"])
    parser.add_argument("--losses", nargs="+", type=float, default=[0, 0.01])
    options, flags = parser.parse_known_args()
    clip = Clip(options.video, options.size, GROUP)
    print_heading(
        "Codec", "Packets lost", "Pictures out", "Median delay", "99th percentile",
        "Median in the last second", "Bit rate", "Cores",
    )  # fmt: skip
    for codec in options.codecs:
        rate = options.kilobits
        params = f"keyint={GROUP}:bitrate={rate}:vbv-maxrate={rate}:vbv-bufsize={rate}"
        lap = encode(map(frame_of, islice(clip.images(), GROUP)), codec, FPS, params)
        units = lap * max(1, options.seconds * FPS // len(lap))
        for loss in options.losses:
            delays, count, share, cores = relay(units, codec, loss, flags)
            times = ["skips"] * 3
            if delays is not None:
                figures = (*np.percentile(delays, [50, 99]), np.median(delays[-FPS:]))
                times = [f"{1000 * value:.0f} ms" for value in figures]
            whole = f"{count / len(units):.0%}"
            print_row(codec, f"{loss:.0%}", whole, *times, f"{share:.2f}", f"{cores:.1f}")


if __name__ == "__main__":
    main()
