"""What a detector is given, and what it gives back."""

from __future__ import annotations

from typing import Protocol

from pyconceal.decode.audit import Audit
from pyconceal.methods.frame import Frame, Mask


class Detector(Protocol):
    def find(self, picture: Frame, previous: Frame | None, audit: Audit) -> Mask:
        """A flag for each macroblock that should be concealed."""
