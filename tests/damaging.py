"""Streams of each kind, losses whose extent is known, and a method that knows the answer."""

import io
from dataclasses import replace
from functools import cache

import av
import numpy as np
import videos

import pyconceal
from pyconceal.codecs import find_codec
from pyconceal.model.notes import Notes
from pyconceal.model.plan import Step
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo
from pyconceal.pipeline import Concealer, Settings

MAIN = "qp=26:ref=1:bframes=2:b-adapt=0:b-pyramid=none:8x8dct=0:keyint=13:scenecut=0"
REFRESH = "qp=26:ref=1:bframes=0:intra-refresh=1:keyint=8:scenecut=0"
KINDS = {
    "baseline": (videos.BASELINE, "yuv420p"),
    "main-cabac": (MAIN, "yuv420p"),
    "main-cavlc": (MAIN + ":cabac=0", "yuv420p"),
    "high-pyramid": (videos.HIGH, "yuv420p"),
    "high-cavlc": (videos.HIGH + ":cabac=0", "yuv420p"),
    "many-references": (videos.BASELINE + ":ref=8:cabac=1:weightp=2", "yuv420p"),
    "open-groups": (videos.HIGH + ":open-gop=1:keyint=12", "yuv420p"),
    "mbaff": (videos.MBAFF, "yuv420p"),
    "mbaff-cavlc": (videos.MBAFF + ":cabac=0", "yuv420p"),
    "intra-refresh": (REFRESH, "yuv420p"),
    "lossless": (videos.BASELINE + ":qp=0", "yuv420p"),
    "400": (videos.HIGH, "gray"),
    "422": (videos.HIGH, "yuv422p"),
    "444": (videos.HIGH, "yuv444p"),
    "400-10": (videos.HIGH, "gray10le"),
    "420-10": (videos.HIGH, "yuv420p10le"),
    "422-10": (videos.MBAFF, "yuv422p10le"),
    "444-10": (videos.HIGH + ":cabac=0", "yuv444p10le"),
}
SELF_CONTAINED = ":no-deblock=1:direct=none"
"""With these, a picture depends on nothing of a lost macroblock but its pixels."""
ROWS, COLUMNS = 6, 8


@cache
def encoded(kind, extra=":slices=3", count=26):
    params, pixel_format = KINDS[kind]
    return tuple(videos.encode(videos.clip(count), params + extra, pixel_format))


def as_file(units):
    return io.BytesIO(b"".join(unit.data for unit in units))


def stock(units):
    with av.open(as_file(units), format="h264") as container:
        container.streams.video[0].thread_count = 1  # slice threads turn its concealment off
        return [videos.planes_of(frame) for frame in container.decode(video=0)]


def concealed(source, method="copy", **options):
    """The pictures of a path, or of units as a byte stream."""
    source = as_file(source) if isinstance(source, list | tuple) else source
    return list(pyconceal.pictures(source, method=method, **{"jobs": 1, **options}))


def pushed(batches, method="copy", **info):
    """The pictures of access units from a transport that tells of its losses."""
    concealer = Concealer(StreamInfo("test", "test", tells_loss=True, **info), Settings(method))
    return [picture for unit in batches for picture in concealer.push(unit)] + concealer.flush()


def steps_of(units, **info):
    """The steps that the planner makes of units, or of batches that are `timed` already."""
    planner = find_codec("h264").planner(StreamInfo("test", "test", **info), Notes(), None)
    batches = (unit if isinstance(unit, AccessUnit) else timed(unit) for unit in units)
    events = [event for batch in batches for event in planner.push(batch)] + planner.flush()
    return [event for event in events if isinstance(event, Step)]


def timed(unit, cut=None):
    """A unit at 90 kHz. `cut` is the number of a slice, and how many bytes it keeps."""
    short = unit.slices[cut[0]] if cut else None
    nals = (Nal(nal[: cut[1]], cut=True) if nal is short else Nal(nal) for nal in unit.nals)
    return AccessUnit(tuple(nals), unit.index * 90000 // videos.FPS)


def after_loss(unit):
    return replace(unit, nals=(replace(unit.nals[0], after_loss=True), *unit.nals[1:]))


def dropping(units, indexes):
    """Without the slices of these pictures. Their parameter sets stay."""
    return [
        unit.without(*range(len(unit.slices))) if unit.index in indexes else unit for unit in units
    ]


def first_mb(nal):
    bits = f"{int.from_bytes(nal[1:5]):032b}"
    return int(bits[: 2 * bits.index("1") + 1], 2) - 1


def covered(unit, numbers, pairs=False):
    """The macroblocks of these slices. Under MBAFF an address stands for a pair."""
    flags = np.zeros(ROWS * COLUMNS >> pairs, bool)
    starts = [*map(first_mb, unit.slices), len(flags)]
    for number in numbers:
        flags[starts[number] : starts[number + 1]] = True
    return flags.reshape(-1, COLUMNS).repeat(1 + pairs, axis=0)


def wrong(pictures, truth):
    """The indexes of the pictures that are not bit for bit the true ones."""
    return [
        index
        for index, (picture, planes) in enumerate(zip(pictures, truth, strict=True))
        if not all(map(np.array_equal, picture.planes, planes))
    ]


def missing(pictures):
    return [picture.index for picture in pictures if picture.missing]


def damaged(pictures):
    return [picture.index for picture in pictures if picture.lost.any()]


class Oracle:
    """Paints the true pixels into the holes."""

    name = "oracle"

    def __init__(self, truth):
        self.truth = truth

    def conceal(self, damage):
        frame = damage.picture
        for plane, true in zip(frame.planes, self.truth[round(frame.order)], strict=False):
            down, across = np.floor_divide(plane.shape, frame.lost.shape)
            hole = frame.lost.repeat(down, axis=0).repeat(across, axis=1)
            plane[hole] = true[hole]
