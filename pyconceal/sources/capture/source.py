"""A capture is read twice: once to see what it holds, and once for the chosen stream."""

from __future__ import annotations

from collections.abc import Iterator

from pyconceal.errors import InputError
from pyconceal.model.stream import SideStream, StreamInfo
from pyconceal.sources.base import choose_stream
from pyconceal.sources.capture import forms
from pyconceal.sources.capture.dumps import read_rfc4571, read_rtpdump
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
from pyconceal.sources.rtp.sdp import Description
from pyconceal.sources.rtp.session import Session
from pyconceal.sources.rtp.signalling import Signalling
from pyconceal.sources.rtp.source import PacketSource, counts_packets, stated_sets, transport_of
from pyconceal.sources.rtp.streams import Stream, StreamTable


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
            side_streams=() if session.carries_ts else self._add_audio(session),
        )
        self.info = self._begin(session, info, program)

    def _datagrams(self, network: Network, *, singly: bool = False) -> Iterator[list[Datagram]]:
        self._reader.seek(0)
        if self._form in (forms.RTPDUMP, forms.RFC_4571):
            dump = read_rtpdump if self._form == forms.RTPDUMP else read_rfc4571
            return batched(dump(self._reader, self.survey))
        batches = (read_pcap if self._form == forms.PCAP else read_pcapng)(
            self._reader, self.survey
        )
        return network.datagrams(([r] for batch in batches for r in batch) if singly else batches)

    def _locate(self, stream: Stream) -> int:
        """The number of a stream's first packet in the file, as Wireshark counts."""
        network = Network()
        for datagrams in self._datagrams(network, singly=True):
            if any(stream.key in (flow, flow + data[8:12]) for _, flow, data, _ in datagrams):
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
        if not listing.candidates():
            raise listing.refusal(self._reader.title, _nothing_found(network, table), self._locate)
        return listing

    def _choose(self, candidates: list[Stream], wanted: int | None) -> list[Stream]:
        listing = self._listing
        chain = with_restarts(listing, candidates[0]) if wanted is None else []
        rivals = [listing.found[s] for s in candidates if s is candidates[0] or s not in chain]
        chosen = choose_stream(self._reader.title, self.survey, rivals, wanted)
        if len(chain) > 1:
            numbers = ", ".join(str(listing.found[stream].number) for stream in chain[:16])
            self.survey.note(f"the sender restarted; joined streams {numbers}")
        return chain or [stream for stream in candidates if listing.found[stream] is chosen]

    def _new_session(self) -> Session:
        # Where the first pass saw no packet come late, none need be waited for.
        identities = self._listing.identities.items()
        late = any(stream.sequence.reordered or identity.repairs for stream, identity in identities)
        session = Session(self._listing, self._videos[0], CAPTURE_LATENCY * late, live=False)
        for video in self._videos:
            session.add_video(video)
            self._listing.found[video].recovered = None if video.ssrc is None else 0
        for stream, identity in identities:
            if identity.repairs and identity.repairs in self._videos:
                session.add_repair(stream, identity.repairs)
        return session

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
            return (audio.stream,)
        return ()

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
    if network.truncated > packets / 2:
        return "the snap length is too short: the capture holds only the packets' headers"
    secrets = [
        name for name, seen in (("TLS", network.connections.tls), ("DTLS", table.dtls)) if seen
    ]
    encrypted = f"; found encrypted traffic ({' and '.join(secrets)})" if secrets else ""
    return f"no RTP or MPEG-TS in its {packets} packets{encrypted}"
