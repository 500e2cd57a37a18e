"""Sort datagrams into streams, count them, and keep enough of each to tell what it is."""

from __future__ import annotations

import re
from collections import Counter, deque
from dataclasses import dataclass, field, replace

from pyconceal._ext.rtp import tally_all
from pyconceal.codecs import all_codecs
from pyconceal.codecs.h26x.annexb import START_CODE, split_annex_b
from pyconceal.codecs.interface import Codec
from pyconceal.sources.limits import MAX_STREAMS
from pyconceal.sources.rtp.audio import is_aac_hbr
from pyconceal.sources.rtp.flow import Datagram, Flow
from pyconceal.sources.rtp.framing import Message
from pyconceal.sources.rtp.identify import (
    RETRANSMISSION,
    TRANSPORT_STREAM,
    UNKNOWN,
    Content,
    identify,
    is_transport_stream,
)
from pyconceal.sources.rtp.packet import RtpPacket, SenderReport, sender_reports
from pyconceal.sources.rtp.sdp import Format
from pyconceal.sources.rtp.sequence import SequenceTracker
from pyconceal.sources.rtp.signalling import Signalling, Track
from pyconceal.sources.ts.framing import find_stride
from pyconceal.sources.ts.programs import VideoProbe

_SAMPLE_PACKETS, _SAMPLE_BYTES, _SAMPLE_TYPES = 64, 1 << 16, 4  # for each stream
_SIBLINGS = 32  # recent streams that a new one may be retransmitting
_BARE_TS = re.compile(rb".{0,187}?G(?:.{187}G){3}", re.DOTALL)
_DTLS = re.compile(rb"[\x14-\x17]\xfe[\xfd\xff]")


@dataclass(eq=False, slots=True)
class Stream:
    """One SSRC of one flow, or all of a flow that carries video without RTP."""

    key: bytes
    flow: Flow
    ssrc: int | None
    first_time: float
    first_index: int
    first_timestamp: int = 0
    sequence: SequenceTracker = field(default_factory=lambda: SequenceTracker(budget=0))
    samples: dict[int, list[RtpPacket]] = field(default_factory=dict)
    """The first packets of each payload type."""
    repairs: Counter[Stream] = field(default_factory=Counter)
    """How many samples fit as retransmissions of another stream."""
    inside: VideoProbe | None = None
    """For a transport stream."""
    bare_content: Content = UNKNOWN
    """Of a flow without RTP."""

    @property
    def size(self) -> int:
        return self.sequence.size

    @property
    def last_time(self) -> float:
        return self.sequence.last_time

    @property
    def last_index(self) -> int:
        return self.sequence.last_index


@dataclass(frozen=True, slots=True)
class Identity:
    """What a stream is, as far as its samples and the signalling tell."""

    content: Content
    payload_type: int | None = None
    tracks: tuple[tuple[Track, Format], ...] = ()
    """What may describe it, the likeliest first."""
    video_types: frozenset[int] = frozenset()
    repairs: Stream | None = None


