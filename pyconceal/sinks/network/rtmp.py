"""Publishing by RTMP, through FFmpeg."""

from __future__ import annotations

from typing import Any

import av

from pyconceal.sinks.container.carriers import AT_ONCE, WholeCarrier

TIMEOUT_MICROSECONDS = 5_000_000
QUEUED_PACKETS = 2
"""In FFmpeg's thread. The publisher has the real queue, and must learn of a failure soon."""


class RtmpCarrier(WholeCarrier):
    """One connection to a server.

    FFmpeg's "fifo" muxer connects on a thread of its own. Without it, PyAV would hold the
    interpreter meanwhile, and so stall the input.
    """

    fills_gaps = False
    unconfirmed = QUEUED_PACKETS + 4

    def __init__(self, url: str) -> None:
        inner = f"rw_timeout={TIMEOUT_MICROSECONDS}:flush_packets=1:flvflags=no_duration_filesize"
        options = {
            "fifo_format": "flv",
            "format_opts": f"{inner}:tcp_nodelay=1",
            "queue_size": str(QUEUED_PACKETS),
            "max_interleave_delta": AT_ONCE,
            "avoid_negative_ts": "make_non_negative",
        }
        super().__init__("flv", av.open(url, "w", "fifo", container_options=options))

    def mux(self, packet: av.Packet[Any], stream: Any) -> None:
        # To free Python's bytes, that thread would need the interpreter, which closing holds.
        own = av.Packet(packet.size)
        own.update(bytes(packet))
        own.pts, own.dts, own.duration = packet.pts, packet.dts, packet.duration
        own.time_base, own.is_keyframe = packet.time_base, packet.is_keyframe
        super().mux(own, stream)
