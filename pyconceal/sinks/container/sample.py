"""A compressed picture on its way into a container."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True, slots=True)
class Sample:
    """One compressed picture, copied or encoded, with its times."""

    nals: tuple[bytes, ...]
    parameter_sets: tuple[bytes, ...]
    """All that it may need, whether or not they are among `nals`."""
    time: Fraction
    """When it is shown, in seconds on the input's clock."""
    duration: Fraction
    key: bool
    """Decoding can start here."""
    reorder_depth: int
    """How many pictures ahead of their display the pictures around it are decoded, at most."""
