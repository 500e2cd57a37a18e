"""What a stream is, from its first packets, the signalling, and how it fits other streams."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from pyconceal.codecs import all_codecs
from pyconceal.codecs.interface.transport import FIRST_FRAGMENT
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.payloads import (
    ENCRYPTED,
    ENCRYPTED_SRT,
    PROGRAM_STREAM,
    RETRANSMISSION,
    TRANSPORT_STREAM,
    UNKNOWN,
    Content,
    Kind,
    recognise_payloads,
)
from pyconceal.sources.rtp.recovery.parity import SCHEMES
from pyconceal.sources.rtp.recovery.red import read_red
from pyconceal.sources.rtp.sdp import Format
from pyconceal.sources.rtp.signalling import Track
from pyconceal.sources.rtp.srt import ENCRYPTED_TYPE
from pyconceal.sources.rtp.stream import Carrier, Repair, Stream
from pyconceal.sources.rtp.table import StreamTable

_DYNAMIC_TYPES = frozenset([*range(35, 64), *range(96, 128)])  # as WebRTC assigns them
_MAX_INNER_TYPES = 3  # in RED that no SDP announces: the media, its parity, and one change


@dataclass(frozen=True, slots=True)
class Identity:
    """What a stream is, as far as its samples and the signalling tell."""

    content: Content
    payload_type: int | None = None
    tracks: tuple[tuple[Track, Format], ...] = ()
    """What may describe it, the likeliest first."""
    samples: Sequence[RtpPacket] = ()
    """Its first packets of `payload_type`, taken out of RED."""
    media_types: frozenset[int] = frozenset()
    """The payload types that have this content."""
    red_type: int | None = None
    repairs: Repair | None = None

    @property
    def stated(self) -> Format:
        return self.tracks[0][1] if self.tracks else Format()


def identify(stream: Stream, table: StreamTable) -> Identity:
    if stream.carrier is Carrier.NONE:
        return Identity(stream.content)
    if stream.carrier is Carrier.SRT:
        secret = stream.sampled_bytes[ENCRYPTED_TYPE] > stream.sampled_bytes.total() / 2
        content = ENCRYPTED_SRT if secret else TRANSPORT_STREAM
        return Identity(content, media_types=frozenset(stream.samples) - {ENCRYPTED_TYPE})
    found = [each for kind in stream.samples for each in _identify_type(stream, table, kind)]
    found.sort(key=lambda each: -len(each.samples))
    if not found:
        return Identity(UNKNOWN)
    videos = [each for each in found if each.content.has_video]
    # Comfort noise and key presses share a G.711 stream, and can look like video.
    main = videos[0] if videos and not found[0].content.title.startswith("G.711") else found[0]
    types = (each.payload_type or 0 for each in found if each.content == main.content)
    return replace(main, media_types=frozenset(types))


def _identify_type(stream: Stream, table: StreamTable, kind: int) -> Iterator[Identity]:
    """One identity for a payload type, or one for each type inside it if it is RED."""
    packets = stream.samples[kind]
    plain = _identify_packets(stream, table, kind, packets)
    encoding = plain.stated.encoding
    if encoding == "RED" or (not encoding and not plain.repairs):
        groups = defaultdict(list)
        for inner, _ in filter(None, map(read_red, packets)):
            if inner.payload:
                groups[inner.payload_type].append(inner)
        if encoding or (len(groups) <= _MAX_INNER_TYPES and groups.keys() <= _DYNAMIC_TYPES):
            inside = [_identify_packets(stream, table, *group) for group in groups.items()]
            most = sum(map(len, groups.values())) > len(packets) / 2
            if most and (encoding or any(_proves_red(each, plain) for each in inside)):
                if not (encoding and inside[0].content is ENCRYPTED):
                    return (replace(each, red_type=kind) for each in inside)
                return iter((replace(plain, content=ENCRYPTED),))
    return iter((plain,))


def _proves_red(inside: Identity, plain: Identity) -> bool:
    """Video without its first byte can pass for video too, but not with a unit's start in it."""
    if inside.content.codec is None:
        return False
    return plain.content in (UNKNOWN, ENCRYPTED) or any(map(_starts_unit, inside.samples))


def _starts_unit(packet: RtpPacket) -> bool:
    for codec in all_codecs():
        form, payload = codec.transport.payload_format(), packet.payload
        size = form.fragment_header_size
        if len(payload) > size and payload[0] & form.fragment_mask == form.fragment_type:
            if payload[size - 1] & FIRST_FRAGMENT and form.unit_types(payload):
                return True
        elif codec.transport.is_sequence_header(payload):
            return True
    return False


def _identify_packets(
    stream: Stream, table: StreamTable, kind: int, packets: list[RtpPacket]
) -> Identity:
    assert stream.ssrc is not None
    tracks = tuple(table.signalling.describe(stream.flow, stream.ssrc, kind, stream.first_time))
    identity = Identity(UNKNOWN, kind, tracks, packets)
    encoding = identity.stated.encoding
    for repair, votes in stream.repairs.most_common(1):
        if repair.scheme and votes > sum(map(len, stream.samples.values())) / 2:
            content = Content(Kind.REPAIR, SCHEMES[repair.scheme])
            return replace(identity, content=content, repairs=repair)
        # Senders probe the bandwidth with padding and old packets, so not all samples need fit.
        if not repair.scheme and votes > {"RTX": 0, "": len(packets) / 2}.get(encoding, votes):
            return replace(identity, content=RETRANSMISSION, repairs=repair)
    if stream.content is PROGRAM_STREAM:  # a key picture can fill the samples
        return replace(identity, content=PROGRAM_STREAM)
    secure = tracks[0][0].media.encrypted if tracks else table.dtls > 0
    return replace(identity, content=recognise_payloads(packets, identity.stated, secure))
