"""The chosen streams' datagrams in; access units and audio, or transport stream bytes, out."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from pyconceal._ext.rtp import route_all
from pyconceal.codecs.interface.transport import RTP_CLOCK
from pyconceal.model.stream import AccessUnit, SidePacket
from pyconceal.sources.annexb import ByteStream
from pyconceal.sources.rtp.association import audio_lead
from pyconceal.sources.rtp.audio import AudioDepacketiser, AudioFormat
from pyconceal.sources.rtp.clock import Clock
from pyconceal.sources.rtp.flow import Datagram
from pyconceal.sources.rtp.listing import Listing
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.reorder import Depacketiser, Gap, JitterBuffer
from pyconceal.sources.rtp.streams import Stream
from pyconceal.sources.rtp.video import VideoDepacketiser
from pyconceal.sources.ts.framing import PACKET
from pyconceal.sources.ts.pes import COUNTER_PERIOD

_USUAL_DATAGRAM = 7 * PACKET
_ECHO = 8  # datagrams among which an exact repeat is dropped; filler can recur after 16


class _TransportDepacketiser:
    """A `Depacketiser` for MPEG-TS (RFC 2250): the bytes, and the packets each gap may hold."""

    def __init__(self, chunks: deque[bytes | int]) -> None:
        self._chunks = chunks

    def push(self, packet: RtpPacket, missing: int) -> None:
        if missing:
            each = max(len(packet.payload), _USUAL_DATAGRAM) // PACKET
            self._chunks.append(COUNTER_PERIOD if missing == Gap.RESTART else missing * each)
        self._chunks.append(packet.payload)
        if packet.truncated:
            self._chunks.append(_USUAL_DATAGRAM // PACKET)

    def flush(self) -> None:
        pass


class Session:
    """The jitter buffers and depacketisers of one video stream and its audio."""

    def __init__(self, listing: Listing, video: Stream, latency: float, *, live: bool) -> None:
        self.items: deque[AccessUnit | SidePacket] = deque()
        self.chunks: deque[bytes | int] = deque()
        self.routes: dict[bytes, Callable[[RtpPacket], None]] = {}
        self.video = video
        """The latest to have been added."""
        identity = listing.identities[video]
        self.content = identity.content
        self.carries_ts = self.content.codec is None
        self._listing, self._first, self._latency, self._live = listing, video, latency, live
        self._sink: Depacketiser = _TransportDepacketiser(self.chunks)
        if self.content.codec:
            transport = self.content.codec.transport
            form = transport.payload_format(
                identity.tracks[0][1].parameters if identity.tracks else {}
            )
            clock = Clock(RTP_CLOCK, video.first_timestamp, video.first_time)
            self._sink = VideoDepacketiser(self.items.append, transport, form, clock, live=live)
        self._buffers = [JitterBuffer(self._sink, latency, live=live)]
        self._bare: set[bytes] = set()
        self._echoes: deque[bytes] = deque(maxlen=_ECHO)
        self._raw = ByteStream()
        self.add_video(video)

    def _route(self, stream: Stream, route: Callable[[RtpPacket], None]) -> None:
        self.routes[stream.key] = route
        self._listing.found[stream].used = True

    def remove(self, stream: Stream) -> None:
        self.routes.pop(stream.key, None)
        self._bare.discard(stream.key)

    def add_video(self, stream: Stream) -> None:
        self.video = stream
        if isinstance(self._sink, VideoDepacketiser):
            self._sink.payload_types |= self._listing.identities[stream].video_types
        self._route(stream, self._buffers[0].push)
        if stream.ssrc is None:
            self._bare.add(stream.key)

    def add_repair(self, stream: Stream, video: Stream) -> None:
        buffer, found = self._buffers[0], self._listing.found[video]
        kind = self._listing.identities[video].payload_type

        def repair(packet: RtpPacket) -> None:
            if packet.unwrap(video.ssrc or 0, kind or 0):
                before = buffer.recovered
                buffer.repair(packet)
                found.recovered = (found.recovered or 0) + buffer.recovered - before

        self._route(stream, repair)

    def add_audio(self, stream: Stream, audio: AudioFormat) -> None:
        """The first call sets the format; later ones add the sender's restarts."""
        if len(self._buffers) == 1:
            rate, kind = audio.clock_rate, self._listing.identities[stream].payload_type
            start = audio_lead(self._listing.table, self._first, stream, rate)
            clock = Clock(rate, stream.first_timestamp, stream.first_time, start)
            sink = AudioDepacketiser(self.items.append, audio, clock, kind or 0)
            self._buffers.append(
                JitterBuffer(sink, self._latency, live=self._live, clock_rate=rate)
            )
        self._route(stream, self._buffers[1].push)

    def push(self, datagrams: list[Datagram]) -> None:
        if not self._bare:
            return route_all(datagrams, self.routes)
        for _, flow, data, truncated in datagrams:
            if flow in self._bare:
                self._push_bare(data, truncated)

    def _push_bare(self, data: bytes, truncated: bool) -> None:
        if self._first.flow.channel is None:
            if data in self._echoes and (self.carries_ts or data == self._echoes[-1]):
                return
            self._echoes.append(data)
        if self.carries_ts:
            self.chunks.append(data)
            if truncated:
                self.chunks.append(COUNTER_PERIOD if self._first.flow.channel is not None else 1)
            return
        self._raw.feed(data)
        if truncated:
            self._raw.hole()
        if self._raw.ready:
            self.items.append(AccessUnit(self._raw.take(), complete=False))

    @property
    def deadline(self) -> float | None:
        return min((d for b in self._buffers if (d := b.deadline) is not None), default=None)

    def expire(self, now: float) -> None:
        for buffer in self._buffers:
            buffer.expire(now)

    def flush(self) -> None:
        for buffer in self._buffers:
            buffer.flush()
        self._raw.end()
        if self._raw.ready:
            self.items.append(AccessUnit(self._raw.take()))
        if late := self._buffers[0].late:
            advice = "; a larger --latency would save them" if self._live else ""
            self._listing.survey.note(f"{late} packets came too late to be used{advice}")
