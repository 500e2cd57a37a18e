"""Streams with garbled slices, and a way to learn where the rubbish in each truly starts."""

import av
import numpy as np

from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo
from pyconceal.pipeline import Concealer, Settings

HEADER_BYTES = 8
"""Of a slice. They are spared, since the planner deals with garbled headers."""


def is_slice(nal):
    return nal[0] & 31 in (1, 5)


def units_of(path):
    """The NAL units of each picture of an H.264 file, in decoding order."""
    with av.open(str(path)) as container:
        video = container.streams.video[0]
        to_annex_b = av.BitStreamFilterContext("h264_mp4toannexb", video)
        packets = (q for p in container.demux(video) if p.size for q in to_annex_b.filter(p))
        return [tuple(split_annex_b(bytes(packet))) for packet in packets]


def burst(nal, rng):
    """Sixteen bits of noise."""
    at = rng.randrange(HEADER_BYTES, len(nal) - 2)
    noise = bytes([nal[at] ^ rng.randrange(1, 256), rng.randrange(256)])
    return nal[:at] + noise + nal[at + 2 :]


def hole(nal, rng):
    """A datagram or two gone without trace. The slice may then run on into another's tail."""
    at, size = rng.randrange(HEADER_BYTES, len(nal) - 2), rng.randrange(500, 3000)
    return nal[:at] + (nal[at + size :] or nal[rng.randrange(HEADER_BYTES, len(nal)) :])


def sector(nal, rng):
    """Up to 4 KiB of noise."""
    at = rng.randrange(HEADER_BYTES, len(nal) - 2)
    return nal[:at] + rng.randbytes(min(4096, len(nal) - at)) + nal[at + 4096 :]


def garbled(units, harm, rate, rng):
    """`units` with `harm` done once in every 1 / `rate` bytes of slices, but for the first's."""

    def changed(nal):
        if not is_slice(nal) or len(nal) < 2 * HEADER_BYTES or rng.random() > rate * len(nal):
            return nal
        harmed = harm(nal, rng).rstrip(b"\0")
        return nal if any(b"\0\0" + bytes([n]) in harmed for n in range(3)) else harmed

    return [units[0], *(tuple(map(changed, unit)) for unit in units[1:])]


def play(units, method, detect="always", detector=None):
    """The pictures that the pipeline makes of `units`."""
    settings = Settings(method, jobs=1, detect=detect, detector=detector)
    concealer = Concealer(StreamInfo("stream", "stream"), settings)
    pictures = [p for unit in units for p in concealer.push(AccessUnit(tuple(map(Nal, unit))))]
    return pictures + concealer.flush()


class Truth:
    """The planes and the syntax of each picture of an undamaged stream."""

    def __init__(self, units):
        self._pictures = {}
        play(units, "copy", detector=self)

    def find(self, picture, previous, audit):
        self._pictures[picture.order] = [p.copy() for p in picture.planes], _syntax(audit)
        return np.zeros_like(picture.lost)

    def planes(self, picture):
        return self._pictures[picture.order][0]

    def after_error(self, picture, audit):
        """For each cell, whether it or an earlier one of its slice was read wrongly."""
        differs = (self._pictures[picture.order][1][audit.places] != _syntax(audit)).any(axis=1)
        count, first = np.cumsum(differs), np.searchsorted(audit.owner, audit.owner)
        return count > (count - differs)[first]


def _syntax(audit):
    facts = [audit.qp, audit.intra, audit.skipped, audit.coefficients, audit.vector_difference]
    return np.column_stack([*facts, audit.bits, audit.luma_energy, audit.chroma_energy])
