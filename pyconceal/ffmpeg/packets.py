"""Packets to give to a decoder, and the side data of the frames that it gives back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer
from numpy.typing import NDArray

START_CODE = b"\0\0\0\1"
PADDING = bytes(64)
"""FFmpeg reads this far past a packet's end, and PyAV does not add it."""
LENIENT_OPTIONS = {"flags": "+output_corrupt", "flags2": "+showall+ignorecrop"}
"""A decoder with these gives every picture that it can, at its coded size."""


def packet_of(nals: Sequence[bytes]) -> av.Packet[Any]:
    """A packet that holds `nals` as a byte stream."""
    pieces = [piece for nal in nals for piece in (START_CODE, nal)]
    return av.Packet(memoryview(b"".join([*pieces, PADDING]))[: -len(PADDING)])


def padded_packet(data: bytes) -> av.Packet[Any]:
    """A packet that a decoder may read past the end of."""
    return av.Packet(memoryview(data + PADDING)[: len(data)])


def side_data(frame: av.VideoFrame, name: str) -> NDArray[np.uint8] | None:
    """A frame's raw side data. `frame.side_data` would tie the frame into a reference cycle."""
    data = SideDataContainer(frame).get(name)  # type: ignore[call-arg]
    return None if data is None else np.frombuffer(memoryview(data), np.uint8)
