"""RTP, packed by FFmpeg, and the session description that a receiver needs for it."""

from __future__ import annotations

import ipaddress
import time
from collections.abc import Callable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

from pyconceal.codecs.interface import Codec
from pyconceal.sinks.network.lanes import DatagramSender, LaneCarrier

PACKET_BYTES = 1400
"""Leaves room for a tunnel's headers in Ethernet's 1,500."""
VIDEO_TYPE = 96
"""The first dynamic payload type. Each further stream takes the next."""
RTCP_TYPES = range(200, 205)
_G711 = {"pcm_mulaw": ("PCMU", 0), "pcm_alaw": ("PCMA", 8)}
"""The name, and the static payload type for one channel at 8 kHz."""
_AAC_PACKING = "streamtype=5;profile-level-id=1;mode=AAC-hbr;sizelength=13;indexlength=3"


class RtpCarrier(LaneCarrier):
    """Makes RTP and RTCP packets, which a subclass sends."""

    kind = "rtp"

    def __init__(self, codec: Codec) -> None:
        super().__init__()
        self._codec = codec

    def start(self, parameter_sets: tuple[bytes, ...]) -> None:
        # Sender reports tie the streams together through this moment.
        epoch = str(time.time_ns() // 1000)
        for number, lane in enumerate(self.lanes):
            lane.container.container_options.update(
                payload_type=str(self._payload_type(number)),
                packetsize=str(PACKET_BYTES),
                start_time_realtime=epoch,
                avoid_negative_ts="disabled",
                max_delay="0",
                rtpflags="send_bye",
            )
        super().start(parameter_sets)

    def packets(self) -> Iterator[tuple[int, bytes]]:
        """Those made since the last call, each with its channel: RTP on even ones, RTCP on odd."""
        for number, lane in enumerate(self.lanes):
            for packet in lane.take():
                yield 2 * number + (packet[1] in RTCP_TYPES), packet

    def description(self, sets: tuple[bytes, ...], host: str, port: int, hops: int = 0) -> str:
        """The SDP (RFC 8866). A `port` of zero is for RTSP, which agrees on the ports itself."""
        address = ipaddress.ip_address(host.partition("%")[0])
        place = f"IN IP{address.version} {address}"
        scope = f"/{hops}" if address.is_multicast and address.version == 4 else ""
        lines = ["v=0", "o=- 0 0 IN IP4 127.0.0.1", "s=pyconceal", f"c={place}{scope}", "t=0 0"]
        for number, lane in enumerate(self.lanes):
            stream, kind = lane.container.streams[0], self._payload_type(number)
            if number:
                encoding, parameters = _audio_format(stream.codec_context)
            else:
                encoding, parameters = self._codec.output.rtp_format(sets)
            lines.append(f"m={stream.type} {port and port + 2 * number} RTP/AVP {kind}")
            lines.append(f"a=rtpmap:{kind} {encoding}")
            lines += [f"a=fmtp:{kind} {parameters}"] * bool(parameters)
            lines += [f"a=control:streamid={number}"] * (not port)
        return "\r\n".join([*lines, ""])

    def _payload_type(self, number: int) -> int:
        context: Any = self.lanes[number].container.streams[0].codec_context
        name = context.codec.canonical_name
        if name in _G711 and (context.sample_rate, context.layout.nb_channels) == (8000, 1):
            return _G711[name][1]
        return VIDEO_TYPE + number


class PlainRtpCarrier(RtpCarrier):
    """Sends the video to a port, each other stream two ports on, and RTCP to the odd ones."""

    def __init__(
        self, codec: Codec, sender: DatagramSender, port: int, describe: Callable[[str], None]
    ) -> None:
        """`describe` is given the SDP before the first packet leaves."""
        super().__init__(codec)
        self._sender, self._port, self._describe = sender, port, describe

    def start(self, parameter_sets: tuple[bytes, ...]) -> None:
        super().start(parameter_sets)
        sender = self._sender
        self._describe(self.description(parameter_sets, sender.host, self._port, sender.hops))

    def flush(self) -> None:
        for channel, packets in groupby(self.packets(), key=itemgetter(0)):
            self._sender.send((packet for _, packet in packets), channel)

    def close(self) -> None:
        super().close()
        self._sender.close()


def _audio_format(context: Any) -> tuple[str, str]:
    """What follows the payload type in its rtpmap and in its fmtp."""
    name, rate = context.codec.canonical_name, context.sample_rate
    channels = context.layout.nb_channels
    if name == "opus":
        return "opus/48000/2", "sprop-stereo=1" * (channels > 1)
    if name in _G711:
        return f"{_G711[name][0]}/{rate}/{channels}", ""
    parameters = f"{_AAC_PACKING};indexdeltalength=3;config={context.extradata.hex()}"
    return f"MPEG4-GENERIC/{rate}/{channels}", parameters
