"""Packets to give to a decoder."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import av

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
