"""Measure how soon `live` lets pictures go, with RTP packets pushed into a `Receiver`.

A picture's delay runs from the packet that made it ready, or showed it to be lost. Pictures come
at the video's own rate, so a slow one holds up the next. The jitter buffer is set to nothing.
"""

import argparse
import struct
import time

import numpy as np
from masks import print_heading, print_row

from pyconceal import Receiver
from pyconceal.lab import Channel, Clip, Uniform
from pyconceal.lab.channel import Transmission
from pyconceal.lab.clips import frame_of, parse_size
from pyconceal.lab.stream import encode

FPS = 30
STREAMS = {
    "1200-byte slices": ("h264", "crf=23:ref=1:bframes=0:keyint=60:slice-max-size=1200"),
    "One slice a picture": ("h264", "crf=23:ref=1:bframes=0:keyint=60"),
    "H.265, one slice a picture": ("hevc", "crf=23:ref=1:bframes=0:keyint=60:open-gop=0:rd=2"),
}


def delays(units, loss):
    """In seconds, for each picture."""
    receiver, channel = Receiver(latency=0), Transmission(Channel(Uniform(loss), "packets"), 1)
    sequence, clock, found = 0, 0.0, []
    for index, unit in enumerate(units):
        payloads, due = channel.send(unit).payloads, index / FPS
        clock = max(clock, due)
        for number, payload in enumerate(payloads, 1):
            sequence = (sequence + 1) % 2**16
            if payload is not None:
                marker = (number == len(payloads)) << 7
                header = struct.pack(">BBHII", 0x80, marker | 96, sequence, index * 90000 // FPS, 1)
                start = time.perf_counter()
                pictures = receiver.push_rtp(header + payload, arrival=due)
                clock += time.perf_counter() - start
                found += [clock - due] * len(pictures)
    return np.array(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video")
    parser.add_argument("--size", type=parse_size, default="1080p")
    parser.add_argument("--frames", type=int, default=240, help="in a lap")
    parser.add_argument("--laps", type=int, default=5)
    parser.add_argument("--losses", nargs="+", type=float, default=[0, 0.005, 0.02])
    options = parser.parse_args()
    clip = Clip(options.video, options.size, options.frames)
    print_heading("Stream", "Packets lost", "Median", "99th percentile", "Within 33 ms")
    for name, (codec, parameters) in STREAMS.items():
        units = list(
            encode(map(frame_of, clip.images()), clip.track().frame_rate, parameters, codec)
        )
        for loss in options.losses:
            found = 1000 * delays(units * options.laps, loss)
            times = (f"{value:.0f} ms" for value in np.percentile(found, [50, 99]))
            print_row(name, f"{loss:.1%}", *times, f"{np.mean(found <= 33):.1%}")


if __name__ == "__main__":
    main()
