"""What a concealment method is given, and what it gives back. Arrays only."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from pyconceal.methods.velocity import velocity_of
from pyconceal.model.frame import Field, Frame, Mask


@dataclass(frozen=True)
class Damage:
    """A picture with holes, and everything decoded before it that may help."""

    picture: Frame
    previous: Frame | None = None
    """The nearest decoded picture that is shown earlier. None at the start and at a new size."""
    following: Frame | None = None
    """The nearest decoded picture that is shown later. Only B pictures have one."""
    history: tuple[Frame, ...] = ()
    """Recent pictures in decoding order, the newest last. All are already concealed, but
    damaged pictures that nothing predicts from are left out."""
    salvaged: Field | None = None
    """Vectors to `previous` of lost blocks whose residual alone is gone. NaN elsewhere."""
    upcoming: Frame | None = None
    """For a method with `foresight`: the next picture, with its vectors but not its pixels."""
    later: Callable[[], Iterable[Frame]] = tuple
    """Gives `upcoming` and the received pictures after it, as far as they are known."""

    def vectors_to(self, reference: Frame) -> Field:
        """The received vectors, scaled to point at `reference`. NaN in intra and lost blocks."""
        return velocity_of(self.picture) * np.float32(self.picture.order - reference.order)


@dataclass(frozen=True)
class Repair:
    """What a method did, for reports and for the pictures that come after."""

    vectors: Field | None = None
    """The vectors to `Damage.previous` that filled the holes. NaN where none was used."""
    names: tuple[str, ...] = ()
    choice: NDArray[np.uint8] | None = None
    """For a method that picks among others: the index into `names` for each lost macroblock."""


@runtime_checkable
class Method(Protocol):
    """A way to fill holes.

    One instance serves several threads, so it keeps nothing from call to call. It may have an
    attribute `memory`, the length of `Damage.history` that it wants.
    """

    name: str

    def conceal(self, damage: Damage) -> Repair | None:
        """Paint every lost macroblock of `damage.picture.planes`, in place, and nothing else."""


__all__ = ["Damage", "Field", "Frame", "Mask", "Method", "Repair"]
