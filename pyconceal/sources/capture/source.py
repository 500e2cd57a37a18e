"""A capture is read twice: once to see what it holds, and once for the chosen stream."""

from __future__ import annotations

from collections.abc import Iterator

from pyconceal._ext.rtp import stream_key
from pyconceal.errors import InputError
from pyconceal.model.stream import SideStream, StreamInfo
from pyconceal.sources.base import choose_stream
from pyconceal.sources.capture import forms
from pyconceal.sources.capture.dumps import read_mjr, read_rfc4571, read_rtpdump
from pyconceal.sources.capture.network import Network
from pyconceal.sources.capture.pcap import read_pcap
from pyconceal.sources.capture.pcapng import read_pcapng
from pyconceal.sources.lending import first_parameter_sets
from pyconceal.sources.limits import CAPTURE_LATENCY, MAX_STREAMS
from pyconceal.sources.options import SourceOptions
from pyconceal.sources.reader import Reader
from pyconceal.sources.rtp.association import audio_format, same_call, with_restarts
from pyconceal.sources.rtp.flow import Datagram, batched
from pyconceal.sources.rtp.listing import Listing
from pyconceal.sources.rtp.payloads import Kind
from pyconceal.sources.rtp.recovery.relations import MERGED, are_copies
from pyconceal.sources.rtp.sdp import Description
from pyconceal.sources.rtp.session import Session
from pyconceal.sources.rtp.signalling import Signalling
from pyconceal.sources.rtp.source import PacketSource, counts_packets, stated_sets, transport_of
from pyconceal.sources.rtp.stream import Carrier, Stream
from pyconceal.sources.rtp.table import StreamTable

_DUMPS = {forms.RTPDUMP: read_rtpdump, forms.RFC_4571: read_rfc4571, forms.MJR: read_mjr}


