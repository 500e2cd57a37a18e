"""What every video output does."""

from __future__ import annotations

from typing import Protocol

from pyconceal.model.picture import Picture
from pyconceal.model.stream import SidePacket


class VideoSink(Protocol):
    """Takes what a run yields. The file that it writes to belongs to the caller."""

    copied: int
    """Pictures written as they were received."""
    encoded: int
    """Pictures compressed again."""

    @property
    def notes(self) -> list[str]:
        """One line for each thing that the output could not take as it was."""

    def write(self, item: Picture | SidePacket) -> None: ...

    def finish(self) -> None:
        """Write whatever is still held."""

    def close(self) -> None:
        """Let go, finished or not. Never raises."""
