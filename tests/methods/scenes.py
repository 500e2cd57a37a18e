"""Pictures with known motion, for testing methods without a decoder."""

from contextlib import contextmanager

import cv2
import numpy as np

from pyconceal._ext import dsp
from pyconceal.methods.protocol import Damage
from pyconceal.model.frame import Frame

ROWS, COLUMNS = 7, 9
BORDER = 48


@contextmanager
def forms_up_to(level):
    dsp.use(level)
    try:
        yield
    finally:
        dsp.use(dsp.LEVELS[-1])


def texture(seed=1, blur=2.0):
    """A canvas that is larger than the picture on every side."""
    shape = 16 * ROWS + 2 * BORDER, 16 * COLUMNS + 2 * BORDER
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=shape), (0, 0), blur)
    return np.clip(128 + 45 * noise / noise.std(), 0, 255).astype(np.uint8)


def view(order, velocity=(0, 0), *, seed=1, blur=2.0, kind="P", lost=None):
    """The picture at time `order` of a 4:2:0 pan. Its coded vectors are true unless it is I."""
    x, y = (BORDER + int(order * part) for part in velocity)
    luma = texture(seed, blur)[y : y + 16 * ROWS, x : x + 16 * COLUMNS]
    planes = luma.copy(), luma[::2, ::2].copy(), 255 - luma[::2, ::2]
    frame = Frame(planes, hole() if lost is None else lost, order=order, kind=kind)
    frame.velocity = frame.blank_field()
    if kind != "I":
        frame.velocity[~frame.lost_blocks()] = velocity
    return frame


def hole(*places):
    lost = np.zeros((ROWS, COLUMNS), bool)
    for place in places:
        lost[place] = True
    return lost


def lost_samples(frame, plane):
    rows, columns = frame.lost.shape
    return frame.lost.repeat(len(plane) // rows, 0).repeat(plane.shape[1] // columns, 1)


def spoil(frame):
    """Overwrite the lost samples. Returns the true planes."""
    truth = [plane.copy() for plane in frame.planes]
    for plane in frame.planes:
        plane[lost_samples(frame, plane)] = 7
    return truth


def pan(lost, velocity=(4, -2), **options):
    """A damaged third picture of a pan, and its true planes."""
    blur = options.get("blur", 2.0)
    history = view(0, velocity, blur=blur), view(1, velocity, blur=blur)
    picture = view(2, velocity, lost=lost, **options)
    return Damage(picture, history[-1], history=history), spoil(picture)


def error(frame, truth):
    """The worst plane's mean absolute error, off the outer macroblocks, where scenery enters."""
    errors = []
    for plane, true in zip(frame.planes, truth, strict=True):
        size = len(plane) // ROWS
        where = lost_samples(frame, plane)[size:-size, size:-size]
        errors.append(np.abs(plane.astype(int) - true)[size:-size, size:-size][where].mean())
    return max(errors)