class StreamTable:
    """All the streams in a capture or on a socket, with their counts and first packets."""

    def __init__(self, signalling: Signalling) -> None:
        self.streams: dict[bytes, Stream] = {}
        self.signalling = signalling
        self.reports: dict[int, SenderReport] = {}
        self.datagrams = self.dtls = self.overflow = 0
        self._counters: dict[bytes, SequenceTracker] = {}
        self._bare: dict[bytes, Stream] = {}
        self._recent: deque[Stream] = deque(maxlen=_SIBLINGS)
        self._next_purge = 0

    def add_all(self, datagrams: list[Datagram]) -> None:
        before = self.datagrams
        tally_all(datagrams, before, self._counters, self.add)
        self.datagrams = before + len(datagrams)

    def add(self, datagram: Datagram, index: int | None = None) -> Stream | None:
        time, flow, data, truncated = datagram
        self.datagrams = index = index or self.datagrams + 1
        stream = self._bare.get(flow)
        if stream is None and (packet := RtpPacket.parse(data, time, truncated)):
            key = flow + data[8:12]
            stream = self.streams.get(key) or self._enrol(key, flow, time, packet)
            fresh = stream and stream.sequence.tally(packet, index)
            if stream and fresh and packet.payload_type != stream.sequence.known_type:
                self._sample(stream, packet)
        elif stream := stream or self._other(flow, data, time):
            counts = stream.sequence
            counts.packets, counts.size = counts.packets + 1, counts.size + len(data)
            counts.last_time, counts.last_index = time, index
            if stream.inside:
                stream.inside.feed(data)
        return stream

    def _read_reports(self, data: bytes) -> None:
        for report in sender_reports(data):
            if len(self.reports) < MAX_STREAMS:
                self.reports.setdefault(report.ssrc, report)

    def _enrol(
        self, key: bytes, flow: bytes, time: float, first: RtpPacket | None
    ) -> Stream | None:
        if len(self.streams) >= MAX_STREAMS and self.datagrams >= self._next_purge:
            # A quarter of all encrypted traffic looks like RTP, with a new SSRC each time.
            self._next_purge = self.datagrams + MAX_STREAMS // 16
            ranked = sorted(self.streams.values(), key=lambda s: (s.size, s.last_index))
            for stream in ranked[: MAX_STREAMS // 2]:
                self.overflow += stream.sequence.packets > 1
                del self.streams[stream.key], self._counters[stream.key]
                self._bare.pop(stream.key, None)
        if len(self.streams) >= MAX_STREAMS:
            return None
        ssrc, timestamp = (first.ssrc, first.timestamp) if first else (None, 0)
        stream = Stream(key, Flow.parse(flow), ssrc, time, self.datagrams, timestamp)
        self.streams[key], self._counters[key] = stream, stream.sequence
        return stream

    def _other(self, flow: bytes, data: bytes, time: float) -> Stream | None:
        if is_transport_stream(data) or (_BARE_TS.match(data) and find_stride(data)):
            content, inside = TRANSPORT_STREAM, VideoProbe()
        elif data.startswith(START_CODE) and (codec := _starts_sequence(data)):
            content, inside = Content.video(codec), None
        else:
            self._read_reports(data)
            if message := Message.parse(data):
                self.signalling.read(message, Flow.parse(flow), time)
            self.dtls += _DTLS.match(data) is not None
            return None
        if stream := self._enrol(flow, flow, time, None):
            stream.bare_content, stream.inside, self._bare[flow] = content, inside, stream
        return stream

    def _sample(self, stream: Stream, packet: RtpPacket) -> None:
        if not packet.payload:
            return
        if len(stream.samples) < _SAMPLE_TYPES:
            stream.samples.setdefault(packet.payload_type, [])
        samples = stream.samples.get(packet.payload_type)
        if samples is None:
            return
        if stream.inside is None and is_transport_stream(packet.payload):
            stream.inside = VideoProbe()
        if stream.inside:
            stream.inside.feed(packet.payload)
        if len(samples) >= _SAMPLE_PACKETS or sum(len(p.payload) for p in samples) > _SAMPLE_BYTES:
            if stream.inside is None or stream.inside.done:
                stream.sequence.known_type = packet.payload_type
            return
        samples.append(packet)
        if len(samples) == 2:
            self._recent.append(stream)
        if _may_be_video(packet.payload[2:], packet.truncated) and not is_aac_hbr(packet.payload):
            original = int.from_bytes(packet.payload[:2])
            stream.repairs.update(
                other
                for other in self._recent
                if other.flow.hosts == stream.flow.hosts
                and packet.payload_type not in other.samples
                and other.sequence.is_near(original, packet.timestamp)
            )

    def identify(self, stream: Stream) -> Identity:
        if stream.ssrc is None:
            return Identity(stream.bare_content)
        ranked = sorted(stream.samples.items(), key=lambda entry: -len(entry[1]))
        found = [self._identify_type(stream, kind, packets) for kind, packets in ranked]
        video = [each for each in found if each.content.codec]
        if video and not found[0].content.title.startswith("G.711"):
            types = (each.payload_type or 0 for each in video if each.content == video[0].content)
            return replace(video[0], video_types=frozenset(types))
        return found[0] if found else Identity(UNKNOWN)

    def _identify_type(self, stream: Stream, kind: int, packets: list[RtpPacket]) -> Identity:
        assert stream.ssrc is not None
        tracks = tuple(self.signalling.describe(stream.flow, stream.ssrc, kind, stream.first_time))
        stated = tracks[0][1] if tracks else None
        # Senders probe the bandwidth with padding and old packets, so not all samples need fit.
        repaired, votes = (*stream.repairs.most_common(1), (None, 0))[0]
        encoding = stated.encoding if stated else ""
        if votes > {"RTX": 0, "": len(packets) / 2}.get(encoding, float("inf")):
            return Identity(RETRANSMISSION, kind, tracks, repairs=repaired)
        secure = tracks[0][0].media.encrypted if tracks else self.dtls > 0
        return Identity(identify(packets, stated, secure), kind, tracks)


def _starts_sequence(data: bytes) -> Codec | None:
    """The codec whose sequence header starts a byte stream, perhaps after a delimiter."""
    heads = split_annex_b(data[:32])[:2]
    found = (c for c in all_codecs() if any(map(c.transport.is_sequence_header, heads)))
    return next(found, None)


def _may_be_video(payload: bytes, truncated: bool) -> bool:
    return any(c.transport.payload_format().unit_types(payload, truncated) for c in all_codecs())
