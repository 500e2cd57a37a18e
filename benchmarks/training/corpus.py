"""Make many short, varied H.264 streams out of a few clips, and lose slices from them."""

import pickle
import random
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.lab.channel import Channel, Transmission
from pyconceal.lab.losses import Uniform
from pyconceal.lab.stream import Unit
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo
from pyconceal.pipeline import Concealer, Settings

LENGTH = 64
SIZES = [(176, 144), (176, 144), (256, 192), (352, 288), (352, 288)]
TOOLS = [
    "ref=1:bframes=0:cabac=0:8x8dct=0:weightp=0:subme=5:trellis=0:psy=0:ipratio=1:qp={q}",
    "ref=1:bframes=0:cabac=0:8x8dct=0:weightp=0:subme=5:trellis=0:psy=0:ipratio=1:qp={q}",
    "ref=1:bframes=0:crf={crf}",
    "ref=3:bframes=3:crf={crf}",
    "ref=3:bframes=3:crf={crf}",
    "ref=2:bframes=2:tff=1:crf={crf}",
]
INFO = StreamInfo("training", "training", Fraction(1, 30))


@dataclass
class Sample:
    clip: str
    originals: list
    """Luma before encoding."""
    decoded: list
    """All planes, decoded without loss."""
    units: list

    def truth_for(self, frame):
        """What `frame` would be without loss, padded like it to whole macroblocks."""
        planes = self.decoded[min(max(round(frame.order), 0), LENGTH - 1)]
        return [
            np.pad(true, ((0, len(plane) - len(true)), (0, 0)), mode="edge")
            for true, plane in zip(planes, frame.planes, strict=True)
        ]

    def run(self, method, rate, rng):
        """Conceals the stream after losing this share of its slices."""
        return self._play(Settings(method, detect="never"), Channel(Uniform(rate)), rng)

    def run_garbled(self, method, detector, rate, rng):
        """The same after 16-bit bursts of errors, at this bit error rate."""
        settings = Settings(method, detect="always", detector=detector)
        return self._play(settings, Channel(bit_errors=rate), rng)

    def _play(self, settings, channel, rng):
        concealer, pictures = Concealer(INFO, settings), []
        transmission = Transmission(channel, rng.getrandbits(32))
        for pts, nals in self.units:
            arrived = transmission.send(Unit(tuple(nals), pts, pts)).unit.nals
            pictures += concealer.push(AccessUnit(tuple(map(Nal, arrived)), pts))
        return pictures + concealer.flush()


def load(clips, count, cache: Path):
    """`count` samples, drawn evenly from `clips`."""
    if not cache.exists():
        rng = random.Random(1)
        footage = {Path(clip).stem: _read(clip) for clip in clips}
        names = [*footage] * count
        cache.write_bytes(pickle.dumps([_sample(name, footage, rng) for name in names[:count]]))
    return pickle.loads(cache.read_bytes())


def _read(clip):
    with av.open(str(clip)) as container:
        frames = zip(range(300), container.decode(video=0), strict=False)
        return [frame.to_ndarray(format="rgb24") for _, frame in frames]


def _shot(frames, size, rng):
    """A stretch at some speed and zoom, perhaps backward, mirrored or on its side."""
    step = min(rng.choice([1, 1, 1, 2, 2, 3]), max(1, len(frames) // LENGTH))
    start = rng.randrange(max(1, len(frames) - step * LENGTH))
    shot = (frames[start::step] + frames[::-step])[:LENGTH][:: rng.choice([1, 1, -1])]
    height, width = shot[0].shape[:2]
    zoom = rng.choice([1, 1, 0.8, 0.6])
    tall, wide = int(height * zoom), int(width * zoom)
    top, left = rng.randint(0, height - tall), rng.randint(0, width - wide)
    shot = [frame[top : top + tall, left : left + wide] for frame in shot]
    if rng.random() < 0.2:
        shot = [cv2.transpose(frame) for frame in shot]
    mirror = rng.choice([1, -1])
    return [cv2.resize(frame, size, interpolation=cv2.INTER_AREA)[:, ::mirror] for frame in shot]


def _sample(name, footage, rng):
    size = rng.choice(SIZES)
    frames = _shot(footage[name], size, rng)
    if rng.random() < 0.25:
        cut = rng.randrange(8, LENGTH - 8)
        frames[cut:] = _shot(rng.choice([*footage.values()]), size, rng)[cut:]
    q = rng.randint(22, 32)
    tools = rng.choice(TOOLS).format(q=q, crf=q - 4)
    limit = rng.choice([500, 500, 1200] if "qp" in tools else [1200, 1200, 2400])
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = *size, "yuv420p"
    encoder.time_base, encoder.framerate, encoder.thread_count = INFO.time_base, Fraction(30), 1
    groups = f"keyint={rng.choice([20, 30, 60, 60])}:scenecut={rng.choice([0, 40])}"
    encoder.options = {"x264-params": f"{tools}:slice-max-size={limit}:{groups}"}
    originals, packets = [], []
    for number, array in enumerate(frames):
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(array), "rgb24")
        frame = frame.reformat(format="yuv420p")
        frame.pts = number
        originals.append(frame.to_ndarray()[: size[1]].copy())
        packets += encoder.encode(frame)
    units = [(p.pts, split_annex_b(bytes(p))) for p in packets + encoder.encode(None)]
    sample = Sample(name, originals, [], units)
    sample.decoded = [[plane.copy() for plane in p.planes] for p in sample.run("copy", 0, rng)]
    return sample
