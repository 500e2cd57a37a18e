"""What a detector is given, and what it gives back."""

from __future__ import annotations

from typing import Protocol

from pyconceal.model.audit import Audit
from pyconceal.model.frame import Frame, Mask


class Detector(Protocol):
    """Finds the rubbish in a decoded frame or field."""

    def find(self, picture: Frame, previous: Frame | None, audit: Audit) -> Mask:
        """A flag for each macroblock that should be concealed."""
