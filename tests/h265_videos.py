"""H.265 encodings of the synthetic clips, and ways to look at what the codec makes of them."""

import io
from fractions import Fraction
from functools import cache

import av
import damaging
import videos

from pyconceal.codecs import find_codec
from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.model.notes import Notes
from pyconceal.model.plan import Step
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo

CAMERA = "bframes=0:ref=1:keyint=12:open-gop=0:wpp=0"
SLICED = "bframes=0:ref=2:keyint=12:open-gop=0:slices=3"
PYRAMID = "bframes=3:ref=3:keyint=13:open-gop=0"
OPEN = "bframes=3:ref=3:keyint=12:min-keyint=12:open-gop=1"
SELF_CONTAINED = ":temporal-mvp=0:no-deblock=1:sao=0"
"""With these, a picture depends on nothing of a lost block but its pixels."""
USUAL = "log-level=none:frame-threads=1:pools=1:repeat-headers=1:info=0:scenecut=0:b-adapt=0"


class Unit(videos.Unit):
    @property
    def slices(self):
        return [nal for nal in self.nals if nal[0] >> 1 < 32]


@cache
def encoded(params, pixel_format="yuv420p", count=26, size=(128, 96)):
    """Access units in decoding order, with coding tree blocks of 16 unless `params` say."""
    encoder = av.CodecContext.create("libx265", "w")
    (encoder.width, encoder.height), encoder.pix_fmt = size, pixel_format
    encoder.time_base, encoder.framerate = Fraction(1, videos.FPS), Fraction(videos.FPS)
    encoder.options = {"preset": "veryfast", "x265-params": f"{USUAL}:ctu=16:crf=22:{params}"}
    packets = []
    for number, array in enumerate(videos.clip(count, *size)):
        frame = av.VideoFrame.from_ndarray(array, format="rgb24").reformat(format=pixel_format)
        frame.pts = number
        packets += encoder.encode(frame)
    packets += encoder.encode(None)
    return tuple(Unit(packet.pts, tuple(split_annex_b(bytes(packet)))) for packet in packets)


def stock(units):
    with av.open(io.BytesIO(b"".join(unit.data for unit in units)), format="hevc") as container:
        container.streams.video[0].thread_count = 1
        return [videos.planes_of(frame) for frame in container.decode(video=0)]


def pushed(batches, method="copy", **info):
    return damaging.pushed(batches, method, codec="hevc", **info)


def received(units):
    """The coded pictures that the planner finds, in decoding order."""
    planner = find_codec("hevc").planner(StreamInfo("test", "test", codec="hevc"), Notes(), None)
    batch = AccessUnit(tuple(Nal(nal) for unit in units for nal in unit.nals))
    events = planner.push(batch) + planner.flush()
    return [event.coded for event in events if isinstance(event, Step) and event.coded]
