"""Inputs of which next to nothing can be decoded are refused, and not called repaired."""

import random
from dataclasses import replace

import pytest
import videos
from damaging import as_file, encoded

import pyconceal


def scrambled(units, seed=1):
    """As by encryption that leaves the headers clear."""
    rng = random.Random(seed)

    def noise(nal):
        return nal[:8] + bytes(rng.randrange(1, 256) for _ in nal[8:])

    return [replace(u, nals=tuple(noise(n) if n in u.slices else n for n in u.nals)) for u in units]


@pytest.mark.parametrize("params", [videos.BASELINE, videos.HIGH])
def test_scrambled_slices(params, tmp_path):
    units = scrambled(videos.encode(videos.clip(26, 320, 240), params))
    with pytest.raises(pyconceal.InputError, match=r"next to nothing.*encrypted"):
        pyconceal.conceal(as_file(units), tmp_path / "out.y4m", method="copy")
    assert list(tmp_path.iterdir()) == []


def test_no_key_picture_in_a_still_scene():
    units = videos.encode(videos.clip(12, pan=(0, 0))[:1] * 12)
    with pytest.raises(pyconceal.InputError, match="no key picture"):
        pyconceal.inspect(as_file([units[0].without(0), *units[6:]]))


def test_slices_that_hardly_ever_parse():
    units = list(encoded("baseline"))
    broken = [replace(units[1], nals=(b"\x41\0\0\3\0\0\3\0\1",) * 100)]
    with pytest.raises(pyconceal.InputError, match="only 3 of 103 slices can be used"):
        pyconceal.inspect(as_file([units[0], *broken]))


def test_heavy_loss_is_still_repaired():
    units = [unit.without(1, 2) if unit.index else unit for unit in encoded("baseline")]
    assert pyconceal.inspect(as_file(units)).damaged == 25
