"""Choose a stream among packets that are still arriving, and follow it through restarts."""

from __future__ import annotations

from collections import deque

from pyconceal.errors import InputError
from pyconceal.model.stream import Survey
from pyconceal.sources.limits import MAX_STREAMS, REORDER_BYTES, REORDER_WINDOW
from pyconceal.sources.rtp.association import audio_format
from pyconceal.sources.rtp.audio_format import AudioFormat
from pyconceal.sources.rtp.flow import Datagram
from pyconceal.sources.rtp.identity import Identity, identify
from pyconceal.sources.rtp.listing import Listing
from pyconceal.sources.rtp.payloads import Kind, declared_content
from pyconceal.sources.rtp.recovery.relations import MERGED, are_copies
from pyconceal.sources.rtp.session import Session
from pyconceal.sources.rtp.stream import Stream
from pyconceal.sources.rtp.table import StreamTable

_PROOF = 8  # packets that identify video with neither parameter sets nor an SDP
_STUDY = 64  # a stream is looked at for each of its first packets, then for one in so many
_REFUSE_AFTER = 2.0  # seconds of other video, with none beside it that can be used
_RESTART = 0.3  # seconds of silence after which a newcomer is the same sender, restarted
_RESTART_PACKETS = 64  # the same, where packets are pushed faster than they were sent
_ABANDONED = 5.0  # seconds of silence after which a stream that ran alongside takes over


