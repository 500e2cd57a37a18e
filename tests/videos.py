"""Small synthetic clips and their H.264 encodings, so that tests need no footage."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import av
import cv2
import numpy as np

from pyconceal.codecs.h26x.annexb import join_annex_b, split_annex_b

FPS = 30
BASELINE = "qp=26:ref=1:bframes=0:cabac=0:8x8dct=0:weightp=0:keyint=12:scenecut=0"
HIGH = "crf=22:ref=3:bframes=3:b-adapt=0:keyint=13:scenecut=0"
MBAFF = "crf=22:ref=2:bframes=2:b-adapt=0:tff=1:keyint=13:scenecut=0"


@dataclass(frozen=True)
class Unit:
    """An access unit; `index` is its place in display order."""

    index: int
    nals: tuple[bytes, ...]

    @property
    def data(self):
        return join_annex_b(self.nals)

    @property
    def slices(self):
        return [nal for nal in self.nals if nal[0] & 31 in (1, 5)]

    def without(self, *numbers):
        """The unit without the slices of these numbers."""
        gone = [self.slices[number] for number in numbers]
        return replace(self, nals=tuple(nal for nal in self.nals if nal not in gone))


@cache
def clip(count=26, width=128, height=96, seed=1, pan=(1.5, 0.5)):
    """RGB frames of a textured scene that pans, with a square moving across it."""
    rng = np.random.default_rng(seed)
    noise = rng.uniform(0, 255, (40, 40, 3)).astype(np.float32)
    scene = cv2.resize(noise, (320, 320), interpolation=cv2.INTER_CUBIC)
    scene = 0.7 * scene + 0.3 * cv2.GaussianBlur(np.tile(noise, (8, 8, 1)), (0, 0), 0.8)
    frames = []
    for number in range(count):
        shift = np.float32([[1, 0, -pan[0] * number], [0, 1, -pan[1] * number]])
        frame = cv2.warpAffine(
            scene, shift, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
        )
        left = 2 * number % max(1, width - 20)
        patch = frame[height // 3 : height // 3 + 20, left : left + 20]
        patch[:] = 255 - scene[: patch.shape[0], : patch.shape[1]]
        frames.append(frame.clip(0, 255).astype(np.uint8))
    return tuple(frames)


def encode(frames, params=BASELINE, pixel_format="yuv420p"):
    """Access units in decoding order. Add ":slice-max-mbs=N" or ":slices=N" for more slices."""
    encoder = av.CodecContext.create("libx264", "w")
    encoder.height, encoder.width = frames[0].shape[:2]
    encoder.pix_fmt, encoder.thread_count = pixel_format, 1
    encoder.time_base, encoder.framerate = Fraction(1, FPS), Fraction(FPS)
    encoder.options = {"x264-params": params}
    packets = []
    for number, array in enumerate(frames):
        frame = av.VideoFrame.from_ndarray(array, format="rgb24").reformat(format=pixel_format)
        frame.pts = number
        packets += encoder.encode(frame)
    packets += encoder.encode(None)
    return [Unit(packet.pts, tuple(split_annex_b(bytes(packet)))) for packet in packets]


def write(path, units, size=(128, 96), times=None):
    """Write units as Annex B or, by the path's suffix, in a container at their own times.

    Units with no slice are left out. `times` maps a display index to a time in frame periods.
    """
    units = [unit for unit in units if unit.slices]
    if path.suffix in (".264", ".h264"):
        path.write_bytes(b"".join(unit.data for unit in units))
        return path
    stamps = [times[unit.index] if times else unit.index for unit in units]
    delay = max(ordered - stamp for ordered, stamp in zip(sorted(stamps), stamps, strict=True))
    with av.open(str(path), "w") as container:
        stream = container.add_mux_stream("h264", rate=FPS, width=size[0], height=size[1])
        stream.time_base = Fraction(1, FPS)
        for unit, stamp, ordered in zip(units, stamps, sorted(stamps), strict=True):
            packet = av.Packet(unit.data)
            packet.stream, packet.time_base = stream, Fraction(1, FPS)
            packet.pts, packet.dts, packet.duration = stamp, ordered - delay, 1
            packet.is_keyframe = unit.slices[0][0] & 31 == 5
            container.mux(packet)
    return path


def planes_of(frame):
    """Copies of a frame's planes, without padding."""
    dtype = np.uint16 if frame.format.components[0].bits > 8 else np.uint8
    return [
        np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width].copy()
        for plane in frame.planes
    ]


def stock_decode(path):
    """The planes of each frame as stock FFmpeg decodes the file."""
    with av.open(str(path)) as container:
        return [planes_of(frame) for frame in container.decode(video=0)]


def psnr(a, b, peak=255):
    error = np.mean((np.asarray(a, np.float64) - np.asarray(b, np.float64)) ** 2)
    return 10 * np.log10(peak**2 / max(error, 1e-2))
