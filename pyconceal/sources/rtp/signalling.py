"""What SDP, RTSP and SIP say about the streams, and which stream each statement is about."""

from __future__ import annotations

import re
from collections import deque
from dataclasses import dataclass, field

from pyconceal.sources.limits import MAX_DESCRIBED
from pyconceal.sources.rtp.flow import Flow
from pyconceal.sources.rtp.framing import Message
from pyconceal.sources.rtp.sdp import Description, Format, Media

_PORT = re.compile(r"(?:client_port|server_port|\bport)=(\d{1,5})", re.ASCII)
_CHANNEL = re.compile(r"interleaved=(\d{1,3})", re.ASCII)
_SSRC = re.compile(r"ssrc=([0-9A-Fa-f]{1,8})")
_RTP_TIME = re.compile(r"url=([^;,]*)[^,]*?rtptime=(\d{1,10})", re.ASCII)


@dataclass(eq=False, slots=True)
class Track:
    """A media section, with what is known of where it is sent."""

    media: Media
    session: object
    """The same for the tracks of one call."""
    time: float = 0.0
    hosts: frozenset[bytes] | None = None
    """Those that exchanged it. None if the user gave it."""
    ports: set[int] = field(default_factory=set)
    channel: int | None = None
    start_timestamp: int | None = None
    """From RTP-Info: the tracks of a session start together."""

    def is_at(self, url: str) -> bool:
        control = (self.media.control or "").rstrip("/")
        return bool(control) and url.strip().rstrip("/").endswith(control.rpartition("/")[2])

    def set_up(self, transport: str) -> None:
        self.ports.update(map(int, _PORT.findall(transport)))
        self.media.ssrcs.update(int(ssrc, 16) for ssrc in _SSRC.findall(transport))
        if match := _CHANNEL.search(transport):
            self.channel = int(match[1])

    def play(self, rtp_info: str) -> None:
        for url, timestamp in _RTP_TIME.findall(rtp_info):
            if self.start_timestamp is None and self.is_at(url):
                self.start_timestamp = int(timestamp)

    def fit(self, flow: Flow, ssrc: int, time: float) -> tuple[float, ...]:
        """Sorts the tracks that may describe a stream, the likeliest last."""
        ports = {flow.source_port, flow.destination_port} - {0}
        if flow.channel is None or self.channel is None:
            shared_ports = len(ports & self.ports)
        else:
            shared_ports = len(ports & self.ports) * (flow.channel == self.channel)
        return (
            self.hosts is None,
            ssrc in self.media.ssrcs,
            shared_ports,
            len(flow.hosts & (self.hosts or frozenset())),
            flow.source_port == self.media.port,  # an SDP has the sets that its author sends
            -abs(time - self.time),
        )


class Signalling:
    """The tracks that the user's SDP and the messages seen so far describe."""

    def __init__(self, given: Description | None = None) -> None:
        self._tracks: deque[Track] = deque(maxlen=MAX_DESCRIBED)
        self.given = [Track(m, given, ports={m.port}) for m in (given.media if given else ())]
        self._dialogs: dict[object, list[Track]] = {}
        self._setups: dict[object, list[Track]] = {}

    def read(self, message: Message, flow: Flow, time: float) -> None:
        ends = frozenset(
            [(flow.source, flow.source_port), (flow.destination, flow.destination_port)]
        )
        if b"m=" in message.body and (sections := Description.parse(message.body).media):
            session = message.get("call-id") or message.get("i") or ends
            sections = sections[:MAX_DESCRIBED]
            tracks = [Track(media, session, time, flow.hosts, {media.port}) for media in sections]
            self._tracks += tracks
            if len(self._dialogs) >= MAX_DESCRIBED:
                self._dialogs.clear()
            self._dialogs[ends] = self._dialogs[flow.hosts] = tracks[:16]
        tracks = self._dialogs.get(ends) or self._dialogs.get(flow.hosts, [])
        method, _, rest = message.start_line.partition(" ")
        if method == "SETUP":
            if len(self._setups) >= MAX_DESCRIBED:
                self._setups.clear()
            url = rest.partition(" ")[0]
            self._setups[ends] = [track for track in tracks if track.is_at(url)] or tracks[:1]
        elif message.status == 200:
            for track in self._setups.pop(ends, ()):
                track.set_up(message.get("transport"))
                if track.channel is not None:
                    track.ports |= {flow.source_port, flow.destination_port}
            for track in tracks:
                track.play(message.get("rtp-info"))

    def describe(
        self, flow: Flow, ssrc: int, payload_type: int, time: float
    ) -> list[tuple[Track, Format]]:
        """The tracks that may describe a stream, the likeliest first."""
        tracks = [t for t in (*self.given, *self._tracks) if payload_type in t.media.formats]
        fits = {track: track.fit(flow, ssrc, time) for track in tracks}
        tracks = [track for track in tracks if any(fits[track][:4])]
        tracks.sort(key=fits.__getitem__, reverse=True)
        return [(track, track.media.formats[payload_type]) for track in tracks]
