"""What a user can say about an input."""

from __future__ import annotations

import os
from dataclasses import dataclass

from pyconceal.errors import InputError
from pyconceal.sources.limits import MAX_LATENCY

DEFAULT_LATENCY = 0.2  # seconds: a retransmission's round trip on most paths


@dataclass(frozen=True, slots=True)
class SourceOptions:
    """The choices and hints with which an input is opened."""

    stream: int | None = None
    """Which video stream, by its listed number or its SSRC. By default, the largest."""
    sdp: str | os.PathLike[str] | None = None
    """A session description with the parameter sets and payload types."""
    like: str | os.PathLike[str] | None = None
    """A healthy recording from the same camera, which lends its parameter sets and frame rate."""
    latency: float = DEFAULT_LATENCY
    """Seconds that a live source waits for a missing packet."""
    remote: bool = False
    """Set for the bytes of a download, which may not name ports to listen on."""
    endless: bool = False
    """Set for a download that is a live stream."""

    def __post_init__(self) -> None:
        if not 0 <= self.latency <= MAX_LATENCY:
            raise InputError(f"the latency must be from 0 to {MAX_LATENCY} s, not {self.latency}")
