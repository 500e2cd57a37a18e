"""What goes into a container: compressed pictures, and the facts that hold for all of them."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from pyconceal.codecs.interface import Codec
from pyconceal.model.picture import VideoFormat
from pyconceal.model.stream import SidePacket, StreamInfo
from pyconceal.sinks.omissions import Omissions


@dataclass(slots=True)
class Sample:
    """One compressed picture, copied or encoded. Its times are in ticks of the `Programme`."""

    nals: tuple[bytes, ...]
    parameter_sets: tuple[bytes, ...]
    """All that it may need, whether or not they are among `nals`."""
    format: VideoFormat
    pts: int
    duration: int
    key: bool
    """Decoding can start here."""
    reorder_depth: int
    """How many pictures ahead of their display the pictures around it are decoded, at most."""
    dts: int = 0
    """Set last, once its place among the others is known."""


@dataclass(frozen=True, slots=True)
class Programme:
    """What all the files or connections of one output share."""

    info: StreamInfo
    codec: Codec
    ticks: int
    """In a second, on the input's clock."""
    header: tuple[bytes, ...]
    """The parameter sets of the first pictures that are copied, and of those that are encoded."""
    omissions: Omissions

    def time_of(self, item: Sample | SidePacket) -> Fraction | None:
        """When it is decoded, in seconds."""
        if isinstance(item, Sample):
            return Fraction(item.dts, self.ticks)
        return None if item.packet.pts is None else item.packet.pts * item.stream.time_base


class Outlet(Protocol):
    """Where a programme goes: a file, a series of files, or a connection."""

    def write(self, item: Sample | SidePacket) -> None:
        """Samples come in decoding order."""

    def cut(self) -> None:
        """Says that the next sample needs none of those before it, and opens a segment."""

    def finish(self) -> None:
        """Write whatever is still held."""

    def close(self) -> None:
        """Let go, finished or not. Never raises."""
