"""The residuals of later pictures tell where a dropped picture lay, when the motion does not."""

from dataclasses import replace
from fractions import Fraction

import av
import cv2
import damaging
import numpy as np
import pytest
import videos

from pyconceal.lab.stream import encode
from pyconceal.methods.base import Foresight
from pyconceal.methods.blend.blender import Blender
from pyconceal.methods.blend.effort import FULL_EFFORT
from pyconceal.model.stream import AccessUnit, Nal

WIDTH, HEIGHT, COUNT = 256, 192, 14
PARAMS = "bframes=0:ref=1:qp=24:keyint=60:scenecut=0"


class Asking(Blender):
    name = "asking"

    def __init__(self, pictures):
        super().__init__()
        self.pictures = pictures

    def effort(self, picture):
        return replace(FULL_EFFORT, voting_pictures=self.pictures)

    def foresight(self, macroblocks):
        return Foresight.BEFORE


def shaken():
    """Sharp shapes, seen by a camera that moves by another amount in every picture."""
    rng = np.random.default_rng(1)
    scene = np.full((4 * HEIGHT, 4 * WIDTH, 3), 128, np.uint8)
    for _ in range(400):
        centre = int(rng.integers(4 * WIDTH)), int(rng.integers(4 * HEIGHT))
        cv2.circle(scene, centre, int(rng.integers(10, 60)), [int(rng.integers(30, 225))] * 3, -1)
    for x, y in np.cumsum(rng.integers(-7, 8, (COUNT, 2)), axis=0):
        moved = np.roll(scene, (y, x), (0, 1))
        moved = cv2.resize(moved, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
        yield av.VideoFrame.from_ndarray(moved, "rgb24").reformat(format="yuv420p")


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_votes_place_a_dropped_picture_of_a_shaking_camera(codec):
    frames = [*shaken()]
    units = [
        AccessUnit(tuple(map(Nal, unit.nals)), number * 90000 // videos.FPS)
        for number, unit in enumerate(encode(frames, Fraction(videos.FPS), PARAMS, codec))
    ]

    def likeness(dropped, voters):
        arrived = units[:dropped] + units[dropped + 1 :]
        repaired = damaging.pushed(arrived, Asking(voters), codec=codec)[dropped]
        return videos.psnr(videos.planes_of(frames[dropped])[0], repaired.planes[0])

    gains = [likeness(n, FULL_EFFORT.voting_pictures) - likeness(n, 0) for n in range(3, 9)]
    assert np.mean(gains) > 2.5
    assert min(gains) > -1
