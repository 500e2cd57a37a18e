"""Find out which stream another one repairs. Signalling is often missing, so content decides."""

from __future__ import annotations

from collections.abc import Sequence

from pyconceal.codecs import all_codecs
from pyconceal.sources.rtp.audio_format import is_aac_hbr
from pyconceal.sources.rtp.packet import RtpPacket, sequence_difference
from pyconceal.sources.rtp.recovery.parity import SCHEMES
from pyconceal.sources.rtp.stream import Repair, Stream

MERGED = "the stream comes by more than one path; the copies were merged"
_MATRIX_PORTS = (0, 2, 4)  # above the media's: SMPTE 2022-1 sends columns to +2 and rows to +4
_COPY_PROOF = 2  # equal packets, and no unequal ones, that show a stream to be another's copy
_EVERY = 16  # past a stream's first packets, one in so many is compared
_FIRST_PACKETS, _MAX_FINGERPRINTS = 64, 256


def vote_on_repairs(stream: Stream, packet: RtpPacket, others: Sequence[Stream]) -> None:
    """Count the streams that `packet` would fit as a retransmission, or as parity."""
    original = int.from_bytes(packet.payload[:2])
    resent = [
        Repair(other)
        for other in others
        if other.flow.hosts == stream.flow.hosts
        and packet.payload_type not in other.samples
        and other.sequence.is_near(original, packet.timestamp)
    ]
    if resent and _may_hold_video(packet):
        stream.repairs.update(resent)
    for scheme in SCHEMES:
        for parity in scheme(packet)[:1]:
            base = parity.sequence_numbers[0]
            fitting = [
                other
                for other in others
                if other is not stream
                and parity.ssrc in (None, other.ssrc)
                and other.flow.hosts & stream.flow.hosts
                and other.sequence.is_recent(base)
                and not any(repair.scheme for repair in other.repairs)
            ]
            if fitting:
                likeliest = max(fitting, key=lambda other: _closeness(stream, other, base))
                stream.repairs[Repair(likeliest, scheme)] += 1
                return


def _closeness(repair: Stream, media: Stream, base: int) -> tuple[bool, bool, int]:
    ports = repair.flow.destination_port - media.flow.destination_port
    distance = abs(sequence_difference(base, media.sequence.highest))
    return repair.flow.destination == media.flow.destination, ports in _MATRIX_PORTS, -distance


def _may_hold_video(packet: RtpPacket) -> bool:
    """After the original sequence number, and perhaps a RED header."""
    forms = [codec.transport.payload_format() for codec in all_codecs()]
    payloads = packet.payload[2:], packet.payload[3:]
    fits = any(form.unit_types(each, packet.truncated) for form in forms for each in payloads)
    return fits and not is_aac_hbr(packet.payload)


def compare_with_copies(stream: Stream, packet: RtpPacket, others: Sequence[Stream]) -> None:
    """Link the streams that have the same packets under the same numbers."""
    wanted = stream.sequence.packets <= _FIRST_PACKETS or packet.sequence_number % _EVERY == 0
    if packet.truncated or not wanted:
        return
    if len(stream.fingerprints) >= _MAX_FINGERPRINTS:
        del stream.fingerprints[next(iter(stream.fingerprints))]
    key, value = (packet.sequence_number, packet.timestamp), hash(packet.payload)
    stream.fingerprints[key] = value
    for other in others:
        if other is not stream and (theirs := other.fingerprints.get(key)) is not None:
            votes = stream.matches.get(other, 0)
            votes = votes + 1 if theirs == value and votes >= 0 else -1
            stream.matches[other] = other.matches[stream] = votes


def are_copies(one: Stream, other: Stream) -> bool:
    """A sender that starts again with the same file and numbers is not a second path."""
    alongside = one.first_index < other.last_index and other.first_index < one.last_index
    return alongside and one.matches.get(other, 0) >= _COPY_PROOF
