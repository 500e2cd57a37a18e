"""Motion vector recovery from optical flow: Suh and Ho 2002."""

from __future__ import annotations

from pyconceal._ext import horn_schunck
from pyconceal.methods.papers.temporal import Temporal, blank_field, spread
from pyconceal.methods.protocol import Damage, Field, Frame
from pyconceal.model.sequence import MACROBLOCK

ITERATIONS = 32
"""As many as the flow region is wide, so that every pixel's gradient reaches every other."""
ALPHA = 5.0
"""Equation 1's weight of smoothness, in 8-bit levels. The paper gives no value."""


class OpticalFlow(Temporal):
    """Equation 3 gives the flow in a 32-pixel region on each received side of the hole.

    The lost vector is the mean flow of the macroblocks that touch the hole.
    """

    name = "optical-flow"

    def start(self, damage: Damage, reference: Frame) -> Field:
        """The flow before the first iteration, which the paper leaves open.

        Equation 1 holds for a pixel or two of motion, so the coded vectors bring it in range.
        """
        return damage.vectors_to(reference)

    def vectors(self, damage: Damage, reference: Frame, prior: Field) -> Field:
        picture = damage.picture
        flow = blank_field(picture, MACROBLOCK)
        horn_schunck.neighbours(
            picture.planes[0],
            reference.planes[0],
            picture.lost,
            flow,
            self.start(damage, reference),
            picture.bit_depth,
            ALPHA,
            ITERATIONS,
        )
        return spread(picture, flow, prior, MACROBLOCK)