class StreamSelector:
    """Routes live datagrams: picks the video and what belongs with it, as the streams appear."""

    def __init__(
        self, name: str, table: StreamTable, survey: Survey, latency: float, wanted: int | None
    ) -> None:
        self.listing = Listing(table, survey)
        self.session: Session | None = None
        self.audio: AudioFormat | None = None
        self._name, self._table, self._latency, self._wanted = name, table, latency, wanted
        self.replaced = False
        """The sender has restarted with something that this session cannot take."""
        self._heard: Stream | None = None
        self._backlog: deque[tuple[Stream, Datagram]] = deque()  # of streams with no role yet
        self._backlog_bytes = 0

    def push(self, datagram: Datagram) -> None:
        stream = self._table.add(datagram)
        if stream is None:
            return
        if self.session and stream.key in self.session.routes:
            self.session.push([datagram])
        else:
            self._keep(stream, datagram)
            packets = stream.sequence.packets
            if packets <= _STUDY or packets % _STUDY == 0 or self._may_take_over(stream):
                self._consider(stream, final=False)
        if stream in self.listing.found:
            self.listing.count(stream)

    def flush(self) -> None:
        for stream in dict.fromkeys(stream for stream, _ in self._backlog):
            self._consider(stream, final=True)
        if self.session:
            self.session.flush()

    def carry(self, announced: AudioFormat | None = None) -> AudioFormat | None:
        """Carry the first kind of audio that has been heard, or else the kind announced."""
        identities = self.listing.identities.items()
        formats = (audio_format(i, s, self.listing.found[s].number)[0] for s, i in identities)
        self.audio = next(filter(None, formats), announced)
        for stream in list(self.listing.identities):
            if stream in self.listing.identities:
                self._consider(stream, final=False)
        return self.audio

    def _keep(self, stream: Stream, datagram: Datagram) -> None:
        self._backlog.append((stream, datagram))
        self._backlog_bytes += len(datagram[2])
        while len(self._backlog) > REORDER_WINDOW or self._backlog_bytes > REORDER_BYTES:
            self._backlog_bytes -= len(self._backlog.popleft()[1][2])

    def _consider(self, stream: Stream, *, final: bool) -> None:
        listing, session = self.listing, self.session
        if session and stream.key in session.routes:
            return
        identity = identify(stream, self._table)
        if stream.sequence.packets < 2 and not identity.repairs and not _is_video(stream, identity):
            return
        if stream not in listing.found and len(listing.found) >= MAX_STREAMS:
            listing.forget_oldest(keep=session.video if session else None)
        listing.enter(stream)
        if session and are_copies(stream, session.video):
            session.add_copy(stream, session.video)
            listing.survey.note(MERGED)
        elif _is_video(stream, identity, final):
            if not self._take_video(stream, final):
                return
        elif session is None:
            self._refuse_in_time(stream, identity, final)
            return
        elif identity.repairs and session.takes(identity.repairs):
            session.add_repair(stream, identity.repairs)
        elif not self._take_audio(session, stream, identity):
            return
        self._replay(stream)

    def _take_video(self, stream: Stream, final: bool) -> bool:
        listing, session = self.listing, self.session
        if session is None:
            if self._wanted not in (None, stream.ssrc, listing.found[stream].number):
                return False
            self.session = Session(listing, stream, self._latency, live=True)
            return True
        newcomer = stream.first_index > session.video.last_index
        if not (self._may_take_over(stream) or (final and newcomer)):
            if not newcomer and stream.sequence.packets > _STUDY:  # it may yet show to be a copy
                listing.survey.note("more than one stream is arriving; --stream picks another")
            return False
        content = listing.identities[stream].content
        if content != session.content or stream.carrier is not session.video.carrier:
            listing.survey.breakage = f"the sender went on with {content.title}"
            self.replaced = True
            return False
        listing.survey.note("the sender restarted")
        session.remove(session.video)
        session.add_video(stream)
        return True

    def _may_take_over(self, stream: Stream) -> bool:
        if self.session is None:
            return False
        known, video = self.listing.identities.get(stream), self.session.video
        if known and not known.content.has_video:
            return False
        silence = stream.last_time - video.last_time
        if stream.first_index > video.last_index:
            return silence >= _RESTART or stream.sequence.packets >= _RESTART_PACKETS
        return silence >= _ABANDONED and self._wanted is None

    def _take_audio(self, session: Session, stream: Stream, identity: Identity) -> bool:
        audio = self.audio and audio_format(identity, stream, self.audio.stream.index)[0]
        if audio is None or audio != self.audio:
            return False
        if self._heard is not None:
            if stream.last_time - self._heard.last_time < _RESTART:
                return False
            session.remove(self._heard)
        self._heard = stream
        session.add_audio(stream, audio)
        return True

    def _refuse_in_time(self, stream: Stream, identity: Identity, final: bool) -> None:
        lasted = stream.last_time - stream.first_time >= _REFUSE_AFTER
        beside_video = identity.content.kind in (Kind.AUDIO, Kind.REPAIR)
        proven = stream.sequence.packets >= _PROOF and not beside_video
        due = lasted or final or identity.content.kind is Kind.INTERLEAVED
        if proven and due and not self.listing.candidates():
            raise self.listing.refusal(self._name, "", _first_packet)

    def _replay(self, stream: Stream) -> None:
        assert self.session is not None
        backlog, self._backlog, self._backlog_bytes = self._backlog, deque(), 0
        for owner, datagram in backlog:
            if owner is stream:
                self.session.push([datagram])
            else:
                self._keep(owner, datagram)

    def nothing_came(self) -> InputError:
        if self.listing.candidates():
            return InputError(f"{self._name}: there is no stream {self._wanted}")
        return self.listing.refusal(self._name, "no video arrived", _first_packet)


def _first_packet(stream: Stream) -> int:
    return stream.first_index


def _is_video(stream: Stream, identity: Identity, final: bool = False) -> bool:
    """Whether there is enough evidence to start on a stream."""
    content = identity.content
    if content.codec is None:
        return content.has_video
    transport = content.codec.transport
    form, samples = transport.payload_format(), identity.samples
    stated = any(declared_content(each.encoding) == content for _, each in identity.tracks[:1])
    has_sets = any(transport.parameter_set_types[0] in form.unit_types(p.payload) for p in samples)
    return final or stream.ssrc is None or stated or has_sets or stream.sequence.packets >= _PROOF
