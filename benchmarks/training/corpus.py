"""Many short, varied streams out of a few clips and cameras' recordings, and damage for them."""

import pickle
import random
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import av
import numpy as np
import shots
from shots import LENGTH

from pyconceal.codecs import find_codec
from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.codecs.interface import Role
from pyconceal.lab.channel import Channel, Transmission
from pyconceal.lab.losses import GilbertElliott, Uniform
from pyconceal.lab.stream import Unit, encode, stock_decode
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo
from pyconceal.pipeline import Concealer, Settings

SIZES = [(176, 144), (176, 144), (256, 192), (352, 288), (352, 288), (352, 288)]
LARGE = (1024, 576)
"""The size for clips that have it, at times: the least that is analysed at half size."""
PLAIN = "ref=1:bframes=0:cabac=0:8x8dct=0:weightp=0:subme=5:trellis=0:psy=0:ipratio=1:qp={q}"
TOOLS = {
    "h264": [
        PLAIN + ":slice-max-size=500",
        PLAIN + ":slice-max-size=500",
        PLAIN + ":slice-max-size={limit}",
        "ref=1:bframes=0:subme=5:crf={crf}",
        "ref=1:bframes=0:subme=2:me=dia:partitions=none:weightp=0:mbtree=0:crf={crf}",
        "ref=3:bframes=3:subme=5:crf={crf}:slice-max-size={limit}",
        "ref=3:bframes=3:subme=5:crf={crf}:slice-max-size={limit}",
        "ref=2:bframes=2:subme=5:tff=1:crf={crf}:slice-max-size={limit}",
    ],
    "hevc": [
        "ref=1:bframes=0:rd=2:crf={crf}:wpp=0",
        "ref=2:bframes=0:rd=2:crf={crf}:slices=3:ctu=32",
        "ref=3:bframes=3:rd=2:crf={crf}",
    ],
}
RATE = Fraction(30)
SPARED_PICTURES = 120
"""The start of each camera's recording is left for tests."""


@dataclass
class Sample:
    """One stream to damage."""

    clip: str
    originals: list
    """Luma before encoding."""
    decoded: list
    """All planes, decoded without loss."""
    units: list

    def truth_for(self, frame):
        """What `frame` would be without loss, padded like it to whole macroblocks."""
        planes = self.decoded[min(max(round(frame.order), 0), len(self.decoded) - 1)]
        return [padded(true, plane) for true, plane in zip(planes, frame.planes, strict=True)]

    def channel(self, rng, severity=1):
        """Lost slices, packets or pictures, whichever is usual for such a stream."""
        slices = np.mean([sum(map(unit.is_slice, unit.nals)) for unit in self.units])
        packets = np.mean([sum(-(-len(nal) // 1200) for nal in unit.nals) for unit in self.units])
        if rng.random() < (0.12 if slices > 1 else 0.35):
            return Channel(GilbertElliott(severity * rng.uniform(0.04, 0.1), 1.7), "pictures")
        if slices > 1:
            return Channel(Uniform(severity * rng.uniform(0.03, 0.08)))
        burst = rng.choice([1, 1, 3])
        rate = min(severity * rng.uniform(0.05, 0.1) * burst / packets, 0.3)
        return Channel(GilbertElliott(rate, burst), "packets")

    def run(self, method, channel, rng):
        """Conceals the stream after its way through `channel`."""
        info = StreamInfo("training", "training", 1 / RATE, RATE, codec=self.units[0].codec)
        concealer, pictures = Concealer(info, Settings(method, detect="never")), []
        transmission = Transmission(channel, rng.getrandbits(32))
        for unit in self.units:
            arrived = transmission.send(unit).unit.nals
            nals = [Nal(n, cut=n not in unit.nals) for n in arrived]
            pictures += concealer.push(AccessUnit(tuple(nals), unit.pts))
        return pictures + concealer.flush()


def padded(true, like):
    return np.pad(true, [(0, b - a) for a, b in zip(true.shape, like.shape, strict=True)], "edge")


def load(clips, count, folder: Path, codec="h264", seed=1):
    """`count` samples, most from the liveliest of `clips`. They are kept in `folder`."""

    @cache
    def footage():
        return {Path(clip).stem: shots.read(clip) for clip in sorted(clips)}

    folder.mkdir(parents=True, exist_ok=True)
    for number in range(count):
        path = folder / f"{codec}-{seed}-{number}.pkl"
        if not path.exists():
            sample = _encoded(footage(), codec, random.Random(path.stem))
            path.write_bytes(pickle.dumps(sample))
        yield pickle.loads(path.read_bytes())


def recorded(path, count):
    """Up to `count` samples of a camera's stream as it is. It must have no B pictures."""
    with av.open(str(path)) as container:
        video = container.streams.video[0]
        codec = find_codec(video.codec_context.name)
        to_annex_b = av.BitStreamFilterContext(f"{codec.name}_mp4toannexb", video)
        packets = (q for p in container.demux(video) if p.size for q in to_annex_b.filter(p))
        units = [Unit(tuple(split_annex_b(bytes(p))), 0, 0, codec=codec.name) for p in packets]
    sets = tuple(nal for nal in units[0].nals if codec.role(nal) is Role.PARAMETER_SET)
    keys = [n for n, unit in enumerate(units) if unit.is_key]
    keys = [n for n in keys if SPARED_PICTURES <= n <= len(units) - LENGTH]
    for start in keys[:: max(len(keys) // count, 1)][:count]:
        part = [replace(u, pts=n, dts=n) for n, u in enumerate(units[start : start + LENGTH])]
        part[0] = replace(part[0], nals=sets + part[0].nals)
        decoded = _decoded(part)
        yield Sample(Path(path).stem, [planes[0] for planes in decoded], decoded, part)


def _encoded(footage, codec, rng):
    (name,) = rng.choices([*footage], [*map(shots.liveliness, footage.values())])
    large = footage[name][0].shape[1] > 700 and rng.random() < 0.15
    size = LARGE if large else rng.choice(SIZES)
    frames = shots.shoot(footage[name], size, rng)
    if rng.random() < 0.15:
        cut = rng.randrange(8, LENGTH - 8)
        frames[cut:] = shots.shoot(rng.choice([*footage.values()]), size, rng)[cut:]
    for change, chance in ((shots.relit, 0.22), (shots.noisy, 0.15)):
        if rng.random() < chance:
            frames = change(frames, rng)
    q = rng.randint(22, 32)
    tools = rng.choice(TOOLS[codec]).format(q=q, crf=q - 4, limit=rng.choice([1200, 1200, 2400]))
    tools += f":keyint={rng.choice([10, 20, 30, 30, 60, 60])}:scenecut={rng.choice([0, 40])}"
    frames = [av.VideoFrame.from_ndarray(np.ascontiguousarray(f), "rgb24") for f in frames]
    frames = [frame.reformat(format="yuv420p") for frame in frames]
    units = list(encode(frames, RATE, tools, codec))
    return Sample(name, [_planes(frame)[0] for frame in frames], _decoded(units), units)


def _decoded(units):
    return [_planes(frame) for frame in stock_decode(units)]


def _planes(frame):
    rows = (np.frombuffer(plane, np.uint8).reshape(plane.height, -1) for plane in frame.planes)
    return [row[:, : plane.width].copy() for row, plane in zip(rows, frame.planes, strict=True)]
