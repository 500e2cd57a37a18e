"""The chosen streams' datagrams in; access units and audio, or a multiplex's bytes, out."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial

from pyconceal._ext.rtp import route_all
from pyconceal.codecs.interface.transport import RTP_CLOCK
from pyconceal.model.stream import AccessUnit, SidePacket
from pyconceal.sources.limits import MAX_LATENCY, MAX_LIVE_FEC_WAIT
from pyconceal.sources.options import DEFAULT_LATENCY
from pyconceal.sources.rtp.association import audio_lead
from pyconceal.sources.rtp.audio import AudioDepacketiser
from pyconceal.sources.rtp.audio_format import AudioFormat
from pyconceal.sources.rtp.clock import Clock, Placed
from pyconceal.sources.rtp.flow import Datagram
from pyconceal.sources.rtp.listing import Listing
from pyconceal.sources.rtp.multiplex import BareByteStream, BareMultiplex, MultiplexDepacketiser
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.payloads import TRANSPORT_STREAM
from pyconceal.sources.rtp.recovery.front import PathMerger, Recovery
from pyconceal.sources.rtp.reorder import JitterBuffer
from pyconceal.sources.rtp.stream import Carrier, Repair, Stream
from pyconceal.sources.rtp.sync import LipSync
from pyconceal.sources.rtp.video import VideoDepacketiser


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
        self._listing, self._latency, self._live = listing, latency, live
        self._clock = Clock(RTP_CLOCK, _first_packet(video, 0.0))
        reliable, is_ts = video.flow.channel is not None, self.content is TRANSPORT_STREAM
        self._sink: VideoDepacketiser | MultiplexDepacketiser = MultiplexDepacketiser(
            self.chunks, is_ts
        )
        self._bare: BareByteStream | BareMultiplex = BareMultiplex(
            self.chunks, is_ts, reliable=reliable
        )
        if codec := self.content.codec:
            form = codec.transport.payload_format(identity.stated.parameters)
            emit = self.items.append
            self._sink = VideoDepacketiser(emit, codec.transport, form, self._clock, live=live)
            self._bare = BareByteStream(emit, reliable=reliable)
        self._buffers = [JitterBuffer(self._sink, latency, live=live)]
        if not live or latency == DEFAULT_LATENCY:  # one that the user chose is kept to
            self._buffers[0].longest_wait = MAX_LIVE_FEC_WAIT if live else MAX_LATENCY
        self._recoveries: dict[Stream, Recovery] = {}
        self._mergers: dict[Stream, PathMerger] = {}
        self.add_video(video)

    @property
    def is_multiplex(self) -> bool:
        """The output is `chunks`, for a demuxer, and not `items`."""
        return self.content.codec is None

    @property
    def within_picture(self) -> bool:
        """Part of a picture has come in RTP, and no marker has ended it."""
        return isinstance(self._sink, VideoDepacketiser) and self._sink.within_picture

    def _route(self, stream: Stream, route: Callable[[RtpPacket], None]) -> None:
        self.routes[stream.key] = route
        self._listing.found[stream].used = True

    def remove(self, stream: Stream) -> None:
        """Its sender has gone. Only its line in the survey is kept."""
        self._listing.retire(stream)
        self.routes.pop(stream.key, None)
        self._recoveries.pop(stream, None)
        self._mergers.pop(stream, None)

    def _add_media(self, stream: Stream, buffer: JitterBuffer) -> None:
        identity = self._listing.identities[stream]
        recovery = self._recoveries[stream] = Recovery(
            buffer, identity.media_types, identity.red_type
        )
        # A capture's first pass has shown whether there is anything to recover from.
        plain = not self._live and not self._listing.has_own_repairs(stream)
        self._route(stream, buffer.push if plain else recovery.push)

    def add_video(self, stream: Stream) -> None:
        """The first, or one that takes over when the sender restarts."""
        self.video = stream
        self._sink.payload_types |= self._listing.identities[stream].media_types
        self._add_media(stream, self._buffers[0])

    def add_copy(self, stream: Stream, video: Stream) -> None:
        """The same packets as `video`, by another path."""
        if video not in self._mergers:
            merger = PathMerger(self._recoveries[video], video.ssrc or 0)
            self._mergers[video] = merger
            self._route(video, partial(merger.push, 0))
        self._route(stream, partial(self._mergers[video].push, stream.first_index))

    def takes(self, repair: Repair | None) -> bool:
        return repair is not None and repair.stream in self._recoveries

    def add_repair(self, stream: Stream, repair: Repair) -> None:
        """Retransmissions or parity, for a stream that it `takes` them for."""
        media, scheme = repair
        recovery, identity = self._recoveries[media], self._listing.identities[media]
        kind = identity.payload_type if identity.red_type is None else identity.red_type

        def resend(packet: RtpPacket) -> None:
            if packet.unwrap(media.ssrc or 0, kind or 0):
                recovery.repair(packet)

        if scheme is None:
            return self._route(stream, resend)
        recovery.expect_parity_stream()
        self._route(stream, lambda packet: recovery.protect(scheme(packet), packet.arrival))
        if media not in self._mergers:
            self._route(media, recovery.push)

    def add_audio(self, stream: Stream, audio: AudioFormat) -> None:
        """The first call sets the format; later ones add the sender's restarts."""
        if len(self._buffers) == 1:
            rate, kind = audio.clock_rate, self._listing.identities[stream].payload_type
            video = next(iter(self._recoveries))  # the earliest that is still followed
            start = self._clock.start.seconds + audio_lead(self._listing, video, stream, rate)
            clock = Clock(rate, _first_packet(stream, start))
            sync = LipSync(self._clock, clock, self._listing.table.reports)
            sink = AudioDepacketiser(self.items.append, audio, sync, kind or 0)
            buffer = JitterBuffer(sink, self._latency, live=self._live, clock_rate=rate)
            self._buffers.append(buffer)
        self._add_media(stream, self._buffers[1])

    def push(self, datagrams: list[Datagram]) -> None:
        if self.video.carrier is not Carrier.NONE:
            route_all(datagrams, self.routes)
            return self._count()
        for _, flow, data, truncated in datagrams:
            if flow in self.routes:
                self._bare.push(data, truncated)

    def _count(self) -> None:
        for stream, recovery in self._recoveries.items():
            if recovery.buffer.recovered and recovery.buffer.ssrc == stream.ssrc:
                found = self._listing.found[stream]
                found.recovered = max((found.recovered or 0) + recovery.buffer.recovered, 0)
                recovery.buffer.recovered = 0

    @property
    def deadline(self) -> float | None:
        return min((d for b in self._buffers if (d := b.deadline) is not None), default=None)

    def expire(self, now: float) -> None:
        for buffer in self._buffers:
            buffer.expire(now)

    def flush(self) -> None:
        for buffer in self._buffers:
            buffer.flush()
        self._bare.flush()
        if late := self._buffers[0].late:
            advice = "; a larger --latency would save them" if self._live else ""
            self._listing.survey.note(f"{late} packets came too late to be used{advice}")


def _first_packet(stream: Stream, seconds: float) -> Placed:
    return Placed(stream.ssrc or 0, stream.first_timestamp, stream.first_time, seconds)
