"""FFmpeg's H.264 decoder, set up to hand over each picture the moment it is decoded."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import av

from pyconceal.ffmpeg.packets import LENIENT_OPTIONS, packet_of

END_OF_SEQUENCE = (b"\x0a",)
MAX_REORDER_DEPTH = 16


class Context:
    """An open FFmpeg decoder with its concealment off.

    It has one thread, so that a picture can be repaired before the next one predicts from it.
    """

    def __init__(self, **options: str) -> None:
        self._context = av.CodecContext.create("h264", "r")
        self._context.thread_count = 1
        self._context.options = {**LENIENT_OPTIONS, "ec": "0", **options}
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
