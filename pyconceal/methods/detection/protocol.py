"""What a detector is given, and what it gives back."""

from __future__ import annotations

from typing import Protocol

from pyconceal.model.decoded import Audit
from pyconceal.model.frame import Frame, Mask


class Detector(Protocol):
    def find(self, picture: Frame, previous: Frame | None, audit: Audit) -> Mask:
        """A flag for each macroblock that should be concealed."""
