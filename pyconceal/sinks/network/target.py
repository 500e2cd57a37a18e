"""Outputs that are given by a URL."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from pyconceal.errors import InputError, OutputError
from pyconceal.model.status import STATUS
from pyconceal.model.stream import StreamInfo
from pyconceal.sinks.coded.sink import CodedSink
from pyconceal.sinks.container.carriers import Carrier
from pyconceal.sinks.container.programme import Programme
from pyconceal.sinks.destination import check_destination, open_destination
from pyconceal.sinks.network.lanes import DatagramSender
from pyconceal.sinks.network.publisher import Publisher
from pyconceal.sinks.network.rtmp import RtmpCarrier
from pyconceal.sinks.network.rtp import PlainRtpCarrier
from pyconceal.sinks.network.rtsp import RtspCarrier
from pyconceal.sinks.network.udp import UdpCarrier
from pyconceal.sinks.protocol import Delivery, VideoSink
from pyconceal.sinks.target import Target, Wishes
from pyconceal.sources.address import redacted
from pyconceal.sources.live.server import Server

SCHEMES = ("rtsp", "rtsps", "udp", "rtp", "rtmp")
HIGHEST_RTP_PORT = 65_000
"""Leaves room for the ports of the other streams."""


class NetworkTarget(Target):
    """A server to publish to, or a port to send to."""

    watched = True

    def __init__(self, url: str, scheme: str, wishes: Wishes) -> None:
        super().__init__(redacted(url), wishes, endless=True)
        self._url, self._scheme = re.sub(r"^[^:]*:/+", f"{scheme}://", url), scheme
        self._described = False
        self.delivery: Delivery = Delivery()
        if scheme not in SCHEMES:
            known = ", ".join(f"{each}://" for each in SCHEMES)
            raise OutputError(f"cannot send to {self.name}: an output's URL starts with {known}")
        if wishes.format is not None or wishes.encoding.segment is not None:
            raise OutputError(f"--format and --segment are not for {scheme}:// outputs")
        if scheme.startswith("rtsp"):
            try:
                Server.at(self._url)
            except InputError as error:
                raise OutputError(str(error)) from None
        else:
            self._read_address()

    def check(self, inputs: Iterable[object]) -> None:
        if self.wishes.write_sdp is not None:
            if self._scheme != "rtp":
                raise OutputError("--write-sdp is for an rtp:// output")
            check_destination(Path(self.wishes.write_sdp), inputs, overwrite=self.wishes.overwrite)

    @contextmanager
    def open(self, info: StreamInfo) -> Iterator[VideoSink]:
        def publish(programme: Programme) -> Publisher:
            connect = partial(self._connect, programme)
            return Publisher(self.name, connect, programme, self.delivery, reconnect=self.reconnect)

        with closing(CodedSink(publish, info, replace(self.wishes.encoding, relayed=True))) as sink:
            yield sink

    def _read_address(self) -> None:
        try:
            parts = urlsplit(self._url)
            self._host, self._port = parts.hostname or "", parts.port or 0
            self._host.encode("idna")
            fields = {name: values[-1] for name, values in parse_qs(parts.query).items()}
            self._hops = int(fields["ttl"]) % 256 if "ttl" in fields else None
            self._interface = fields.get("localaddr")
        except ValueError:
            self._host = ""
        highest = HIGHEST_RTP_PORT if self._scheme == "rtp" else 0xFFFF
        if not self._host or not (self._scheme == "rtmp" or 0 < self._port <= highest):
            form = "HOST/APP/STREAM" if self._scheme == "rtmp" else "HOST:PORT"
            raise OutputError(f"{self.name}: not a valid address; use {self._scheme}://{form}")

    def _connect(self, programme: Programme) -> Carrier:
        if self._scheme.startswith("rtsp"):
            return RtspCarrier(programme.codec, self._url)
        if self._scheme == "rtmp":
            return RtmpCarrier(self._url)
        sender = DatagramSender(self._host, self._port, self._hops, self._interface)
        if self._scheme == "udp":
            return UdpCarrier(sender)
        return PlainRtpCarrier(programme.codec, sender, self._port, self._describe)

    def _describe(self, description: str) -> None:
        if self._described:
            return
        self._described = True
        if self.wishes.write_sdp is None:
            STATUS.info("a receiver needs this description, which --write-sdp FILE would save:")
            for line in description.splitlines():
                STATUS.info("%s", line)
            return
        with open_destination(Path(self.wishes.write_sdp), overwrite=self.wishes.overwrite) as file:
            file.write(description.encode())
