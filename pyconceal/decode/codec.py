"""FFmpeg's H.264 decoder, set up to hand over each picture the moment it is decoded."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer
from numpy.typing import NDArray

from pyconceal.h264.nal import START_CODE

END_OF_SEQUENCE = (b"\x0a",)
PADDING = bytes(64)
"""FFmpeg reads this far past a packet's end, and PyAV does not add it."""
MAX_REORDER_DEPTH = 16
OPTIONS = {"flags": "+output_corrupt", "flags2": "+showall+ignorecrop"}


class Codec:
    """One thread, so that a picture can be repaired before the next one predicts from it."""

    def __init__(self, **options: str) -> None:
        self._context = av.CodecContext.create("h264", "r")
        self._context.thread_count = 1
        self._context.options = {**OPTIONS, "ec": "0", **options}
        self._context.open()
        # With less, the decoder would drop pictures that seem to come out of order.
        self._context.reorder_depth = MAX_REORDER_DEPTH

    def decode(self, *packets: Sequence[bytes]) -> av.VideoFrame | None:
        """Decodes one frame, given as the NAL units of one packet, or of one for each field."""
        frames = [frame for nals in packets for frame in self._send(nals)]
        # This unit releases a picture held for reordering, and leaves the references alone.
        while released := self._send(END_OF_SEQUENCE):
            frames += released
        return frames[-1] if frames else None

    def reset(self) -> None:
        """Forgets all pictures, and the vector tables whose stale entries lost blocks expose."""
        self._context.flush_buffers()

    def _send(self, nals: Sequence[bytes]) -> list[av.VideoFrame]:
        with suppress(av.FFmpegError):
            return self._context.decode(packet_of(nals))
        return []


def packet_of(nals: Sequence[bytes]) -> av.Packet[Any]:
    pieces = [piece for nal in nals for piece in (START_CODE, nal)]
    return av.Packet(memoryview(b"".join([*pieces, PADDING]))[: -len(PADDING)])


def side_data(frame: av.VideoFrame, name: str) -> NDArray[np.uint8] | None:
    """Raw side data. `frame.side_data` would tie the frame into a reference cycle."""
    data = SideDataContainer(frame).get(name)  # type: ignore[call-arg]
    return None if data is None else np.frombuffer(memoryview(data), np.uint8)
