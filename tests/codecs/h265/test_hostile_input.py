"""Any bytes at all: no crash, no read out of bounds, and nothing invalid reaches FFmpeg.

`benchmarks/sanitize.py` runs this with many more seeds under AddressSanitizer.
"""

import os
import random
from contextlib import suppress
from dataclasses import replace

import h265_random
import numpy as np
import pytest
from h265_videos import OPEN, SLICED, encoded, pushed, received

from pyconceal import InputError
from pyconceal._ext.h265_slices import STORED, new_habits
from pyconceal.codecs.h265.coded import Segment
from pyconceal.codecs.h265.decoding.reading import Reading
from pyconceal.model.stream import AccessUnit, Nal

SEEDS = int(os.environ.get("PYCONCEAL_HOSTILE_SEEDS", 8))


def spoilt(rng, data, start):
    """With some bytes from `start` on flipped, replaced, left out or added."""
    at = rng.randrange(start, len(data) + 1)
    filler = rng.choice([rng.randbytes(3000), b"\xff" * 3000, b"\0\0\3" * 1000, b"\xfe\x7f" * 999])
    flipped = bytes(byte ^ 1 << rng.randrange(8) for byte in data[at : at + 1])
    middle = rng.choice([b"", flipped, filler[: rng.choice([1, 20, 3000])]])
    return data[:at] + middle + data[at + rng.choice([1, 1, 30, len(data)]) :]


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_slice_data_is_rewritten_as_a_whole_picture(seed):
    rng, units, habits = random.Random(seed), h265_random.stream(seed), new_habits()
    for picture in received(units) * 4:
        segments = [
            Segment(Nal(spoilt(rng, nal.data, header.size), rng.random() < 0.3), header)
            if rng.random() < 0.4
            else Segment(nal, header)
            for nal, header in picture.segments
        ]
        reading, sps = Reading(replace(picture, segments=segments), keep=True), picture.sps
        for index, count in enumerate(reading.data.counts):
            assert np.isfinite(reading.data.judge(index, habits, count)).all()
        table = np.frombuffer(rng.randbytes(sps.macroblocks * STORED.itemsize), STORED).copy()
        table["kind"] %= 3
        reading.derive(table.reshape(sps.height_mbs, -1), explicit=True)
        assert np.isnan(reading.data.motion()[0][:, ::2, ::2][:, reading.lost()]).all()
        nals = (*picture.sets, *reading.rewritten(explicit=True))
        (again,) = received([replace(units[0], nals=nals)])
        assert Reading(again, keep=False).whole


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_headers_give_pictures_in_order_or_a_refusal(seed):
    rng = random.Random(seed)
    for units in (h265_random.stream(seed), encoded(SLICED), encoded(OPEN)):
        nals = [nal for unit in units for nal in unit.nals]
        for _ in range(12):
            at = rng.randrange(len(nals))
            head = spoilt(rng, nals[at][:12], 0)
            nals[at] = rng.choice([head + nals[at][12:], rng.choice(nals)]) or b"\1"
        with suppress(InputError):
            batches = (AccessUnit((Nal(nal),), complete=False) for nal in nals)
            times = [picture.pts for picture in pushed(batches, "live", live=bool(seed % 2))]
            assert times == sorted(set(times))
            assert len(times) < 1000
