"""The demo: draw a clip, lose packets of it, and show FFmpeg's repair beside ours."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from pyconceal.lab import demo_clip, files, metrics
from pyconceal.lab.channel import Channel, Transmission
from pyconceal.lab.clips import Image, frame_of, image_of
from pyconceal.lab.losses import Uniform
from pyconceal.lab.results import save
from pyconceal.lab.stream import Track, codec_named, encode
from pyconceal.lab.trial import by_ffmpeg, by_method

RATE = Fraction(30)
SENDER = "crf=21:ref=1:bframes=0:keyint=30:scenecut=0:subme=5:open-gop=0"
"""As a network camera sends: one slice a picture, and a key picture each second."""
VIEWER = "crf=17:ref=1:bframes=0:subme=2:me=dia:trellis=0:rc-lookahead=10:colormatrix=smpte170m"
LOSS = 0.02
BANNER = 40
"""The height of the labels above the pictures."""


@dataclass(frozen=True)
class Side:
    """What one decoder showed."""

    label: str
    images: list[Image]
    psnrs: list[float]


@dataclass(frozen=True)
class Comparison:
    """A damaged clip as FFmpeg shows it and as we do."""

    packets: int
    lost: int
    ffmpeg: Side
    ours: Side

    def picture(self, index: int) -> NDArray[np.uint8]:
        """Both sides in RGB, each under its label."""
        halves = []
        for side in (self.ffmpeg, self.ours):
            banner = np.full((BANNER, demo_clip.WIDTH, 3), 24, np.uint8)
            figure = f"{side.psnrs[index]:.1f} dB"
            for text, x in [(side.label, 14), (figure, demo_clip.WIDTH - 110)]:
                font, white = cv2.FONT_HERSHEY_SIMPLEX, (245, 245, 245)
                cv2.putText(banner, text, (x, 28), font, 0.7, white, 1, cv2.LINE_AA)
            image = frame_of(side.images[index]).to_ndarray(format="rgb24")
            halves.append(np.vstack([banner, image]))
        divider = np.full((len(halves[0]), 8, 3), 24, np.uint8)
        return np.hstack([halves[0], divider, halves[1]], dtype=np.uint8)

    def write(self, path: Path, *, overwrite: bool) -> None:
        height, width, _ = self.picture(0).shape
        frames = (_in_yuv(self.picture(index)) for index in range(len(self.ours.images)))
        deliveries = map(Transmission(Channel(), 0).send, encode(frames, RATE, VIEWER))
        data = files.in_memory(
            deliveries, files.form_of(path), Track(width, height, RATE, 1 / RATE)
        )
        save(path, data, overwrite=overwrite)


def compare(method: str, seed: int, codec: str = "h264") -> Comparison:
    track = Track(demo_clip.WIDTH, demo_clip.HEIGHT, RATE, 1 / RATE, codec_named(codec))
    truths = [image_of(_in_yuv(picture)) for picture in demo_clip.draw()]
    network = Transmission(Channel(Uniform(LOSS), "packets"), seed)
    deliveries = [*map(network.send, encode(map(frame_of, truths), RATE, SENDER, track.codec))]
    capture = files.in_memory(deliveries, "pcap", track)

    def side(label: str, shown: Iterator[tuple[int, Image]]) -> Side:
        pairs = list(metrics.aligned(truths, shown))
        psnrs = [metrics.psnr(*(metrics.planes(image)[0] for image in pair)) for pair in pairs]
        return Side(label, [image for _, image in pairs], psnrs)

    return Comparison(
        network.items,
        network.lost,
        side("FFmpeg", by_ffmpeg(deliveries)),
        side(f"pyconceal ({method})", by_method(capture, method, track)),
    )


def _in_yuv(picture: NDArray[np.uint8]) -> av.VideoFrame:
    return av.VideoFrame.from_ndarray(picture, format="rgb24").reformat(format="yuv420p")
