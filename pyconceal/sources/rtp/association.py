"""What belongs with a video stream: its restarts, and the audio of the same call."""

from __future__ import annotations

from dataclasses import replace

from pyconceal.codecs.interface.transport import RTP_CLOCK
from pyconceal.sources.rtp.audio_format import AudioFormat, guess_aac, mpeg_audio
from pyconceal.sources.rtp.identity import Identity
from pyconceal.sources.rtp.listing import Listing
from pyconceal.sources.rtp.packet import stamp_difference
from pyconceal.sources.rtp.payloads import AAC, MPEG_AUDIO, Kind
from pyconceal.sources.rtp.sdp import Format
from pyconceal.sources.rtp.stream import Stream
from pyconceal.sources.rtp.sync import MAX_SKEW

_SLACK = 5  # seconds by which audio may miss the video's span and still be of the same call


def same_path(one: Stream, other: Stream) -> bool:
    """A sender that restarts may get a new port of its own, but sends to the same place."""
    a, b = one.flow, other.flow
    if a.channel is not None:  # a new connection to the same server
        return replace(a, destination_port=0) == replace(b, destination_port=0)
    return replace(a, source_port=0) == replace(b, source_port=0)


def with_restarts(listing: Listing, stream: Stream) -> list[Stream]:
    """The stream and those that take over from it or hand over to it, in order."""
    chain, codec = [stream], listing.found[stream].codec
    for other in sorted(listing.found, key=lambda other: -other.size):
        alike = listing.found[other].codec == codec and other.carrier is stream.carrier
        if alike and same_path(stream, other) and all(_apart(other, each) for each in chain):
            chain.append(other)
    return sorted(chain, key=lambda each: each.first_index)


def _apart(one: Stream, other: Stream) -> bool:
    early, late = sorted((one, other), key=lambda stream: stream.first_index)
    return early.last_index < late.first_index and early.last_time <= late.first_time


def audio_format(identity: Identity, stream: Stream, index: int) -> tuple[AudioFormat | None, bool]:
    """How to carry a stream as audio, if it can be, and whether that had to be guessed."""
    kind = identity.payload_type
    if kind is None or identity.content.kind is not Kind.AUDIO:
        return None, False
    if identity.content == MPEG_AUDIO:
        return mpeg_audio(index, identity.samples), False
    stated = identity.tracks[0][1] if identity.tracks else Format.static(kind)
    seconds = stream.last_time - stream.first_time
    if stated.encoding or identity.content != AAC or seconds <= 0:
        return AudioFormat.of(index, stated), False
    pace = (stream.sequence.timestamp - stream.first_timestamp) % (1 << 32) / seconds
    return AudioFormat.of(index, guess_aac(identity.samples, pace)), True


def same_call(listing: Listing, videos: list[Stream]) -> list[Stream]:
    """The other streams from the video's sender at the video's time, the closest in port first."""
    video = videos[0]
    sessions = [track.session for track, _ in listing.identities[video].tracks[:1]]
    start, end = video.first_time - _SLACK, videos[-1].last_time + _SLACK

    def belongs(stream: Stream) -> bool:
        theirs = [track.session for track, _ in listing.identities[stream].tracks[:1]]
        if sessions and theirs and sessions != theirs:
            return False
        same_source = stream.flow.source == video.flow.source
        same_destination = stream.flow.destination == video.flow.destination
        if sessions and theirs:
            related = same_destination or (same_source and video.flow.multicast)
        else:
            related = same_source and (same_destination or video.flow.multicast)
        return related and stream.first_time <= end and stream.last_time >= start

    def distance(stream: Stream) -> tuple[int, int]:
        a, b = stream.flow, video.flow
        ports = abs(a.destination_port - b.destination_port), abs(a.source_port - b.source_port)
        return sum(ports), -stream.size

    return sorted((s for s in listing.found if s not in videos and belongs(s)), key=distance)


def audio_lead(listing: Listing, video: Stream, audio: Stream, rate: int) -> float:
    """Seconds from the video's first timestamp to the audio's."""
    by_arrival = audio.first_time - video.first_time
    pairs = (video, RTP_CLOCK), (audio, rate)
    for start_of in (_start_by_report, _start_by_rtsp):
        first, second = (start_of(listing, *pair) for pair in pairs)
        if first is not None and second is not None and abs(second - first - by_arrival) < MAX_SKEW:
            return second - first
    return by_arrival


def _start_by_report(listing: Listing, stream: Stream, rate: int) -> float | None:
    history = listing.table.reports.get(stream.ssrc or 0)
    return history.wall_time(stream.first_timestamp, rate, stream.first_time) if history else None


def _start_by_rtsp(listing: Listing, stream: Stream, rate: int) -> float | None:
    tracks = listing.identities[stream].tracks
    start = tracks[0][0].start_timestamp if tracks else None
    return None if start is None else stamp_difference(stream.first_timestamp, start) / rate
