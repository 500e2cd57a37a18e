"""Publishing to an RTSP server (RFC 2326: ANNOUNCE, SETUP and RECORD), over TCP."""

from __future__ import annotations

import re
import time

from pyconceal.codecs.interface import Codec
from pyconceal.sinks.network.rtp import RtpCarrier
from pyconceal.sources.live.connection import EMPTY_REPORT, Connection

KEEP_ALIVE = 2
"""Seconds. Servers drop a publisher that is silent, and its viewers with it, after about ten."""


class RtspCarrier(RtpCarrier):
    """One session with a server.

    FFmpeg's own RTSP muxer would hold the interpreter while it connects, and so stall the input.
    """

    def __init__(self, codec: Codec, url: str) -> None:
        super().__init__(codec)
        self._url = url
        self._connection: Connection | None = None
        self._channels: list[int] = []
        self._last_sent = time.monotonic()

    def start(self, parameter_sets: tuple[bytes, ...]) -> None:
        super().start(parameter_sets)
        connection = self._connection = Connection(self._url)
        connection.request("OPTIONS")
        body = self.description(parameter_sets, "0.0.0.0", 0)
        connection.require("ANNOUNCE", None, {"Content-Type": "application/sdp"}, body)
        for number in range(len(self.lanes)):
            wish = f"RTP/AVP/TCP;unicast;interleaved={2 * number}-{2 * number + 1};mode=record"
            url = f"{connection.url}/streamid={number}"
            answer = connection.require("SETUP", url, {"Transport": wish})
            given = re.search(r"interleaved=(1?\d\d?)\b", answer.get("transport"))
            first = int(given[1]) if given else 2 * number
            self._channels += [first, first + 1]
        connection.require("RECORD", None, {"Range": "npt=0.000-"})

    def flush(self) -> None:
        connection = self._connection
        if connection is None:
            return
        packets = [(self._channels[channel], packet) for channel, packet in self.packets()]
        if not packets and time.monotonic() > self._last_sent + KEEP_ALIVE:
            packets = [(self._channels[1], EMPTY_REPORT)]
        if packets:
            connection.send_packets(packets)
            self._last_sent = time.monotonic()
        connection.keep_alive(connection.url)
        while connection.readable():
            for _ in connection.packets():  # receiver reports, or the end of the connection
                pass

    def close(self) -> None:
        super().close()
        if self._connection is not None:
            self._connection.close(self._connection.url)
