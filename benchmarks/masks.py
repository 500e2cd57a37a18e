"""What the experiments share that lay a loss mask on decoded pictures, with no decoder's loop."""

import numpy as np

from pyconceal.lab import metrics
from pyconceal.methods.protocol import Damage
from pyconceal.model.frame import Frame
from pyconceal.model.sequence import MACROBLOCK


def luma_of(image):
    """Cropped to whole macroblocks."""
    luma = metrics.planes(image)[0]
    height, width = (side - side % MACROBLOCK for side in luma.shape)
    return luma[:height, :width]


def grid_of(luma):
    return tuple(side // MACROBLOCK for side in luma.shape)


def run_of_macroblocks(luma, start, end):
    """A mask of the macroblocks from `start` to `end` in raster order, as a lost slice makes."""
    lost = np.zeros(grid_of(luma), bool)
    lost.ravel()[start:end] = True
    return lost


def with_holes(luma, lost):
    return np.where(lost.repeat(MACROBLOCK, 0).repeat(MACROBLOCK, 1), 0, luma)


def frame_of(luma, order, vectors=None, lost=None):
    """`vectors` has one for each macroblock. A picture without any is an I picture."""
    lost = np.zeros(grid_of(luma), bool) if lost is None else lost
    frame = Frame((with_holes(luma, lost),), lost, order, "I" if vectors is None else "P")
    frame.velocity = frame.blank_field()
    if vectors is not None:
        frame.velocity[:] = vectors.repeat(2, 0).repeat(2, 1)
        frame.velocity[frame.lost_blocks()] = np.nan
    return frame


def concealed(method, luma, lost, previous, vectors=None):
    picture = frame_of(luma, previous.order + 1, vectors, lost)
    method.conceal(Damage(picture, previous, history=(previous,)))
    return picture.planes[0]


def print_row(*cells):
    """A row of a Markdown table."""
    texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def print_heading(*cells):
    print_row(*cells)
    print("|---" * len(cells) + "|")
