"""Sort datagrams into streams, count them, and keep enough of each to tell what it is."""

from __future__ import annotations

import re
from collections import deque

from pyconceal._ext.rtp import stream_key, tally_all
from pyconceal.sources.elementary.probe import ProgramStreamProbe
from pyconceal.sources.limits import MAX_STREAMS
from pyconceal.sources.rtp import srt
from pyconceal.sources.rtp.flow import Datagram, Flow
from pyconceal.sources.rtp.framing import Message
from pyconceal.sources.rtp.packet import RtpPacket, sender_reports
from pyconceal.sources.rtp.payloads import (
    PROGRAM_STREAM,
    TRANSPORT_STREAM,
    Content,
    bare_content,
    multiplex_in,
)
from pyconceal.sources.rtp.recovery.relations import compare_with_copies, vote_on_repairs
from pyconceal.sources.rtp.reports import ReportHistory
from pyconceal.sources.rtp.sequence import SequenceTracker
from pyconceal.sources.rtp.signalling import Signalling
from pyconceal.sources.rtp.stream import Carrier, Stream
from pyconceal.sources.ts.programs import VideoProbe

_SAMPLE_PACKETS, _SAMPLE_BYTES, _SAMPLE_TYPES = 64, 1 << 16, 4  # for each stream
_STUDIED = 1024  # packets: a key picture, or the lead that one path has over another
_SIBLINGS = 32  # recent streams that a new one may be repairing
_DTLS = re.compile(rb"[\x14-\x17]\xfe[\xfd\xff]")


class StreamTable:
    """All the streams in a capture or on a socket, with their counts and first packets."""

    def __init__(self, signalling: Signalling) -> None:
        self.streams: dict[bytes, Stream] = {}
        self.signalling = signalling
        self.reports: dict[int, ReportHistory] = {}
        self.datagrams = self.dtls = self.overflow = 0
        self._counters: dict[bytes, SequenceTracker] = {}
        self._srt_flows: set[bytes] = set()
        self._recent: deque[Stream] = deque(maxlen=_SIBLINGS)
        self._next_purge = 0

    def add_all(self, datagrams: list[Datagram]) -> None:
        before = self.datagrams
        tally_all(datagrams, before, self._counters, self.add)
        self.datagrams = before + len(datagrams)

    def add(self, datagram: Datagram, index: int | None = None) -> Stream | None:
        time, flow, data, truncated = datagram
        self.datagrams = index = index or self.datagrams + 1
        if stream := self.streams.get(flow):
            return self._count_bare(stream, time, data)
        key = stream_key(flow, data)
        if self._is_srt(flow, data):
            carrier, packet = Carrier.SRT, RtpPacket.parse_srt(data, time, truncated)
        else:
            carrier, packet = Carrier.RTP, RtpPacket.parse(data, time, truncated)
        if packet is None:
            return self._other(flow, data, time) if carrier is Carrier.RTP else None
        stream = self.streams.get(key) or self._enrol(key, flow, carrier, time, packet)
        fresh = stream and stream.sequence.tally(packet, index)
        if stream and fresh and packet.payload_type != stream.sequence.known_type:
            self._study(stream, packet)
        return stream

    def _is_srt(self, flow: bytes, data: bytes) -> bool:
        if flow not in self._srt_flows and (srt.is_handshake(data) or srt.is_live_data(data)):
            if len(self._srt_flows) >= 2 * MAX_STREAMS:
                self._srt_flows.clear()
            self._srt_flows |= {flow, Flow.reversed_key(flow)}
        return flow in self._srt_flows

    def _count_bare(self, stream: Stream, time: float, data: bytes) -> Stream:
        counts = stream.sequence
        counts.packets, counts.size = counts.packets + 1, counts.size + len(data)
        counts.last_time, counts.last_index = time, self.datagrams
        if stream.inside:
            stream.inside.feed(data)
        return stream

    def _other(self, flow: bytes, data: bytes, time: float) -> Stream | None:
        """A datagram that is not RTP: video without it, or RTCP or signalling."""
        if content := bare_content(data):
            if stream := self._enrol(flow, flow, Carrier.NONE, time, None):
                _set_content(stream, content)
            return stream and self._count_bare(stream, time, data)
        for report in sender_reports(data):
            if report.ssrc not in self.reports and len(self.reports) >= MAX_STREAMS:
                del self.reports[next(iter(self.reports))]
            self.reports.setdefault(report.ssrc, ReportHistory()).add(report, time)
        if message := Message.parse(data):
            self.signalling.read(message, Flow.parse(flow), time)
        self.dtls += _DTLS.match(data) is not None
        return None

    def _enrol(
        self, key: bytes, flow: bytes, carrier: Carrier, time: float, first: RtpPacket | None
    ) -> Stream | None:
        if len(self.streams) >= MAX_STREAMS and self.datagrams >= self._next_purge:
            # A quarter of all encrypted traffic looks like RTP, with a new SSRC each time.
            self._next_purge = self.datagrams + MAX_STREAMS // 16
            ranked = sorted(self.streams.values(), key=lambda s: (s.size, s.last_index))
            for stream in ranked[: MAX_STREAMS // 2]:
                self.overflow += stream.sequence.packets > 1
                self.forget(stream)
        if len(self.streams) >= MAX_STREAMS:
            return None
        ssrc, timestamp = (first.ssrc, first.timestamp) if first else (None, 0)
        stream = Stream(key, Flow.parse(flow), carrier, ssrc, time, self.datagrams, timestamp)
        for each in (stream, *(other for other in self._recent if other.ssrc == ssrc)):
            each.studied_until, each.sequence.known_type = each.sequence.packets + _STUDIED, -1
        if first and carrier is Carrier.SRT and first.payload_type != srt.ENCRYPTED_TYPE:
            _set_content(stream, TRANSPORT_STREAM)
        self.streams[key], self._counters[key] = stream, stream.sequence
        return stream

    def forget(self, stream: Stream) -> None:
        if self.streams.get(stream.key) is stream:
            del self.streams[stream.key], self._counters[stream.key]
        if stream in self._recent:
            self._recent.remove(stream)
        for other in stream.matches:
            other.matches.pop(stream, None)
        stream.matches.clear()

    def _study(self, stream: Stream, packet: RtpPacket) -> None:
        kind, payload = packet.payload_type, packet.payload
        if not payload or (kind not in stream.samples and len(stream.samples) >= _SAMPLE_TYPES):
            return
        samples = stream.samples.setdefault(kind, [])
        if len(samples) < _SAMPLE_PACKETS and stream.sampled_bytes[kind] <= _SAMPLE_BYTES:
            samples.append(packet)
            stream.sampled_bytes[kind] += len(payload)
            if len(samples) == 2 and stream not in self._recent:
                self._recent.append(stream)
            vote_on_repairs(stream, packet, self._recent)
        if stream.inside is None and (content := multiplex_in(payload)):
            _set_content(stream, content)
        if stream.inside:
            stream.inside.feed(payload)
        if stream.sequence.packets <= stream.studied_until:
            compare_with_copies(stream, packet, self._recent)
        elif stream.inside is None or stream.inside.done:
            stream.sequence.known_type = max(stream.samples, key=stream.sampled_bytes.__getitem__)


def _set_content(stream: Stream, content: Content) -> None:
    stream.content = content
    if content.codec is None:
        stream.inside = ProgramStreamProbe() if content is PROGRAM_STREAM else VideoProbe()