class CaptureSource(PacketSource):
    """The video, and the audio of the same call, in a packet capture."""

    def __init__(self, reader: Reader, form: str, options: SourceOptions) -> None:
        super().__init__()
        self._reader, self._form, name = reader, form, reader.title
        given = Description.read(options.sdp) if options.sdp else None
        self._listing = listing = self._list_streams(StreamTable(Signalling(given)))
        candidates, wanted = listing.candidates(), listing.number_of(options.stream)
        program = None
        if wanted is not None and wanted >= len(listing.found) and candidates[0].inside:
            program, wanted = wanted, None
        self._videos = self._choose(candidates, wanted)
        sets = stated_sets(listing.identities[self._videos[0]])
        self._sets_are_hearsay = bool(sets)
        if codec := listing.identities[self._videos[0]].content.codec:
            # Looked for ahead, for the pictures that the capture has before them.
            sets = sets or first_parameter_sets(codec, self._drain(self._new_session()))
            if not (sets or options.like or (given and given.stream_info())):
                raise InputError(
                    f"{name}: the {codec.title} from packet {self._locate(self._videos[0])} has "
                    "no SPS and PPS, in the stream or in an SDP; give them with --sdp FILE"
                )
        session = self._new_session()
        info = StreamInfo(
            name,
            f"{form}, {transport_of(session)}",
            tells_loss=counts_packets(session.video),
            parameter_sets=sets,
            side_streams=() if session.is_multiplex else self._add_audio(session),
        )
        self._name_unused_audio()
        self.info = self._begin(session, info, program)

    def _datagrams(self, network: Network, *, singly: bool = False) -> Iterator[list[Datagram]]:
        self._reader.seek(0)
        if dump := _DUMPS.get(self._form):
            return batched(dump(self._reader, self.survey))
        batches = (read_pcap if self._form == forms.PCAP else read_pcapng)(
            self._reader, self.survey
        )
        return network.datagrams(([r] for batch in batches for r in batch) if singly else batches)

    def _locate(self, stream: Stream) -> int:
        """The number of a stream's first packet in the file, as Wireshark counts."""
        network = Network()
        for datagrams in self._datagrams(network, singly=True):
            if any(stream.key in (flow, stream_key(flow, data)) for _, flow, data, _ in datagrams):
                break
        return network.frames or stream.first_index

    def _list_streams(self, table: StreamTable) -> Listing:
        network = Network()
        for datagrams in self._datagrams(network):
            table.add_all(datagrams)
        listing = Listing(table, self.survey)
        listing.enter_all()
        if network.truncated:
            self.survey.note(f"{network.truncated} packets were not captured in full")
        if table.overflow:
            self.survey.note(f"more than {MAX_STREAMS} streams; the smallest were passed over")
        unread = network.connections.unread
        if unread and not listing.candidates():
            protocol, packet = next(iter(unread.items()))
            raise InputError(
                f"{self._reader.title}: the video is in {protocol}, from packet {packet}, "
                "which is not read from captures"
            )
        for protocol in unread:
            self.survey.leave_out(f"a stream in {protocol}", None)
        if not listing.candidates():
            raise listing.refusal(self._reader.title, _nothing_found(network, table), self._locate)
        return listing

    def _choose(self, candidates: list[Stream], wanted: int | None) -> list[Stream]:
        listing = self._listing
        chain = with_restarts(listing, candidates[0]) if wanted is None else []
        same = {*chain, *(s for s in candidates if any(are_copies(s, each) for each in chain))}
        rivals = [listing.found[s] for s in candidates if s is candidates[0] or s not in same]
        chosen = choose_stream(self._reader.title, self.survey, rivals, wanted)
        if len(chain) > 1:
            numbers = ", ".join(str(listing.found[stream].number) for stream in chain[:16])
            self.survey.note(f"the sender restarted; joined streams {numbers}")
        return chain or [stream for stream in candidates if listing.found[stream] is chosen]

    def _new_session(self) -> Session:
        listing = self._listing
        copies = [(s, v) for v in self._videos for s in v.matches if are_copies(s, v)]
        # Where the first pass saw nothing that could fill a gap later, none need be waited for.
        late = bool(copies) or any(
            stream.sequence.reordered
            or identity.repairs
            or stream.carrier is Carrier.SRT
            or listing.has_own_repairs(stream)
            for stream, identity in listing.identities.items()
        )
        session = Session(listing, self._videos[0], CAPTURE_LATENCY * late, live=False)
        for video in self._videos:
            session.add_video(video)
            listing.found[video].recovered = None if video.ssrc is None else 0
        for copy, video in copies:
            if copy in listing.found and copy not in self._videos:
                session.add_copy(copy, video)
                self.survey.note(MERGED)
        self._add_repairs(session)
        return session

    def _add_repairs(self, session: Session) -> None:
        for stream, identity in self._listing.identities.items():
            if identity.repairs and session.takes(identity.repairs):
                session.add_repair(stream, identity.repairs)

    def _add_audio(self, session: Session) -> tuple[SideStream, ...]:
        listing = self._listing
        mates = same_call(listing, self._videos)
        for stream in mates:
            found = listing.found[stream]
            audio, guessed = audio_format(listing.identities[stream], stream, found.number)
            if audio is None:
                continue
            if guessed:
                rate = audio.stream.sample_rate
                self.survey.note(f"no SDP describes the AAC; took it for AAC-LC at {rate} Hz")
            for each in with_restarts(listing, stream):
                session.add_audio(each, audio)
            self._add_repairs(session)
            return (audio.stream,)
        return ()

    def _name_unused_audio(self) -> None:
        for stream in same_call(self._listing, self._videos):
            found, content = self._listing.found[stream], self._listing.identities[stream].content
            if content.kind is Kind.AUDIO and not found.used:
                seconds = stream.last_time - stream.first_time
                self.survey.leave_out(f"stream {found.number} ({found.codec})", seconds)

    def _pump(self, session: Session) -> Iterator[None]:
        for datagrams in self._datagrams(Network()):
            session.push(datagrams)
            yield
        session.flush()
        yield

    def progress(self) -> float | None:
        return self._reader.progress()


def _nothing_found(network: Network, table: StreamTable) -> str:
    packets = network.frames or table.datagrams
    if not packets:
        return "the capture holds no packets"
    if network.unknown_link is not None and not table.datagrams:
        return f"link type {network.unknown_link} is not supported"
    if network.encrypted_frames > table.datagrams:
        return "the 802.11 frames are encrypted (WEP or WPA); they must be decrypted first"
    if network.truncated > packets / 2:
        return "the snap length is too short: the capture holds only the packets' headers"
    secrets = [
        name for name, seen in (("TLS", network.connections.tls), ("DTLS", table.dtls)) if seen
    ]
    encrypted = f"; found encrypted traffic ({' and '.join(secrets)})" if secrets else ""
    return f"no RTP or MPEG-TS in its {packets} packets{encrypted}"
