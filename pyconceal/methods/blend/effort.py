"""How much work the blend does for one picture."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """How much work one picture gets."""

    cells: int
    """The most that are analysed in a picture."""
    terms: int
    """The most warps that one cell is mixed from."""
    tolerance: float
    """In pixels. Guesses closer than this are warped as one."""
    flow: bool
    """Optical flow between the anchors is among the guesses."""
    taps: tuple[int, int] = (6, 6)
    """Of the interpolation filters, for luma and for chroma."""
    voting_pictures: int = 0
    votes: int = 0
    """The most later pictures, and blocks in all of them, that are asked where things lay."""
    voting_from: float = 0
    """The least share of a picture that must be lost for that. Asking takes a second decoding."""


FULL_EFFORT = Effort(cells=2400, terms=4, tolerance=0.5, flow=True, voting_pictures=10, votes=6000)
BRISK = Effort(
    cells=900,
    terms=3,
    tolerance=0.8,
    flow=False,
    taps=(6, 4),
    voting_pictures=1,
    votes=3000,
    voting_from=0.15,
)
