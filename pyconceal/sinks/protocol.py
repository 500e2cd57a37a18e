"""What every video output does."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from pyconceal.model.picture import Picture
from pyconceal.model.stream import SidePacket, StreamInfo


@dataclass(slots=True)
class Delivery:
    """How sending to a network address has gone so far."""

    sent: int = 0
    """Pictures."""
    reconnections: int = 0
    connected: bool = False


class VideoSink(Protocol):
    """Takes what a run yields. The file that it writes to belongs to the caller."""

    @property
    def copied(self) -> int:
        """Pictures written as they were received."""

    @property
    def encoded(self) -> int:
        """Pictures compressed again."""

    @property
    def notes(self) -> list[str]:
        """One line for each thing that the output could not take as it was."""

    def write(self, item: Picture | SidePacket) -> None: ...

    def restart(self, info: StreamInfo) -> None:
        """Says that what follows is of another stream, whose times go on from this one's."""

    def finish(self) -> None:
        """Write whatever is still held."""

    def close(self) -> None:
        """Let go, finished or not. Never raises."""
