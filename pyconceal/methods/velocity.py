"""Turn coded vectors into motion per frame period."""

from __future__ import annotations

from collections.abc import Sequence

from pyconceal.methods.frame import Field, Frame


def velocity_of(frame: Frame, history: Sequence[Frame]) -> Field:
    """The motion of `frame`'s blocks. NaN in intra blocks and in holes not yet concealed."""
    if frame.velocity is None:
        frame.velocity = frame.blank_field()
    return frame.velocity
